"""Random inputs for the solvers, and a check of their designs that does not use the scorer."""

import numpy as np

from tests.solvers.reference import adjoint, power_of, rate


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def feasible_start(case, widths, seed=0):
    """Random columns at full power, leaning on the best energy beam until they meet the target."""
    x = gaussian(np.random.default_rng(seed), case.h_er.shape[1], sum(widths))
    beam = adjoint(np.linalg.svd(case.h_er)[2][:1])
    while power_of(case.h_er @ x) * case.power_budget < case.energy_target * power_of(x):
        x = x + beam @ adjoint(beam) @ x
    x *= np.sqrt(case.power_budget / power_of(x))
    return np.split(x, np.cumsum(widths)[:-1], axis=1)


def limits(case):
    return case.h_ir, case.h_er, case.power_budget, case.energy_target


def assert_valid(problem, solution):
    """Each design keeps both constraints to rounding, and has the rate that is claimed for it."""
    budgets = np.broadcast_to(problem.power_budget, problem.shape)
    targets = np.broadcast_to(problem.energy_target, problem.shape)
    rates = np.asarray(solution.secrecy_rate)
    assert rates.size and np.isfinite(rates).all(), solution.reason
    for i in np.ndindex(problem.shape):
        values, vectors = np.linalg.eigh(solution.noise_covariance[i])
        assert values[0] >= -1e-12 * budgets[i]
        v, v_e = solution.beamformer[i], vectors * np.sqrt(np.maximum(values, 0))
        assert power_of(v, v_e) <= budgets[i] * (1 + 1e-11)
        assert power_of(problem.h_er[i] @ np.hstack([v, v_e])) >= targets[i] * (1 - 1e-11)
        assert abs(rates[i] - rate(problem.h_ir[i], problem.h_er[i], v, v_e)) <= 1e-8
