"""Job queues: every system's script, and sweeps through a real SLURM where there is one."""

import os
import shlex
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.pipeline.clusters import slurm as real
from tests.pipeline.support import (
    assert_same,
    finish,
    gated,
    listening_hosts,
    load,
    wait_until,
    waiting,
)

pytestmark = pytest.mark.usefixtures("workplace")

pytest.importorskip("dask_jobqueue")
SLURM = ["cluster=slurm", "cluster.interface=lo", "cluster.workers=2", "output=out"]


@pytest.fixture(scope="module")
def slurm():
    if not real.IS_AVAILABLE:
        pytest.skip("needs SLURM and munge, and root to start them")
    with real.one_node() as started:
        yield started


@pytest.mark.parametrize(
    ("kind", "header"),
    [
        ("slurm", ["#SBATCH -t 36:00:00", "#SBATCH -p long", "#SBATCH -A p1", "--cpus-per-task=4"]),
        ("pbs", ["#PBS -l walltime=36:00:00", "#PBS -q long", "#PBS -A p1", "ncpus=4"]),
        ("sge", ["#$ -l h_rt=36:00:00", "#$ -q long", "#$ -P p1", "#$ -l mem_free=2048M"]),
        ("lsf", ["#BSUB -W 36:00\n", "#BSUB -q long", '#BSUB -P "p1"', "#BSUB -n 4"]),
    ],
)
@pytest.mark.skipif(os.name != "posix", reason="job scripts are for a POSIX shell")
def test_a_dry_run_shows_the_job_script(run, monkeypatch, kind, header):
    folder = Path("it's $(odd)").resolve()
    folder.mkdir()
    monkeypatch.chdir(folder)
    settings = {"walltime": "1-12:00:00", "queue": "long", "account": "p1", "cores": 4}
    settings |= {"memory": "8GiB", "directives": "['--site 1']", "prologue": "['module load x']"}
    cluster = [f"cluster={kind}", *(f"cluster.{key}={value}" for key, value in settings.items())]
    handler = signal.getsignal(signal.SIGINT)
    script = run("solvers=[gsvd]", *cluster, "dry_run=true").out.partition("Job script:\n")[2]
    assert signal.getsignal(signal.SIGINT) is handler
    for line in (*header, " --site 1\n", "\nmodule load x\n", "--nthreads 1", "--nworkers 4"):
        assert line in script
    assert f"--lifetime {36 * 3600 - 120}s" in script
    assert ["cd", str(folder)] in [shlex.split(line) for line in script.splitlines()]
    subprocess.run(["sh", "-n"], input=script, text=True, check=True)
    assert not list(folder.iterdir())


def test_a_missing_queue_system_is_named(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "needs the command qsub" in run("solvers=[gsvd]", "cluster=pbs", status=3).err


def test_a_sweep_outlives_a_cancelled_job_over_tls(run, spawn, slurm, workplace):
    driver = spawn(*gated(workplace), *SLURM, env=slurm.environment)
    wait_until(lambda: len(waiting(workplace)) == 2, driver)
    workers = [psutil.Process(worker) for _, worker in waiting(workplace)]
    assert listening_hosts([driver, *workers]) == {"127.0.0.1"}
    assert any(word.startswith("tls://") for word in workers[0].parent().cmdline())
    victim, survivor = slurm.jobs()
    slurm.call("scancel", victim)
    wait_until(lambda: len(waiting(workplace)) == 3, driver)  # Its replacement is at work.
    assert survivor in slurm.jobs()
    Path("gate").touch()
    assert finish(driver).err == ""
    assert slurm.jobs() == []
    assert not list(Path("outputs/cluster-logs").rglob("*.pem"))
    run(*gated(workplace), "output=inline")
    assert_same(load(), load("inline"))


def test_little_memory_and_the_shells_filters_stall_nothing_and_no_job_is_left(
    spawn, slurm, workplace
):
    jobs = ["cluster.workers=6", "cluster.cores=2", "cluster.tls=false", "cluster.memory=150MB"]
    filters = {"SQUEUE_STATES": "RUNNING", "SQUEUE_USERS": "nobody", "SCANCEL_STATE": "RUNNING"}
    filters |= {"SBATCH_PARTITION": "nowhere", "SBATCH_WAIT": "1"}
    jobs += ["cluster.queue=main"]
    driver = spawn(*gated(workplace), *SLURM, *jobs, env=slurm.environment | filters)
    wait_until(lambda: len(waiting(workplace)) == 2, driver)
    assert len(slurm.jobs("PENDING")) == 2
    assert Path("out/run.log").read_text().count("Submitted job") == 3
    driver.send_signal(signal.SIGINT)
    finish(driver, 130)
    assert slurm.jobs() == []


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cluster.queue=nowhere", "slurm refused the job: sbatch: error: invalid partition"),
        ("cluster.prologue=['exit 1']", "jobs ended before a worker came"),
        ("cluster.directives=['--hold']", "SLURM holds the jobs back for: JobHeld"),
    ],
)
def test_jobs_that_cannot_start_stop_the_run(spawn, slurm, setting, message):
    jobs = ["cluster.workers=1", setting, *(["cluster.timeout=3"] if "hold" in setting else [])]
    driver = spawn("solvers=[gsvd]", *SLURM, *jobs, env=slurm.environment)
    assert message in finish(driver, 3).err
    assert slurm.jobs() == []
