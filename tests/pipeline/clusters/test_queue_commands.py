"""What one node of SLURM cannot show, with scripts in the place of the queue's commands."""

import os
from pathlib import Path

import pytest

from pipeline._clusters import queue_commands
from pipeline._clusters.job_script import job_class, job_options, job_script
from pipeline._config.cluster import Cluster

pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs shell scripts")


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))

    def command(name, body=""):
        (tmp_path / name).write_text(f'#!/bin/sh\necho "{name} $*" >> calls\n{body}\n')
        (tmp_path / name).chmod(0o755)

    return command


def cluster(kind, **settings):
    return Cluster.parse({"kind": kind, "workers": 1, **settings})


def submit(settings):
    job = job_class(settings.kind)("tcp://127.0.0.1:1", name="job0", **job_options(settings))
    return queue_commands.submit(job, settings)


def test_a_job_on_another_cluster_is_listed_and_cancelled_there(command):
    command("sbatch", "echo Submitted batch job 17 on cluster far")
    command("squeue", "echo CLUSTER: far; echo 17 Priority")
    command("scancel")
    ticket = submit(cluster("slurm", directives=["--clusters=far,near"]))
    assert queue_commands.listed([ticket]) == {ticket: "Priority"}
    queue_commands.cancel("scancel", [ticket])
    _, listing, cancelling = Path("calls").read_text().splitlines()
    assert listing.startswith("squeue --clusters=far ")
    assert cancelling == "scancel --clusters=far 17"


def test_a_refusal_by_lsf_has_its_reason(command):
    command("bsub", "echo 'long: No such queue. Job not submitted.' >&2; exit 255")
    with pytest.raises(queue_commands.Refused, match="long: No such queue"):
        submit(cluster("lsf", queue="long"))


@pytest.mark.parametrize(
    ("settings", "asked"),
    [
        ({"memory": "64G"}, "64G"),
        ({"memory": "64 GB"}, "64G"),
        ({"memory": "1.5gib"}, "1536M"),
        ({"memory": "250MB"}, "250M"),
        ({"memory": "1T"}, "1024G"),
        ({"cores": 8}, "16G"),
    ],
)
def test_a_job_asks_for_the_memory_that_was_typed_and_dask_never_pauses_it(settings, asked):
    script = job_script(cluster("slurm", **settings))
    assert f"--mem={asked}\n" in script
    assert "--memory-limit 0 " in script


def test_an_account_that_looks_like_a_number_stays_as_it_is(run):
    out = run("solvers=[gsvd]", "cluster=slurm", "cluster.account=2024_01", "dry_run=true").out
    assert "#SBATCH -A 2024_01\n" in out


@pytest.mark.parametrize(("directives", "shell"), [([], "bash"), (["-S /bin/zsh"], "zsh")])
def test_an_sge_script_names_its_shell_once(directives, shell):
    lines = job_script(cluster("sge", directives=directives)).splitlines()
    assert [line for line in lines if line.startswith("#$ -S")] == [f"#$ -S /bin/{shell}"]
