"""A scheduler and workers that were started apart from the driver, on loopback."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.pipeline.support import (
    ENVIRONMENT,
    ROOT,
    assert_same,
    finish,
    free_port,
    gated,
    load,
    mine,
    wait_until,
    waiting,
)

pytestmark = pytest.mark.usefixtures("workplace")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Remote:
    """Its processes run in folders of their own, out of sight of the user's files."""

    def __init__(self, spawn, workplace):
        self._spawn, self._workplace, self._tls = spawn, workplace, []

    def start(self, *tls):
        self._tls = tls
        # A scheduler needs no secure-swipt, so this one has a broken one.
        file = self._workplace / "scheduler.json"
        self.scheduler = self._dask(
            "scheduler", self.without(), "--port", "0", "--scheduler-file", file
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]
        return ["cluster=remote", f"cluster.address={self.address}"]

    def add_worker(self, path=ROOT):
        return self._dask("worker", path, self.address, "--nthreads", "1", "--no-nanny")

    def without(self):
        folder = self._workplace / "without"
        folder.mkdir(exist_ok=True)
        (folder / "pipeline.py").write_text(
            "raise ModuleNotFoundError(\"No module named 'pipeline'\")"
        )
        return folder

    def _dask(self, role, path, *arguments):
        folder = self._workplace / "far away"
        folder.mkdir(exist_ok=True)
        return self._spawn(
            *map(str, (role, *arguments, *LOOPBACK, *self._tls)),
            command=(sys.executable, "-m", "dask"),
            cwd=folder,
            env=ENVIRONMENT | {"PYTHONPATH": str(path)},
            stderr=subprocess.DEVNULL,
        )


@pytest.fixture
def remote(spawn, workplace):
    return Remote(spawn, workplace)


def test_workers_need_neither_the_users_module_nor_the_channel_file(run, remote):
    cluster = remote.start()
    workers = [remote.add_worker(), remote.add_worker()]
    rng = np.random.default_rng(0)
    np.savez("h.npz", h_ir=rng.normal(size=(60, 2, 4)), h_er=rng.normal(size=(60, 3, 4)))
    channels = {
        "file": ["channel=file", "channel.path=h.npz", "channel.axes=[realization,rx,tx]"],
        "custom": ["channel=custom", "channel.function=mine.scaled_channel"],
    }
    for name, channel in channels.items():
        sweep = [*mine("energy_beam"), "solvers=[mine,sdr_single]", "grid.n_tx=[3,4]", *channel]
        run(*sweep, *cluster, f"output={name}")
        run(*sweep, f"output={name}-inline")
        assert_same(load(name), load(f"{name}-inline"))
    assert all(process.poll() is None for process in (remote.scheduler, *workers))
    assert not list(Path("far away").rglob("*.zarr"))


def test_workers_that_are_absent_or_unfit_are_named(run, remote, workplace):
    sweep = ["solvers=[gsvd]", "output=out", *remote.start()]
    finished = run(*sweep, "cluster.timeout=3", status=3)
    assert "Waiting for workers" in finished.out
    assert "No worker came in 3 s (cluster.timeout)" in finished.err

    for package in ("pipeline", "solvers"):
        shutil.copytree(ROOT / package, workplace / "older" / package)
    with (workplace / "older/solvers/_problem.py").open("a") as file:
        file.write("# another release\n")
    worker = remote.add_worker(workplace / "older")
    assert "has another version of secure-swipt" in run(*sweep, status=3).err
    worker.terminate()
    worker.wait()

    remote.add_worker(remote.without())
    assert "lacks secure-swipt" in run(*sweep, status=3).err
    assert not load().status.any()


def test_a_missing_scheduler_is_named(run):
    address = f"tcp://127.0.0.1:{free_port()}"
    cluster = ["cluster=remote", f"cluster.address={address}", "cluster.timeout=1"]
    assert (
        f"No Dask scheduler answered at {address}" in run("solvers=[gsvd]", *cluster, status=3).err
    )


def test_tls_works_and_a_lost_scheduler_stops_the_run(spawn, remote, workplace):
    pytest.importorskip("cryptography")
    from distributed import Security

    made = Security.temporary()
    certificate, key = workplace / "certificate.pem", workplace / "key.pem"
    certificate.write_text(made.tls_ca_file)
    key.write_text(made.tls_worker_key)
    cluster = remote.start(
        "--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key
    )
    assert remote.address.startswith("tls://")
    remote.add_worker()
    files = {"ca_file": certificate, "cert": certificate, "key": key}
    cluster += [f"cluster.tls_{name}={path}" for name, path in files.items()]
    driver = spawn(*gated(workplace), *cluster, "output=out")
    wait_until(lambda: waiting(workplace) and load().status.any(), driver)
    remote.scheduler.kill()
    errors = finish(driver, 3).err
    assert "The scheduler was lost" in errors
    assert "Traceback" not in errors
