"""`capacity` with several receivers and limits, where the problem is convex."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from solvers import Problem, Receiver, Status, check_certificate, solve
from tests.solvers.designs import gaussian
from tests.solvers.several_receivers import BY_NAME, FEASIBLE
from tests.stress.several import mixed, power_of, valid

SEEDS = st.integers(0, 2**32)


def certified(problem):
    """The solution, after checking its design and its proof."""
    solution = solve(problem)
    assert np.all(solution.status == Status.OPTIMAL), solution
    assert valid(problem, solution).all()
    bound = check_certificate(problem, solution.certificate)
    assert np.all((solution.secrecy_rate - 1e-9 <= bound) & (bound <= solution.upper_bound))
    return solution


def channels(seed, *heights, n_tx=5, count=6):
    rng = np.random.default_rng(seed)
    return [gaussian(rng, count, height, n_tx) for height in heights]


def water_filling(h, power):
    gains = np.linalg.svd(h, compute_uv=False) ** 2
    levels = (power + np.cumsum(1 / gains, axis=-1)) / np.arange(1, gains.shape[-1] + 1)
    return np.log2(np.maximum(levels.min(axis=-1, keepdims=True) * gains, 1)).sum(axis=-1)


@pytest.mark.parametrize("case", FEASIBLE, ids=str)
def test_known_optima(case):
    rate = certified(case.problem(colluding=True)).secrecy_rate
    assert rate == pytest.approx(case.colluding, abs=2e-6)


@pytest.mark.parametrize("colluding", [True, False])
def test_targets_that_conflict_are_refuted(colluding):
    problem = BY_NAME["each_target_reachable_but_not_both"].problem(colluding=colluding)
    solution = solve(problem)
    assert solution.status == Status.INFEASIBLE
    assert "cannot all be met" in solution.reason
    assert check_certificate(problem, solution.certificate) == -np.inf
    easier = Problem(problem.h_ir, problem.receivers, 2 * problem.power_budget, colluding=colluding)
    assert check_certificate(easier, solution.certificate) > solve(easier).secrecy_rate


@pytest.mark.parametrize("seed", range(4))
def test_the_edge_of_feasibility_is_where_cvxpy_puts_it(seed):
    h_ir, *links = (h[0] for h in channels(seed, 2, 2, 1, 1, n_tx=4))
    s, t = cp.Variable((4, 4), hermitian=True), cp.Variable()
    first, second, third = (cp.real(cp.trace(h @ s @ h.conj().T)) for h in links)
    limits = [first >= t, second >= t / 2, third <= 0.3, cp.real(cp.diag(s)) <= 0.4]
    most = cp.Problem(cp.Maximize(t), [s >> 0, cp.real(cp.trace(s)) <= 1, *limits]).solve(
        "CLARABEL"
    )
    target = most * np.array([1 - 1e-5, 1 + 1e-5])
    receivers = [
        Receiver(links[0], target),
        Receiver(links[1], target / 2),
        Receiver(links[2], 0, 0.3),
    ]
    problem = Problem(h_ir, receivers, 1, antenna_power=0.4, colluding=True)
    solution = solve(problem)
    assert list(solution.status) == [Status.OPTIMAL, Status.INFEASIBLE]
    assert check_certificate(problem, solution.certificate)[1] == -np.inf


@pytest.mark.parametrize("target", [1e3, np.inf])
def test_one_receiver_out_of_reach_is_refuted(target):
    h_ir, h_er = channels(0, 2, 2)
    for problem in (
        Problem(h_ir, h_er, 1, target),
        Problem(h_ir, h_er, 1, (1 + 1e-13) * np.linalg.norm(h_er, 2, axis=(1, 2)) ** 2),
        Problem(h_ir, [Receiver(h_er, target)], 1),
        Problem(h_ir, [Receiver(h_er, target)], 1, antenna_power=0.5),
    ):
        assert (check_certificate(problem, solve(problem).certificate) == -np.inf).all()


@given(SEEDS)
def test_a_cap_of_zero_is_a_projection(seed):
    h_ir, h_er, protected = channels(seed, 2, 2, 2)
    null = np.linalg.svd(protected)[2][:, 2:].conj().mT
    target = 10 * power_of(h_er @ null)
    receivers = [Receiver(h_er, target), Receiver(protected, energy_cap=0, eavesdrops=False)]
    solution = certified(Problem(h_ir, receivers, 100))
    expected = solve(Problem(h_ir @ null, h_er @ null, 100, target)).secrecy_rate
    np.testing.assert_allclose(solution.secrecy_rate, expected, atol=1e-6)
    assert solution.receiver_energy[:, 1].max() < 1e-24


def test_caps_of_zero_that_leave_no_direction():
    h_ir, h_er, protected = channels(1, 1, 1, 5)
    silent = Receiver(protected, energy_cap=0, eavesdrops=False)
    solution = certified(Problem(h_ir, [Receiver(h_er), silent], 100))
    assert solution.transmit_power.max() < 1e-24
    problem = Problem(h_ir, [Receiver(h_er, 1e-3), silent], 100)
    assert (check_certificate(problem, solve(problem).certificate) == -np.inf).all()


def test_an_antenna_limited_to_zero_is_an_antenna_less():
    h_ir, h_er = channels(2, 2, 2)
    problem = Problem(h_ir, h_er, 50, 30, antenna_power=[0, np.inf, 50, 50, 50])
    expected = solve(Problem(h_ir[..., 1:], h_er[..., 1:], 50, 30)).secrecy_rate
    np.testing.assert_allclose(certified(problem).secrecy_rate, expected, atol=1e-6)


@given(SEEDS, st.floats(-20, 50))
def test_a_target_may_equal_its_cap(seed, power_dbm):
    (h_ir, h_er), power = channels(seed, 2, 2), 10 ** (power_dbm / 10)
    # The optimum is concave in the energy, so a target that binds alone is met exactly.
    target = 0.9 * power * np.linalg.norm(h_er, 2, axis=(1, 2)) ** 2
    alone = solve(Problem(h_ir, h_er, power, target))
    binds = alone.received_energy < target * (1 + 1e-5)
    assume(binds.any())
    solution = certified(Problem(h_ir, [Receiver(h_er, target, target)], power))
    np.testing.assert_allclose(solution.receiver_energy[:, 0], target, rtol=1e-9)
    np.testing.assert_allclose(solution.secrecy_rate[binds], alone.secrecy_rate[binds], atol=1e-6)


@given(SEEDS)
def test_antenna_limits_that_sum_to_the_budget_give_equal_gain_transmission(seed):
    (h_ir,), limits = channels(seed, 1), np.array([1, 2, 3, 4, 10.0])
    expected = np.log2(1 + (abs(h_ir[:, 0]) @ np.sqrt(limits)) ** 2)
    solution = certified(Problem(h_ir, [], 20, antenna_power=limits))
    np.testing.assert_allclose(solution.secrecy_rate, expected, atol=1e-6)


@given(SEEDS)
def test_identical_receivers(seed):
    h_ir, h_er = channels(seed, 2, 1)
    target = 30 * power_of(h_er)
    twins = [Receiver(h_er, target)] * 3
    one, louder = (solve(Problem(h_ir, h_er * k**0.5, 100, k * target)) for k in (1, 3))
    pooled, apart = (certified(Problem(h_ir, twins, 100, colluding=c)) for c in (True, False))
    np.testing.assert_allclose(pooled.secrecy_rate, louder.secrecy_rate, atol=1e-6)
    np.testing.assert_allclose(apart.secrecy_rate, one.secrecy_rate, atol=1e-6)


@pytest.mark.parametrize("trusted", [0, 2])
def test_without_an_eavesdropper_it_is_water_filling(trusted):
    h_ir, h = channels(3, 3, 2)
    solution = certified(Problem(h_ir, [Receiver(h, eavesdrops=False)] * trusted, 2))
    np.testing.assert_allclose(solution.secrecy_rate, water_filling(h_ir, 2), atol=1e-6)
    assert not solution.leaked_rate.any()
    assert solution.receiver_energy.shape == (6, trusted)


def test_a_result_does_not_depend_on_its_batch():
    h_ir, first, second = channels(4, 2, 2, 1, count=8)
    targets, caps = [0, 40, 40, 1e5, 0, 9, 9, 0], [np.inf, np.inf, 0, 5, 5, 5, 0, np.inf]
    for receivers in (
        [Receiver(first, targets), Receiver(second, 0, caps)],
        [Receiver(first, np.minimum(targets, caps), caps)],
    ):
        problem = Problem(h_ir, receivers, 100, colluding=True)
        together = solve(problem, history=True)
        bounds = check_certificate(problem, together.certificate)
        for i in range(8):
            alone = solve(problem[i])
            np.testing.assert_array_equal(alone.secrecy_rate, together.secrecy_rate[i])
            np.testing.assert_array_equal(alone.beamformer, together.beamformer[i])
            assert check_certificate(problem[i], alone.certificate) == pytest.approx(bounds[i])


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_a_path_that_is_cut_short_ends_in_a_valid_design(steps):
    for problem, has_witness in mixed(320, 5, colluding=True):
        solution = solve(problem, max_iterations=steps)
        feasible = solution.status != Status.INFEASIBLE
        assert has_witness.any() and feasible[has_witness].all()
        assert valid(problem, solution)[feasible].all()
        assert (solution.upper_bound >= solve(problem).secrecy_rate)[feasible].all()


@pytest.mark.parametrize("method", ["ibcd", "an_ibcd", "bcd", "sdr_single", "sdr_full"])
def test_the_papers_methods_keep_to_its_problem(method):
    solution = solve(BY_NAME["interference_cap"].problem(), method)
    assert solution.status == Status.NOT_APPLICABLE
    assert "take any problem" in solution.reason


@pytest.mark.parametrize("colluding", [True, False])
def test_a_tampered_certificate_proves_less(colluding):
    problem = BY_NAME["three_receivers_antenna_limits"].problem(colluding=colluding)
    solution = solve(problem)
    proof, honest = solution.certificate, check_certificate(problem, solution.certificate)
    for name, part in vars(proof).items():
        for factor in (np.linspace(0.5, 1.5, part.size).reshape(part.shape), -1):
            tampered = type(proof)(**vars(proof) | {name: part * factor})
            assert check_certificate(problem, tampered) > honest + 1e-4, name
