"""Signals, kills, crashes and locks, with real processes."""

import ctypes
import os
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from pipeline import open_results
from solvers import Status
from tests.pipeline.support import (
    NO_TARGET,
    assert_kept,
    assert_same,
    finish,
    gated,
    is_gone,
    lines,
    listening_hosts,
    load,
    mine,
    wait_until,
    waiting,
)

IS_POSIX = os.name == "posix"
IS_WINE = not IS_POSIX and hasattr(ctypes.cdll.ntdll, "wine_get_version")
BREAK = pytest.param("SIGBREAK", marks=pytest.mark.skipif(IS_WINE, reason="Wine has no console"))
TWO = ["cluster=local", "cluster.workers=2"]


@pytest.fixture
def halfway(spawn, workplace):
    """A driver that has stored some solves, and whose two workers wait in a solver."""
    driver = spawn(*gated(workplace), *TWO, "output=out")
    wait_until(lambda: len(waiting(workplace)) == 2, driver)
    wait_until(lambda: open_results("out").status.any(), driver)
    return driver


def assert_resumes(run, workplace):
    before = load()
    Path("gate").touch()
    run(*gated(workplace), "output=out")
    run(*gated(workplace), "output=fresh")
    assert_kept(before, load())
    assert_same(load(), load("fresh"))


@pytest.mark.parametrize("name", ["kill", *(["SIGINT", "SIGTERM"] if IS_POSIX else [BREAK])])
def test_a_signal_ends_every_process_and_the_same_command_continues(run, halfway, workplace, name):
    children = halfway.children(recursive=True)
    assert len(children) >= 2
    if name == "kill":
        halfway.kill()
        finish(halfway, -signal.SIGKILL if IS_POSIX else signal.SIGTERM)
    else:
        if name == "SIGINT":
            os.killpg(halfway.pid, signal.SIGINT)  # as a terminal does
        else:
            os.kill(halfway.pid, signal.SIGTERM if IS_POSIX else signal.CTRL_BREAK_EVENT)
        errors = finish(halfway, 128 + getattr(signal, name)).err
        assert errors.startswith("Interrupted.")
        assert errors.count("\n") == 1
    wait_until(lambda: all(map(is_gone, children)))
    assert_resumes(run, workplace)


@pytest.mark.skipif(IS_WINE, reason="Wine does not list a process's sockets")
def test_a_running_sweep_is_on_loopback_locked_and_can_be_reported(run, spawn, halfway, workplace):
    assert listening_hosts([halfway, *halfway.children(recursive=True)]) == {"127.0.0.1"}
    refusal = run(*gated(workplace), "output=out", status=2).err
    assert f"in use by another run (process {halfway.pid} " in refusal
    report = finish(spawn("out", command=(sys.executable, "-m", "pipeline.report")))
    assert "Unfinished" in report.out

    for _, worker in waiting(workplace):
        psutil.Process(worker).kill()
    Path("gate").touch()
    finished = finish(halfway)
    assert "Computed 600 solves" in finished.out
    assert finished.err == ""
    assert "A worker died" in Path("out/run.log").read_text()
    assert_resumes(run, workplace)


def test_a_solver_that_goes_wrong_fails_only_that_realization(run):
    ways = {
        "raise": "ZeroDivisionError: no luck",
        "segfault": "crashed with " + ("signal SIGSEGV" if IS_POSIX else "exit status 11"),
        "exit": "crashed with exit status 7",
        "overspend": "budget",
    }
    options = [option for how in ways for option in mine("fragile", how, how=how)[1:]]
    solvers = f"solvers=[{','.join(ways)},mine.matched]"
    command = [solvers, *options, NO_TARGET, "realizations=16", "store.matrices=true", "output=out"]
    assert "FAILED. The reasons are in" in run(*command, *TWO, status=1).out
    results = load()
    doomed = np.abs(results.h_ir.values[:, 0, 0]) ** 2 > 2e-5
    assert 0 < doomed.sum() < 8
    sound = results.secrecy_rate.sel(solver="mine.matched")
    for how, reason in ways.items():
        cells = results.sel(solver=how)
        np.testing.assert_array_equal(
            cells.status, np.where(doomed, Status.FAILED, Status.FEASIBLE)
        )
        np.testing.assert_array_equal(cells.secrecy_rate, sound.where(~doomed))
        entries = [entry for entry in lines("out/failures.jsonl") if entry["solver"] == how]
        assert all(reason in entry["reason"] for entry in entries)
        named = sorted(index for entry in entries for index in entry["realizations"])
        assert named == np.flatnonzero(doomed).tolist()

    assert "Nothing to compute" in run(*command, status=1).out
    run(*command, "solvers=[raise]", "+options.raise.above=99", "recompute=[raise]")
    assert {entry["solver"] for entry in lines("out/failures.jsonl")} == set(ways) - {"raise"}


def test_a_channel_function_that_raises_stops_the_run_and_spoils_nothing(run):
    Path("late.py").write_text(
        "def draw(rng, n_tx, n_ir, n_er, index):\n"
        "    assert index != 600, 'no such draw'\n"
        "    return rng.normal(size=(n_ir, n_tx)), rng.normal(size=(n_er, n_tx))\n"
    )
    custom = ["channel=custom", "channel.function=late.draw", "realizations=700"]
    assert "for realization 600" in run("solvers=[gsvd]", *custom, "output=out", status=3).err
    assert load().status[0, 0] != Status.PENDING
    assert load().status[0, 600] == Status.PENDING
