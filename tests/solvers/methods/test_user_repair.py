"""Near misses of users' designs are moved onto the limits, and real violations fail."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, Status, batched, solve
from tests.solvers.designs import assert_valid, gaussian
from tests.stress.several import mixed, valid


def rayleigh(count, **limits):
    h = gaussian(np.random.default_rng(0), 2, count, 2, 4)
    return Problem(*h, 100, **limits)


def test_a_single_precision_beamformer_never_fails():
    def strongest(problem):
        v = np.linalg.svd(problem.h_ir)[2][:1].conj().T.astype(np.complex64)
        return v * np.float32(10 / np.linalg.norm(v))

    problem = rayleigh(40)
    solution = solve(problem, strongest)
    assert (solution.status == Status.FEASIBLE).all()
    assert 0 < solution.repaired.sum() < 40
    assert (solution.transmit_power <= 100 * (1 + 1e-8)).all()
    exact = solve(rayleigh(40, streams=1), "waterfilling")
    np.testing.assert_allclose(solution.secrecy_rate, exact.secrecy_rate, atol=1e-5)
    assert not exact.repaired.any()


def test_cvxpy_with_its_default_settings_never_fails():
    import cvxpy as cp

    def zero_forcing_with_noise(problem):
        w, z = (cp.Variable((4, 4), hermitian=True) for _ in range(2))
        a, b = (h.conj().T @ h for h in (problem.h_ir, problem.h_er))
        limits = [
            cp.real(cp.trace(w + z)) <= problem.power_budget,
            cp.real(cp.trace(b @ (w + z))) >= problem.energy_target,
        ]
        gain = cp.real(cp.trace((a - b) @ w) - cp.trace(a @ z))
        cp.Problem(cp.Maximize(gain), [w >> 0, z >> 0, *limits]).solve()
        values, vectors = np.linalg.eigh(w.value)
        return vectors * np.sqrt(np.maximum(values, 0)), z.value

    problem = rayleigh(10, energy_target=150, streams=2)
    solution = solve(problem, zero_forcing_with_noise)
    assert (solution.status == Status.FEASIBLE).all(), solution.reason
    assert solution.repaired.any()
    assert (solution.received_energy >= 150 * (1 - 1e-8)).all()
    assert (solution.secrecy_rate <= solve(problem).upper_bound).all()


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([1e-7, 1e-5, 1e-4]))
def test_a_disturbed_design_is_moved_back_onto_any_limits(seed, size):
    ((problem, _),) = mixed(8, seed)
    exact = solve(problem, "gsvd")
    problem, exact = (
        problem[exact.status == Status.FEASIBLE],
        exact[exact.status == Status.FEASIBLE],
    )
    factor = 1 + size * (-1) ** seed

    @batched
    def disturbed(some):
        found = solve(some, "gsvd")
        return found.beamformer * factor, found.noise_covariance * factor**2

    solution = solve(problem, disturbed)
    assert valid(problem, solution)[solution.repaired].all()
    assert (solution.status == Status.FEASIBLE).all(), solution.reason
    np.testing.assert_allclose(solution.secrecy_rate, exact.secrecy_rate, atol=50 * size)


def test_a_design_without_noise_gains_none_and_stays_below_the_optimum():
    problem = rayleigh(20, energy_target=150, streams=1)
    best = solve(problem, "sdr_single")

    def slightly_short(one):
        return solve(Problem(one.h_ir, one.h_er, 100.05, 149.9, 1), "sdr_single").beamformer

    solution = solve(problem, slightly_short)
    assert_valid(problem, solution)
    assert solution.repaired.all() and not solution.noise_covariance.any()
    assert (solution.secrecy_rate <= best.secrecy_rate + 1e-8).all()
    np.testing.assert_allclose(solution.secrecy_rate, best.secrecy_rate, atol=1e-5)


@pytest.mark.parametrize(
    ("target", "beam"),
    [(4.0, [1.9995, 0.04]), (1.0005, [0.0, 2.0])],
    ids=["on the edge of feasibility", "at an eigenvector"],
)
def test_a_near_miss_is_repaired_where_the_limits_are_degenerate(target, beam):
    problem = Problem([[1.0, 1.0]], np.diag([1.0, 0.5]), 4.0, target)
    solution = solve(problem, lambda _: beam)
    assert solution.repaired and solution.received_energy >= target * (1 - 1e-8)
    assert np.linalg.norm(solution.beamformer[:, 0] - beam) < 0.3


def test_a_slightly_indefinite_noise_and_a_faint_extra_stream_are_repaired():
    problem = Problem([[2.0, 0.0]], [[0.0, 1.0]], 4.0, 1.0, streams=1)
    for design in (([1, 0], np.diag([-1e-4, 2.0])), (np.diag([1, 1e-3]), np.diag([0, 2.0]))):
        solution = solve(problem, lambda _, design=design: design)
        assert solution.repaired and solution.secrecy_rate == pytest.approx(np.log2(5))


@pytest.mark.parametrize(
    ("receiver", "antenna_power", "near", "far", "reason"),
    [
        (Receiver([[0, 1]], 0, 1), None, 1.0004, 1.01, "the cap is 1. Add the constraint"),
        (Receiver([[0, 1]], 0, 0), None, 0.01, 0.5, "the cap is 0. Add the constraint"),
        (Receiver([[0, 1]], 0, 1e-20), None, 0.01, 0.5, "the cap is 1e-20. Add the constraint"),
        (Receiver([[0, 1]], 1, 1), None, 0.9996, 0.99, "the target is 1. Add the constraint"),
        (Receiver([[0, 1]]), [4, 1], 1.0004, 1.01, "antenna 1; its limit is 1. Keep the diagonal"),
    ],
)
def test_each_kind_of_limit_has_its_repair_and_remedy(receiver, antenna_power, near, far, reason):
    problem = Problem([[1, 0]], [receiver], 4, antenna_power=antenna_power)
    solution = solve(problem, lambda _: [1, near])
    assert solution.repaired
    np.testing.assert_allclose(solution.beamformer[:, 0], [1, round(near)], atol=1e-9)
    failed = solve(problem, lambda _: [1, far])
    assert failed.status is Status.FAILED and not failed.repaired
    assert reason in failed.reason


def test_the_reason_names_the_real_violation_and_not_a_near_miss():
    solution = solve(Problem([[1, 0]], [[0, 1]], 4, 1), lambda _: [2.0001, 0])
    assert solution.reason.startswith("The design delivers 0; the target is 1.")
