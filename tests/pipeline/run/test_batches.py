"""Batches follow the cost of a solve, and every cell is in exactly one of them."""

import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pipeline._clusters.signals import Interrupted, interruptible, uninterrupted
from pipeline._config.compose import compose_runs
from pipeline._config.settings import parse_settings
from pipeline._run.batches import (
    LONGEST_TASK_SECONDS,
    MAX_TASK_CELLS,
    TASK_SECONDS,
    Backlog,
    Batcher,
)
from pipeline._run.costs import Costs
from pipeline._study.task import Cells, Job, Result
from pipeline._work import worker

pytestmark = pytest.mark.usefixtures("workplace")


@pytest.fixture(scope="module")
def sweep():
    return parse_settings(compose_runs(["+sweep=antennas", "solvers=[ibcd]"])[0])


def batcher_of(sweep, lengths):
    def missing(points):
        return (Cells((n,), 0, 0, length) for n, length in enumerate(lengths) if points[n])

    backlog = Backlog(Job(sweep.solvers[0]), Costs((len(lengths),)))
    backlog.costs.left[:] = lengths
    backlog.refill(missing, np.ones(len(lengths), bool), sum(lengths))
    return Batcher(sweep.study, sweep.grid, {0: backlog})


def batches(sweep, lengths, cost, workers=2):
    """The results of each task, where a solve at a point claims to take cost(point) seconds."""
    batcher = batcher_of(sweep, lengths)
    backlog = batcher.backlogs[0]

    def compute(job, cells, scenario):
        return [Result(cells, {}, seconds=len(cells) * cost(cells.point[0]))]

    while task := batcher.next_task(workers):
        outcome = worker.run(task, compute)
        backlog.learn(outcome)
        yield outcome.results


@settings(suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.tuples(st.integers(1, 3000), st.floats(-6, -1)), min_size=1, max_size=7),
    st.integers(1, 100),
)
def test_every_cell_is_solved_once(sweep, points, workers):
    lengths = [length for length, _ in points]
    done = batches(sweep, lengths, lambda point: 10 ** points[point][1], workers)
    spans = [result.cells for results in done for result in results]
    cells = sorted((span.point[0], n) for span in spans for n in range(span.start, span.stop))
    assert cells == [(point, n) for point, length in enumerate(lengths) for n in range(length)]


@pytest.mark.parametrize("cost", [1e-6, 1e-4, 1e-2])
@pytest.mark.parametrize(("work", "seconds"), [(14, TASK_SECONDS), (100, LONGEST_TASK_SECONDS)])
def test_batches_grow_to_the_wanted_duration(sweep, cost, work, seconds):
    count = min(int(work / cost), 10**6)
    sizes = [
        sum(len(r.cells) for r in results) for results in batches(sweep, [count], lambda _: cost)
    ]
    wanted = min(seconds / cost, MAX_TASK_CELLS)
    assert max(sizes) == pytest.approx(wanted, rel=0.02)
    assert len(sizes) < count / min(TASK_SECONDS / cost, MAX_TASK_CELLS) + 12
    assert sizes[-1] * cost <= TASK_SECONDS


def test_a_batch_that_meets_a_dearer_point_is_handed_back(sweep):
    done = batches(sweep, [50_000, 20_000], lambda point: (1e-5, 5e-3)[point])
    # Its size alone would make that batch take over a minute.
    assert max(sum(result.seconds for result in results) for results in done) < 25


def test_a_signal_waits_for_the_end_of_a_write():
    steps = []
    with pytest.raises(Interrupted, match="SIGTERM"), interruptible():
        with uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            steps.append("written")
        steps.append("went on")
    assert steps == ["written"]
