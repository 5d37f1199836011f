"""Batches follow the cost of a solve, and every cell is in exactly one of them."""

import heapq
import signal
from dataclasses import replace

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


@pytest.fixture
def users(monkeypatch):
    monkeypatch.setattr(Backlog, "is_users", True)


def batcher_of(sweep, lengths):
    def missing(points):
        return (Cells((n,), 0, 0, length) for n, length in enumerate(lengths) if points[n])

    backlog = Backlog(Job(sweep.solvers[0]), Costs((len(lengths),)))
    backlog.costs.left[:] = lengths
    backlog.refill(missing, np.ones(len(lengths), bool), sum(lengths))
    return Batcher(sweep.study, sweep.grid, {0: backlog})


def claiming(cost):
    return lambda job, cells, _: [Result(cells, {}, seconds=len(cells) * cost(cells.point[0]))]


def batches(sweep, lengths, cost, workers=2):
    """The results of each task, where a solve at a point claims to take cost(point) seconds."""
    batcher = batcher_of(sweep, lengths)
    backlog = batcher.backlogs[0]

    while task := batcher.next_task(workers):
        outcome = worker.run(task, claiming(cost))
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


def test_a_timeout_keeps_each_call_of_a_healthy_solver_well_below_it(sweep):
    batcher = batcher_of(sweep, [20_000])
    backlog = batcher.backlogs[0]
    backlog.job = replace(backlog.job, timeout=0.3)
    while task := batcher.next_task(2):
        outcome = worker.run(task, claiming(lambda _: 0.005))
        assert max(result.seconds for result in outcome.results) < 0.15
        backlog.learn(outcome)


def simulate(sweep, lengths, cost, workers):
    """Workers that hold two tasks each. Returns when each answered, and the forecast then."""
    batcher = batcher_of(sweep, lengths)
    free_at, held, flying, now, log = [0.0] * workers, [0] * workers, [], 0.0, []
    while batcher.has_work or flying:
        while len(flying) < 2 * workers and (task := batcher.next_task(workers)):
            outcome, place = worker.run(task, claiming(cost)), held.index(min(held))
            free_at[place] = max(free_at[place], now) + sum(r.seconds for r in outcome.results)
            held[place] += 1
            heapq.heappush(flying, (free_at[place], place, outcome))
        now, place, outcome = heapq.heappop(flying)
        held[place] -= 1
        batcher.backlogs[0].learn(outcome)
        log.append((now, batcher.seconds_left()))
    return log


@pytest.mark.parametrize("points", [7, 1])
def test_the_time_left_allows_for_dearer_grid_points(sweep, users, points):
    log = simulate(sweep, [1000] * points, lambda point: 0.02 * 2.0**point, workers=2)
    end = log[-1][0]
    forecasts = [(now, left / 2) for now, left in log if left is not None and now < 0.8 * end]
    assert forecasts[0][0] < 0.05 * end
    assert all(now + left == pytest.approx(end, rel=0.1) for now, left in forecasts)


def test_a_grid_too_large_to_scout_is_priced_by_its_trend():
    costs = Costs((20, 10))
    costs.left[:] = 5
    true = 1e-3 * 1.2 ** np.arange(20)[:, None] * 1.5 ** np.arange(10)
    for point in [(0, 0), (3, 7), (12, 2), (19, 9)]:
        costs.learn(Result(Cells(point, 0, 0, 1), {}, seconds=true[point]))
    costs.learn(Result(Cells((1, 1), 0, 0, 1), {}, seconds=99.0, is_typical=False))
    assert costs.seconds_left() == pytest.approx((true * costs.left).sum())


@pytest.mark.parametrize("count", [640, 1000, 5000])
def test_many_workers_end_together(sweep, users, count):
    end = simulate(sweep, [count], lambda _: 0.5, workers=64)[-1][0]
    assert count * 0.5 / (64 * end) >= 0.9


def test_a_signal_waits_for_the_end_of_a_write():
    steps = []
    with pytest.raises(Interrupted, match="SIGTERM"), interruptible():
        with uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            steps.append("written")
        steps.append("went on")
    assert steps == ["written"]
