"""A large batch on several cores, and `solve` among a caller's own threads and processes."""

import _thread
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

from solvers import Problem, Receiver, Status, User, check_certificate, solve
from solvers._lanes import activity
from solvers._methods import threads
from solvers._methods.table import METHODS, USERS_METHOD
from solvers._model.options import Options, SingleStreamOptions
from tests.solvers.designs import gaussian

H = gaussian(np.random.default_rng(0), 4, 5, 9, 2, 3)
PAPERS = Problem(H[0], H[1], 100, np.linspace(0, 900, 9))
RECEIVERS = [Receiver(H[1], np.linspace(0, 900, 9)), Receiver(H[2], 20)]
CASES = {
    "the paper's": (PAPERS, "capacity", {}),
    "a start for each": (PAPERS, "ibcd", {"init": H[3].mT @ np.eye(2, 3), "max_iterations": 20}),
    "colluding": (Problem(H[0], RECEIVERS, 100, colluding=True), "capacity", {}),
    "non-colluding": (Problem(H[0], RECEIVERS, 100), "capacity", {}),
    "the chain": (Problem(H[0, :, :, :1], RECEIVERS, 100), "capacity", {}),
    "a baseline": (Problem(H[0], RECEIVERS, 100), "gsvd", {}),
    "users": (
        Problem([User(H[0, :, :, :1]), User(H[3, :, :, :1])], [Receiver(H[1, :, :, :1], 200)], 100),
        "capacity",
        {"max_nodes": 8},
    ),
}


@pytest.fixture
def three_cores(monkeypatch):
    """And parts so small that the 45 problems here are a large batch."""
    for name in threads.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    monkeypatch.setattr(threads, "_LEAST_PLAIN", 1)
    monkeypatch.setattr(threads, "_LEAST_GENERAL", 8)


@pytest.mark.parametrize("name", CASES)
def test_several_cores_give_the_same_bits_as_one(name, three_cores, monkeypatch):
    problem, method, options = CASES[name]
    assert len(threads.parts_of(problem, METHODS[method], Options())) >= 3
    several = solve(problem, method, **options)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    one = solve(problem, method, **options)
    assert 0 < np.sum(one.status == Status.INFEASIBLE) < 30
    for field in {*one._arrays, "beamformer", "noise_covariance"} - {"_seconds"}:
        np.testing.assert_array_equal(getattr(several, field), getattr(one, field), field)
    if one.certificate:
        proved = (check_certificate(problem, found.certificate) for found in (several, one))
        np.testing.assert_array_equal(*proved)


@pytest.mark.parametrize("name", threads.THREAD_VARIABLES)
@pytest.mark.parametrize(
    ("text", "expected"), [("1", 1), (" 2", 2), ("2,1", 2), ("64", 3), ("", 3), ("0", 3), ("x", 3)]
)
def test_each_thread_variable_is_a_limit(name, text, expected, three_cores, monkeypatch):
    monkeypatch.setenv(name, text)
    assert threads.allowed_threads() == expected


def test_a_sweep_and_a_dask_worker_keep_to_one_thread(three_cores):
    with activity.observed(print):
        assert threads.allowed_threads() == 1
    with Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0") as client:
        assert client.submit(threads.allowed_threads).result() == 1
        assert threads.allowed_threads() == 3


def test_cvxpy_and_a_users_function_stay_in_the_callers_thread(three_cores):
    assert threads.parts_of(PAPERS, METHODS["sdr_single"], SingleStreamOptions())
    assert not threads.parts_of(PAPERS, METHODS["sdr_single"], SingleStreamOptions(backend="cvxpy"))
    assert not threads.parts_of(PAPERS, METHODS["sdr_full"], Options())
    assert not threads.parts_of(PAPERS, USERS_METHOD, Options())


def test_an_error_in_a_thread_reaches_the_caller(three_cores):
    with pytest.raises(ValueError, match=r"has shape \(2, 2\); expected \(3, 3\), or \(5, 9, 3"):
        solve(PAPERS, "ibcd", init=np.eye(2))


@pytest.fixture
def usual_ctrl_c():
    """Importing dask-jobqueue, as an earlier test may have done, replaces Python's handler."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_reaches_the_caller_and_stops_the_threads(three_cores, usual_ctrl_c):
    started, stopped = threading.Barrier(2, _thread.interrupt_main), threading.Semaphore(0)

    def work(part):
        started.wait()
        try:
            while True:
                solve(PAPERS[0, part])
        finally:
            stopped.release()

    with pytest.raises(KeyboardInterrupt):
        threads.in_threads(work, [slice(1), slice(1, 2)])
    assert all(stopped.acquire(timeout=60) for _ in range(2))
    assert solve(PAPERS[0, 0]).status == Status.OPTIMAL


def _rates(name):
    problem, method, options = CASES[name]
    return solve(problem, method, **options).secrecy_rate


def test_a_process_that_can_start_no_thread_solves_by_itself(three_cores, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    expected = _rates("the paper's")
    monkeypatch.setattr(threading.Thread, "start", refuse)
    np.testing.assert_array_equal(_rates("the paper's"), expected)


def test_a_callers_threads_do_not_disturb_each_other(three_cores):
    names = ["the paper's", "colluding", "the chain"]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(_rates, 2 * names))
    np.testing.assert_array_equal(together, 2 * [_rates(name) for name in names])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_can_use_threads_after_its_parent_has(three_cores):
    expected = _rates("the paper's")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(_rates, ["the paper's"]).get(60), expected)
