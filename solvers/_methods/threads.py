"""A large batch in parts, on the cores that this process may use.

No result depends on its batch, so the parts give the same bits as the whole. Threads last for one
call, which leaves nothing behind for a fork to inherit.
"""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from itertools import pairwise
from typing import Any, TypeVar

from solvers._lanes import activity
from solvers._methods.route import SMALL_ORDER_WITH_FEW_STREAMS
from solvers._methods.table import Method
from solvers._model.problem import Problem

Result = TypeVar("Result")

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The problems in a part, for the paper's shape and for any other. With fewer, the threads would
# mostly wait for each other to leave Python.
_LEAST_PLAIN, _LEAST_GENERAL = 1024, 256
# Problems differ in cost, so a thread takes several parts if they are still this many times larger.
_PARTS_A_THREAD = _AMPLE = 4
_WAKING_SECONDS = 0.2  # Windows does not interrupt a wait for Ctrl-C.


def allowed_threads() -> int:
    """The least of the cores in the process's affinity and the thread variables that are set."""
    if activity.is_observed() or _is_dask_task():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # OMP_NUM_THREADS may list a number for each level of nesting.
    given = (os.environ.get(name, "").partition(",")[0].strip() for name in THREAD_VARIABLES)
    return min([cores or 1, *(int(text) for text in given if text.isdecimal() and int(text))])


def _is_dask_task() -> bool:
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    return hasattr(state, "execution_state")


def parts_of(problem: Problem, method: Method, options: Any) -> list[slice]:
    """Ranges of the flattened batch, or none if it is to be solved as a whole.

    That is so for code that may not be safe in threads, which is CVXPY's and a user's; for the
    steps of `large`, which hold Python's lock; and for a history, whose size has a limit.
    """
    count, least = math.prod(problem.shape), _LEAST_PLAIN if problem._plain else _LEAST_GENERAL
    if count < 2 * least or options.history or not method.is_thread_safe(options):
        return []
    rank = problem.n_tx if problem.antenna_power is not None else sum(problem._heights)
    threads = min(allowed_threads(), count // least)
    if threads == 1 or min(rank, problem.n_tx) > SMALL_ORDER_WITH_FEW_STREAMS:
        return []
    parts = threads * min(max(count // (threads * least * _AMPLE), 1), _PARTS_A_THREAD)
    return [slice(*ends) for ends in pairwise(count * k // parts for k in range(parts + 1))]


def in_threads(work: Callable[[slice], Result], parts: Sequence[slice]) -> list[Result]:
    """`work` of each part. After an error or Ctrl-C, the threads stop at their next kernel."""
    abandoned = threading.Event()

    def task(part: slice) -> Result:
        activity.abandon_on(abandoned)
        return work(part)

    pool = ThreadPoolExecutor(allowed_threads(), "secure-swipt")
    try:
        try:
            futures = [pool.submit(copy_context().run, task, part) for part in parts]
        except RuntimeError:  # The system has no more threads, or the main thread has ended.
            abandoned.set()
            return [work(part) for part in parts]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, _WAKING_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
        return [future.result() for future in futures]
    except BaseException:
        abandoned.set()
        raise
    finally:
        pool.shutdown(wait=not abandoned.is_set(), cancel_futures=True)
