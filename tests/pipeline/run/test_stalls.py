"""A run makes progress or says why not, and it stops when it is told to."""

import os
import re
import shlex
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline._cli import progress
from pipeline._run import events, watch
from pipeline._store.store import Store
from solvers import Status, batched
from tests.pipeline.support import (
    NO_TARGET,
    assert_kept,
    finish,
    lines,
    load,
    mine,
    wait_until,
    waiting,
)

pytestmark = pytest.mark.usefixtures("workplace", "no_report")
SWEEP = [NO_TARGET, "realizations=40", "output=out"]


@pytest.fixture
def strongest(run):
    """The realization with the strongest first channel entry, and a level that only it exceeds."""
    run(*mine("matched"), *SWEEP, "store.matrices=true", "output=sound")
    levels = np.abs(load("sound").h_ir.values[:, 0, 0]) ** 2 / 1e-5
    return int(levels.argmax()), np.sort(levels)[-2:].mean()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(watch, "SURVEY_SECONDS", 0.05)
    monkeypatch.setattr(watch, "SLOW_SECONDS", 0.2)


def test_a_call_that_hangs_fails_alone_at_its_timeout(run, strongest, workplace):
    culprit, level = strongest
    solver = mine("stuck", how="compiled_with_lock", above=level)
    run(*solver, *SWEEP, "solve_timeout=1", status=1)
    assert len(waiting(workplace)) == 1
    [entry] = lines("out/failures.jsonl")
    assert entry["realizations"] == [culprit]
    assert "within 1 s (solve_timeout)" in entry["reason"]
    sound = load("sound").secrecy_rate
    np.testing.assert_array_equal(load().secrecy_rate, sound.where(sound.realization != culprit))


def test_in_a_batched_call_too_and_a_slow_import_is_not_counted(strongest, monkeypatch, workplace):
    culprit, level = strongest
    Path("heavy.py").write_text("import time\ntime.sleep(0.6)\nimport heavier\n")
    Path("heavier.py").write_text("import time\ntime.sleep(0.6)\n")
    monkeypatch.syspath_prepend(workplace)

    @batched
    def network(problem):
        __import__("heavy")
        while (np.abs(problem.h_ir[:, 0, 0]) ** 2 > level).any():
            __import__("time").sleep(1)
        return np.ones((len(problem.h_ir), problem.n_tx, 1))

    settings = {"system": {"harvest_dbm": None}, "realizations": 40, "cluster": "inline"}
    status = pipeline.run(solvers=[network], solve_timeout=1, **settings).status.values[0]
    assert np.flatnonzero(status != Status.FEASIBLE).tolist() == [culprit]


@pytest.mark.parametrize("place", ["inline", "client"])
def test_a_slow_call_is_named(strongest, impatient, monkeypatch, capsys, request, place):
    culprit, level = strongest
    tell = progress.Narrator._tell

    def tell_and_open(narrator, event):
        tell(narrator, event)
        if isinstance(event, events.Slow) and waiting("."):
            Path("gate").touch()

    monkeypatch.setattr(progress.Narrator, "_tell", tell_and_open)
    pipeline.run(
        solvers=["mine"],
        options={"mine": {"method": "mine.stuck", "above": level}},
        system={"harvest_dbm": None},
        grid={"n_tx": [4]},
        realizations=40,
        **({"cluster": place} if place == "inline" else {place: request.getfixturevalue(place)}),
    )
    notice = f"Slow: mine has been on realization {culprit} at n_tx=4 for .* solve_timeout="
    assert re.search(notice, capsys.readouterr().out)


def test_workers_that_dask_has_paused_are_named_and_the_run_ends(client, impatient):
    [worker] = client.cluster.workers.values()
    worker.memory_manager.memory_limit = 1
    worker.memory_manager.memory_spill_fraction = False
    wait_until(lambda: worker.status.name == "paused")
    with pytest.raises(RuntimeError, match=r"in 1 s \(cluster.timeout\).* paused 1 .* memory"):
        pipeline.run(solvers=["gsvd"], client=client, cluster={"timeout": 1})


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("how", "status"), [("compiled", 143), ("compiled_with_lock", -9)])
def test_a_signal_stops_an_inline_run_inside_compiled_code(spawn, workplace, how, status):
    driver = spawn(*mine("stuck", how=how, above=0), *SWEEP, "cluster=inline")
    wait_until(lambda: waiting(workplace), driver)
    before = driver.cpu_times().user
    wait_until(lambda: driver.cpu_times().user > before + 0.05, driver)
    driver.terminate()
    errors = finish(driver, status).err
    assert errors.startswith("Interrupted.") and errors.count("\n") == 1


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_a_signal_to_a_solvers_own_fork_does_not_stop_the_run(spawn):
    program = """
import os, signal, time
from pipeline._cli import watchdog
watchdog.GRACE_SECONDS = 0.02
watchdog.Watchdog()
signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
if not os.fork():
    signal.raise_signal(signal.SIGTERM)
os.wait()
time.sleep(0.3)
"""
    finish(spawn(program, command=(sys.executable, "-c")))


def test_a_solver_cannot_swallow_an_interrupt_or_have_its_result_stored(ctrl_c):
    def careless(problem):
        try:
            __import__("signal").raise_signal(2)
        except BaseException:
            return np.zeros((problem.n_tx, 1))

    with pytest.raises(KeyboardInterrupt):
        pipeline.run(solvers=[careless], cluster="inline", output="out")
    assert not load().status.any()


@pytest.mark.parametrize("more", [[], ["--multirun", "seed=0,1", "output=${seed}"]])
def test_the_advice_after_an_interrupted_recompute_keeps_what_was_finished(run, monkeypatch, more):
    command = [*mine("matched"), NO_TARGET, "realizations=40", *(more or ["output=0"])]
    run(*command)
    old = load("1" if more else "0")
    with monkeypatch.context() as patch:
        commit = Store.commit
        patch.setattr(Store, "commit", lambda *a: (commit(*a), signal.raise_signal(signal.SIGINT)))
        advice = run(*command, "recompute=[mine]", status=130).err
    halfway = load("0")
    assert 0 < halfway.secrecy_rate.count() < 40
    run(*shlex.split(advice.partition("Continue with: ")[2])[3:])
    assert_kept(halfway, load("0"))
    assert (load("1" if more else "0").solve_time != old.solve_time).any()
