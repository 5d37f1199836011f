"""The kernels' workspaces are large enough, and at the corners of the limits they fit in memory."""

from itertools import product

import numpy as np
import pytest

from solvers import Problem, Receiver, Status, solve
from solvers._lanes.compiling import Kernel
from tests.solvers.designs import gaussian
from tests.stress.corners import MOST_ENTRIES, corner


@pytest.mark.parametrize(
    "name", ["many_eavesdroppers", "largest_dense_non_colluding", "largest_receivers"]
)
def test_the_convex_engine_asks_for_less_than_the_memory(name, monkeypatch):
    class Asked(Exception):
        pass

    def call(kernel, entries, *arguments, original=Kernel.__call__):
        assert entries < MOST_ENTRIES
        if kernel.dispatcher.__name__ == "follow":
            raise Asked
        original(kernel, entries, *arguments)

    monkeypatch.setattr(Kernel, "__call__", call)
    with pytest.raises(Asked):
        solve(corner(name))


@pytest.mark.parametrize(("n_tx", "n_ir"), list(product([1, 3, 9], [2, 40])))
def test_the_convex_engine_has_room_for_every_shape(n_tx, n_ir):
    """A kernel that runs out of its workspace raises MemoryError."""
    from solvers._engines.covariance.optimum import propose
    from solvers._methods.spaces import frame_of
    from solvers._model.options import IterativeOptions

    rng = np.random.default_rng(0)
    for count, antennas, colluding in (1, 1, 0), (2, 64, 0), (64, 1, 0), (16, 8, 1):
        receivers = [Receiver(h, 1e-3, 1e9) for h in gaussian(rng, count, antennas, n_tx)]
        h_ir = gaussian(rng, 1, n_ir, n_tx)
        problem = Problem(h_ir, receivers, 1e6, antenna_power=9e5, colluding=bool(colluding))
        found = propose(frame_of(problem), IterativeOptions(max_iterations=2))
        assert found.status == Status.ITERATION_LIMIT or found.status == Status.CONVERGED


def test_robust_refuses_chance_constraints_that_would_not_fit():
    receivers = [Receiver(h, 1, error=0.1) for h in np.ones((64, 8, 1024))]
    with pytest.raises(ValueError, match="too much memory for 64 targets and caps"):
        solve(Problem(np.ones((1, 1024)), receivers, 1, colluding=True), "robust")
