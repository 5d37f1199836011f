"""What the tests of whole sweeps share."""

import json
import os
import socket
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr

ROOT = Path(__file__).resolve().parents[2]
COMMAND = (sys.executable, "-m", "pipeline")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
PATIENCE = 240  # seconds; only a test that is going to fail waits this long
NO_TARGET = "system.harvest_dbm=null"


class Finished(NamedTuple):
    status: int
    out: str
    err: str


def mine(function, label="mine", **options):
    """The overrides that run one function of user_module.py."""
    values = {"method": f"mine.{function}", **options}
    return [f"solvers=[{label}]", *(f"+options.{label}.{k}={v}" for k, v in values.items())]


def gated(folder):
    return [*mine("gated", folder=f"'{folder}'"), NO_TARGET, "realizations=600"]


def waiting(folder):
    """The (process, parent) ids of the solvers that stand at the gate."""
    return [tuple(map(int, path.name.split("-")[1:])) for path in Path(folder).glob("waiting-*")]


def finish(process, status=0):
    out, err = process.communicate(timeout=PATIENCE)
    finished = Finished(process.returncode, out, err)
    assert finished.status == status, finished
    return finished


def load(folder="out"):
    """The store as anyone's xarray reads it."""
    return xr.open_zarr(Path(folder, "results.zarr"), chunks=None).load()


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def assert_same(first, second):
    """Bit for bit, but for the timings and the attributes."""
    assert set(first.variables) == set(second.variables)
    for name in set(first.variables) - {"solve_time"}:
        assert first[name].dims == second[name].dims, name
        np.testing.assert_array_equal(first[name].values, second[name].values, name, strict=True)


def assert_kept(before, after):
    """A solve that was repeated would have another time."""
    solved = before.status.isin(range(1, 8))
    times = after.solve_time.sel({dim: before[dim] for dim in before.status.dims})
    np.testing.assert_array_equal(times.where(solved), before.solve_time.where(solved))


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def listening_hosts(processes):
    connections = [c for process in processes for c in process.net_connections()]
    return {c.laddr.ip for c in connections if c.status == psutil.CONN_LISTEN}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def secrecy_rate(h_ir, h_er, beamformer, noise_covariance, noise_ir_mw=1e-5, noise_er_mw=1e-5):
    """From the definition, on physical channels."""

    def rate(h, noise_mw):
        h_h = h.conj().swapaxes(-1, -2)
        interference = noise_mw * np.eye(h.shape[-2]) + h @ noise_covariance @ h_h
        signal = h @ beamformer @ beamformer.conj().swapaxes(-1, -2) @ h_h
        return np.linalg.slogdet(interference + signal)[1] - np.linalg.slogdet(interference)[1]

    return (rate(h_ir, noise_ir_mw) - rate(h_er, noise_er_mw)) / np.log(2)
