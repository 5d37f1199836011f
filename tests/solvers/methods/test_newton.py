from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from solvers import Problem, Status, solve
from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.single_receiver.manifold_newton import RANDOM, maximise_on_manifold
from solvers._model.rowspace import RowSpace
from tests.solvers.designs import assert_valid, gaussian
from tests.solvers.reference import adjoint, plus_identity, power_of, rate
from tests.stress.problems import most_energy


def kkt_residual(problem, v):
    """What multipliers λ, μ ≥ 0 of the tight constraints leave of the gradient, relatively."""
    pull, push = (
        adjoint(h) @ np.linalg.solve(plus_identity(h @ v), h @ v)
        for h in (problem.h_ir, problem.h_er)
    )
    spent = power_of(v) > problem.power_budget * (1 - 1e-6)
    needed = power_of(problem.h_er @ v) < problem.energy_target * (1 + 1e-6)
    normals = [spent * v, -1 * needed * adjoint(problem.h_er) @ problem.h_er @ v]
    columns = np.stack([normal.ravel().view(float) for normal in normals], axis=1)
    return nnls(columns, (pull - push).ravel().view(float))[1] / np.linalg.norm([pull, push])


@given(
    seed=st.integers(0, 2**32),
    sizes=st.tuples(st.integers(1, 6), st.integers(1, 3), st.integers(1, 3), st.integers(1, 4)),
    power=st.floats(0.1, 1000),
    share=st.floats(0.01, 0.99),
    start=st.integers(0, 1),
)
def test_it_ends_at_a_kkt_point(seed, sizes, power, share, start):
    n_tx, n_ir, n_er, streams = sizes
    rng = np.random.default_rng(seed)
    h_ir, h_er = gaussian(rng, n_ir, n_tx), gaussian(rng, n_er, n_tx)
    problem = Problem(h_ir, h_er, power, share * most_energy(h_er, power), streams)
    solution = solve(problem, "newton", start=start, tolerance=1e-8)
    assert solution.status is Status.CONVERGED
    assert_valid(problem, solution)
    assert kkt_residual(problem, solution.beamformer) < 1e-5


def test_it_leaves_a_saddle_at_which_a_stream_is_exactly_zero():
    """No public option starts there, so this calls the kernel."""
    problem = Problem(np.diag([2.0, 2.0]), np.diag([1.0, 1.0]), 1.0)
    space = RowSpace.of(problem)
    points, progress = np.zeros((1, 5, 1), complex), Progress(*np.empty((2, 1)), np.empty((1, 0)))
    points[0, 0] = 1
    maximise_on_manifold(
        space.workspace(10), space.reduced, RANDOM, Stop(1e-6, 200), points, progress
    )
    v = space.expand(points[:, :4].reshape(1, 2, 2))[0]
    assert progress.converged[0]
    assert rate(problem.h_ir, problem.h_er, v) == pytest.approx(2 * np.log2(3 / 1.5), abs=1e-9)


def test_one_stream_meets_the_global_optimum_from_low_to_very_high_power():
    rng = np.random.default_rng(0)
    h_ir, h_er, power = gaussian(rng, 500, 2, 3), gaussian(rng, 500, 2, 3), np.logspace(-2, 7, 500)
    problem = Problem(h_ir, h_er, power, rng.uniform(size=500) * most_energy(h_er, power), 1)
    rates = [solve(problem, method).secrecy_rate for method in ("newton", "sdr_single")]
    np.testing.assert_allclose(*rates, rtol=0, atol=1e-7)


def test_several_starts_give_the_best_of_them_with_its_history():
    rng = np.random.default_rng(1)
    problem = Problem(gaussian(rng, 300, 2, 3), gaussian(rng, 300, 2, 3), 300, 200, 2)
    cut_short = partial(solve, problem, "newton", max_iterations=8)  # so that the starts differ
    each = np.array([cut_short(start=k).secrecy_rate for k in (1, 2, 3)])
    best = cut_short(start=1, starts=3, history=True)
    assert np.nanmax(best.secrecy_rate - each[0]) > 0.01
    np.testing.assert_allclose(best.secrecy_rate, each.max(axis=0), rtol=0, atol=1e-9)
    last = best.rate_history[np.arange(300), best.iterations]
    np.testing.assert_allclose(last, best.secrecy_rate, rtol=0, atol=1e-9)
