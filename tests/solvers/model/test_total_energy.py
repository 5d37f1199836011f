"""A target on the weighted sum of the receivers' energies, in every method that takes targets."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from solvers import (
    Problem,
    Receiver,
    Status,
    User,
    check_certificate,
    least_power,
    most_energy,
    solve,
)
from tests.solvers import slsqp
from tests.solvers.designs import gaussian
from tests.solvers.uncertain import true_outcomes

WEIGHTS, POWER = np.array([1, 2.5, 0.5, 0]), 20
LINKS = gaussian(np.random.default_rng(3), 6, 4)
G = LINKS[2:]
MOST = POWER * np.linalg.eigvalsh(G.conj().T @ (WEIGHTS[:, None] * G))[-1]


def posed(share=0.8, n_ir=1, **further):
    receivers = [Receiver(g[None], weight=w) for g, w in zip(G, WEIGHTS, strict=True)]
    return Problem(LINKS[:n_ir], receivers, POWER, total_energy=share * MOST, **further)


def total(solution):
    return solution.receiver_energy @ WEIGHTS


@pytest.mark.parametrize(("n_ir", "colluding"), [(1, False), (2, True), (2, False)])
def test_capacity_has_the_rate_of_slsqp_and_a_proof(n_ir, colluding):
    problem = posed(n_ir=n_ir, colluding=colluding)
    solution = solve(problem)
    assert solution.secrecy_rate == pytest.approx(slsqp.best_of(problem, 3), abs=1e-5)
    assert total(solution) == pytest.approx(problem.total_energy, rel=1e-5)
    bound = check_certificate(problem, solution.certificate)
    assert bound == pytest.approx(solution.upper_bound, abs=1e-7)
    assert (solution.status == Status.OPTIMAL) == (n_ir == 1 or colluding)
    assert (
        check_certificate(replace(problem, total_energy=0.5 * MOST), solution.certificate) > bound
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_most_energy_has_the_value_of_the_papers_semidefinite_program():
    """Liu, Zhang and Chua fix the SINRs, solve for the covariances, and search over the SINR."""
    solution = most_energy(posed(1e-3), rate=2)
    assert solution.status == Status.OPTIMAL
    w, z = (cp.Variable((4, 4), hermitian=True) for _ in range(2))
    leak = cp.Parameter(nonneg=True)

    def at(g, x):
        return cp.real(g @ x @ g.conj())

    conditions = [w >> 0, z >> 0, cp.real(cp.trace(w + z)) <= POWER]
    conditions += [at(LINKS[0], w) >= (4 * leak + 3) * (1 + at(LINKS[0], z))]
    conditions += [at(g, w) <= leak * (1 + at(g, z)) for g in G]
    energy = sum(weight * at(g, w + z) for g, weight in zip(G, WEIGHTS, strict=True))
    program, values = cp.Problem(cp.Maximize(energy), conditions), []
    for factor in 0.5, 1, 2:
        leak.value = factor * (2**solution.leaked_rate - 1)
        values.append(program.solve(solver="CLARABEL"))
    assert total(solution) == pytest.approx(values[1], rel=2e-5) and np.argmax(values) == 1


def test_it_is_feasible_exactly_up_to_the_largest_eigenvalue():
    problem = posed(np.array([0, 0.999, 1.001]))
    solution = solve(problem)
    assert list(solution.status) == [Status.OPTIMAL, Status.OPTIMAL, Status.INFEASIBLE]
    assert check_certificate(problem, solution.certificate)[2] == -np.inf
    assert solution.secrecy_rate[0] == solve(replace(problem[0], total_energy=None)).secrecy_rate


def test_for_one_receiver_it_is_that_receivers_target_with_the_last_multiplier():
    own = solve(Problem(LINKS[:2], G[:2], POWER, 60), tolerance=1e-9)
    both = Problem(LINKS[:2], [Receiver(G[:2], 10, weight=2)], POWER, total_energy=120)
    solution = solve(both, tolerance=1e-9)
    assert solution.secrecy_rate == pytest.approx(own.secrecy_rate, abs=1e-8)
    expected = [0, 0, own.certificate.multiplier / 2]
    assert (
        solution.certificate.multiplier == pytest.approx(expected, abs=1e-6) and expected[2] > 1e-4
    )


@pytest.mark.parametrize(
    "method", ["newton", "waterfilling", "gsvd", "isotropic_noise", "mrt", "rzf", "zero_forcing"]
)
def test_every_other_method_meets_it(method):
    problem = posed()
    trusted = [replace(r, eavesdrops=k < 2) for k, r in enumerate(problem.receivers)]
    problem = replace(problem, h_er=trusted)
    solution = solve(problem, method)
    assert total(solution) == pytest.approx(problem.total_energy, rel=1e-5)
    assert solution.secrecy_rate <= solve(problem).upper_bound


def test_large_arrays_and_several_users_meet_it():
    h, g = gaussian(np.random.default_rng(0), 2, 2, 24)
    receivers = [Receiver(g[:1], weight=2), Receiver(g[1:])]
    problem = Problem(h, receivers, 10, total_energy=300, antenna_power=0.6, colluding=True)
    solution = solve(problem)
    assert solution.status == Status.OPTIMAL
    assert check_certificate(problem, solution.certificate) - solution.secrecy_rate < 2e-6
    several = solve(replace(problem, h_ir=[User(h[:1]), User(h[1:], energy_target=1)]), "rzf")
    for found in solution, several:
        assert found.receiver_energy @ [2, 1] == pytest.approx(300, rel=1e-5)


def test_least_power_keeps_it():
    problem = posed(0.4)
    solution = least_power(problem, 1)
    assert solution.status == Status.OPTIMAL and total(solution) >= problem.total_energy * (
        1 - 1e-8
    )
    at_that_power = replace(problem, power_budget=solution.transmit_power)
    assert slsqp.best_of(at_that_power, 3) == pytest.approx(1, abs=1e-3)


def test_the_gradient_is_the_slope_of_the_optimum():
    problem = posed(n_ir=2, colluding=True)
    change = gaussian(np.random.default_rng(1), 4, 1, 4)
    steps = np.array([-1e-4, 1e-4])[:, None, None]
    pairs = zip(problem.receivers, change, strict=True)
    moved = replace(problem, h_er=[replace(r, h=r.h + steps * d) for r, d in pairs])
    slope = np.diff(solve(moved, tolerance=1e-10).secrecy_rate)[0] / 2e-4
    gradient = solve(problem, tolerance=1e-10).gradient.receivers
    assert np.vdot(gradient, change).real == pytest.approx(slope, rel=1e-3)


def test_robust_meets_it_as_often_as_it_promises():
    problem = posed(np.array([0.7]))
    errors = zip(problem.receivers, [0.05, 0.01, 0, 0.02], strict=True)
    problem = replace(problem, h_er=[replace(r, error=error) for r, error in errors])
    energies = true_outcomes(problem, solve(problem, "robust", outage=0.1), 20_000)[1]
    assert 0.07 < np.mean(energies @ WEIGHTS < problem.total_energy) <= 0.1


def test_a_design_that_misses_it_is_repaired_or_fails_with_the_reason():
    beam = np.linalg.eigh(G.conj().T @ (WEIGHTS[:, None] * G))[1][:, -1] * np.sqrt(POWER)
    near, far = (solve(posed(), lambda _, s=share: beam * np.sqrt(s)) for share in (0.7999, 0.7))
    assert near.repaired and total(near) == pytest.approx(0.8 * MOST)
    assert far.status == Status.FAILED and "total_energy is" in far.reason


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Problem(G, [], 1, total_energy=1), "without any receiver"),
        (lambda: Problem(G, G, 1, total_energy=-1), "total_energy is -1"),
        (lambda: Problem(G, G, [1, 2], total_energy=[1, 2, 3]), r"total_energy \(3,\)"),
        (lambda: Receiver(G, weight=-1), "weight is -1"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()
