"""The parts of the benchmark that compare this checkout with another, such as a release's."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.benchmarks import released_calls
from tests.benchmarks.harness import duration, on_two_cores, table, times, verdict
from tests.benchmarks.released_calls import ALONE, BATCH, WORK

HERE = Path(__file__).parents[2]
_SLOWEST = 1 / 1.05
_GOALS = {("capacity", ALONE): 2.5}


def _started(checkout):
    command = [sys.executable, "-P", released_calls.__file__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(checkout)}, **pipes)


def _asked(process, name, how):
    print(list(WORK).index(name), how, file=process.stdin, flush=True)
    return tuple(map(float, process.stdout.readline().split()))


def every_method(effort, names=WORK):
    """Every method against the other checkout."""
    names, rows = list(names)[:1] if effort.is_quick else names, []
    with ExitStack() as stack:
        sides = [stack.enter_context(_started(path)) for path in (HERE, effort.release)]
        for name in names:
            for how in (BATCH, ALONE) if WORK[name][2] else (ALONE,):
                turns = [[_asked(s, name, how) for s in sides] for _ in range(2 * effort.rounds)]
                (ours, rate), (theirs, their_rate) = map(min, zip(*turns, strict=True))
                goal = _GOALS.get((name, how), _SLOWEST)
                cells = duration(ours), f"{rate:.6f}", duration(theirs), f"{their_rate:.6f}"
                met = verdict(times(goal), theirs / ours >= goal)
                rows.append((name, how, *cells, times(theirs / ours), met))
    header = ("Call", "Problems", "Time", "Rate", "The other's", "Rate", "Ratio", "Goal")
    return (
        f"{table(header, rows)}\n\nThe least processor time for each problem in {len(turns)} "
        "turns, its `Problem` included. An infeasible one has the rate 0."
    )


def _sweep_seconds(checkout, cache):
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pipeline", "+sweep=receivers", "output=result"]
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began


def first_run(effort):
    """The first run of `+sweep=receivers`, with an empty cache, on two cores."""
    seconds = []
    for checkout in (HERE, effort.release):
        with tempfile.TemporaryDirectory() as cache, on_two_cores():
            seconds.append([_sweep_seconds(checkout, cache) for _ in range(2)])
    ratio = seconds[1][0] / seconds[0][0]
    rows = [
        ("This checkout", *map(duration, seconds[0]), times(ratio), verdict(times(2), ratio >= 2)),
        ("The other", *map(duration, seconds[1]), "", ""),
    ]
    return table(("Code", "First run", "Second run", "Ratio", "Goal"), rows)
