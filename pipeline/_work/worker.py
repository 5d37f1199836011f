"""What a worker does with a task."""

import pickle
import threading
from collections.abc import Callable

from pipeline._study.scenario import Scenario
from pipeline._study.task import Cells, Job, Outcome, Result, Task
from pipeline._work.compute import compute
from pipeline._work.isolation import Child

Compute = Callable[[Job, Cells, Scenario], list[Result]]

_child = Child()
_one_at_a_time = threading.Lock()  # A remote worker may have threads, and CVXPY allows none.


def run(task: Task, compute: Compute = compute) -> Outcome:
    outcome, spent = Outcome([], []), 0.0
    for cells, scenario in task.pieces:
        for part in cells.split(task.step):
            if spent > task.seconds:
                outcome.unfinished.append(Cells(cells.point, cells.solver, part.start, cells.stop))
                break
            results = compute(task.job, part, scenario)
            spent += sum(result.seconds for result in results)
            outcome.results.extend(results)
    return outcome


def run_pickled(payload: bytes) -> bytes:
    """Users' code always runs in the child; ours only after it has lost a worker."""
    task: Task = pickle.loads(payload)
    is_users = task.job.runs_user_code(task.pieces[0][1])
    with _one_at_a_time:
        outcome = run(task, _child.compute if is_users or task.deaths else compute)
    return pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
