"""`least_power` and `most_energy` with SINR targets."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import (
    Problem,
    Receiver,
    Status,
    User,
    batched,
    check_certificate,
    least_power,
    most_energy,
)
from solvers._internal import at_factor
from tests.solvers.designs import gaussian
from tests.solvers.several_users import CASES, WITH_RADII
from tests.stress import channels, targets

KNOWN = [(case, "capacity") for case in CASES if case.sinr]
KNOWN += [(case, "worst_case") for case in WITH_RADII]
A, B, G = gaussian(np.random.default_rng(0), 3, 1, 4)
IDLE_TARGETS = "one_eavesdropper", "three_users"  # their least power is not spent on energy
TARGETS = {"sinr": 3.0, "eavesdropper_sinr": 0.25}


def two_users(*receivers, **settings):
    return Problem([User(A), User(B)], list(receivers), 100, **settings)


def faults(goal, problem, solution, sinr, eavesdropper_sinr=None):
    """By the checks of the stress test, for a single problem."""
    asked = {"sinr": np.full((1, len(problem.users)), sinr), "eavesdropper_sinr": eavesdropper_sinr}
    return targets.faults_of(goal, problem._flattened(), asked, solution[None])


@pytest.mark.parametrize(("case", "method"), KNOWN, ids=str)
def test_the_least_power_is_the_known_one(case, method):
    asked = {"sinr": case.sinr, "eavesdropper_sinr": case.eavesdropper_sinr}
    solution = least_power(case.problem(), method=method, **asked)
    if case.least_power is None:
        assert solution.status is Status.INFEASIBLE
    else:
        assert solution.status is Status.OPTIMAL
        assert solution.transmit_power == pytest.approx(case.least_power, rel=1e-4)
    assert faults(least_power, case.problem(), solution, **asked) == {}


@pytest.mark.parametrize(
    ("case", "method"),
    [(c, m) for c, m in KNOWN if c.least_power and c.receivers and c.name not in IDLE_TARGETS],
    ids=str,
)
def test_the_most_energy_at_the_known_least_power_is_the_given_target(case, method):
    problem = replace(case.problem(), power_budget=case.least_power)
    asked = {"sinr": case.sinr, "eavesdropper_sinr": case.eavesdropper_sinr}
    solution = most_energy(problem, method=method, **asked)
    assert solution.status is Status.OPTIMAL
    assert solution.target_factor == pytest.approx(1, rel=1e-3)
    assert solution.worst_case.keeps_limits
    assert faults(most_energy, problem, solution, **asked) == {}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(list(channels.KINDS)), st.floats(-20, 20))
def test_the_power_is_that_of_the_dual_uplink(seed, kind, sinr_db):
    h = np.concatenate(channels.links(np.random.default_rng(seed), kind, 1, [1] * 3, 4), 1)[0]
    sinr, uplink, budget = 10 ** (sinr_db / 10), np.zeros(3), 1e4
    for _ in range(3000):  # Yates's iteration rises to the least powers, or beyond any budget.
        heard = [np.eye(h.shape[1]) + (h.conj().T * uplink * mask) @ h for mask in 1 - np.eye(3)]
        last, uplink = (
            uplink,
            sinr / np.vecdot(h.conj(), np.linalg.solve(heard, h.conj()[..., None])[..., 0]).real,
        )
        if uplink.sum() > budget or (converged := np.allclose(last, uplink, rtol=1e-10, atol=0)):
            break
    solution = least_power(Problem([User([row]) for row in h], [], budget), sinr=sinr)
    if uplink.sum() > budget:
        assert solution.status is Status.INFEASIBLE
    elif converged:
        assert solution.transmit_power == pytest.approx(uplink.sum(), rel=1e-6)
    else:
        assert not solution.transmit_power < uplink.sum()


def test_one_splitting_user_has_a_closed_form():
    # With e = |h|² p, the SINR e / (1 + E / (e - E)) = e - E reaches γ at e = γ + E.
    problem = Problem([User([[2, 0]], energy_target=5)], [], 10)
    solution = least_power(problem, sinr=3)
    assert (solution.transmit_power, *solution.power_split) == pytest.approx((2, 3 / 8))
    assert most_energy(problem, sinr=3).target_factor == pytest.approx(37 / 5)


def test_targets_broadcast_and_a_result_does_not_depend_on_its_batch():
    problem = two_users(Receiver(G, [0, 5, 5], radius=[0, 0, 0.1]))
    asked = {"sinr": [[[0, 2]], [[3, 3]]], "eavesdropper_sinr": [np.inf, 0, 0.1]}
    whole = pickle.loads(pickle.dumps(least_power(problem, method="worst_case", **asked)))
    assert whole.status.shape == (2, 3) and (whole.status == Status.OPTIMAL).all()
    bound = check_certificate(problem, whole.certificate, **asked)
    np.testing.assert_allclose(bound, whole.transmit_power, rtol=1e-5)
    alone = least_power(problem[2], method="worst_case", sinr=3, eavesdropper_sinr=0.1)
    np.testing.assert_array_equal(alone.beamformer, whole.beamformer[1, 2])
    part = check_certificate(problem[2], whole[1, 2].certificate, sinr=3, eavesdropper_sinr=0.1)
    assert part == pytest.approx(bound[1, 2])


def test_a_radius_of_zero_gives_the_nominal_result_and_capacity_ignores_a_radius():
    nominal = least_power(two_users(Receiver(G, 20)), **TARGETS)
    robust = least_power(two_users(Receiver(G, 20, radius=0)), method="worst_case", **TARGETS)
    trusting = least_power(two_users(Receiver(G, 20, radius=0.2)), **TARGETS)
    assert nominal.transmit_power == robust.transmit_power == trusting.transmit_power
    assert nominal.worst_case.keeps_limits and not trusting.worst_case.keeps_limits


def test_a_target_of_zero_asks_for_nothing():
    assert least_power(two_users(Receiver(G)), sinr=0).transmit_power == 0
    solution = least_power(two_users(), sinr=[0, 3])
    assert solution.status is Status.OPTIMAL and not solution.beamformer[:, 0].any()
    assert solution.transmit_power == pytest.approx(3 / np.linalg.norm(B) ** 2)


def test_a_leak_of_zero_is_a_null():
    problem, asked = Problem(A, G, 100), {"sinr": 3, "eavesdropper_sinr": 0}
    solution = least_power(problem, **asked)
    power = 3 / np.linalg.norm(A @ channels.null_space(G, 1e-9)) ** 2
    assert solution.status is Status.OPTIMAL and abs(G @ solution.beamformer).max() < 1e-14
    assert solution.transmit_power == pytest.approx(power)
    assert check_certificate(problem, solution.certificate, **asked) == pytest.approx(power)


@pytest.mark.parametrize(
    ("problem", "leak"),
    [
        (Problem([User(A, radius=np.linalg.norm(A))], [], 100), None),
        (two_users(Receiver(G, 1, radius=2 * np.linalg.norm(G))), None),
        (two_users(Receiver(G, radius=0.01)), 0),
        (two_users(Receiver(G, energy_cap=0, radius=0.01)), None),
        (two_users(Receiver(G, np.inf)), None),
        (Problem([User(A, energy_target=np.inf)], [], 100), None),
        (Problem([User(0 * A)], [], 100), None),
    ],
)
def test_what_no_power_can_do_is_proved_infeasible(problem, leak):
    asked = {"sinr": 3, "eavesdropper_sinr": leak}
    solution = least_power(problem, method="worst_case", **asked)
    assert solution.status is Status.INFEASIBLE and "No design meets" in solution.reason
    assert check_certificate(problem, solution.certificate, **asked) > 100


def test_no_energy_is_promised_to_a_ball_that_holds_the_zero_channel():
    problem = two_users(Receiver(G, 1, radius=2 * np.linalg.norm(G)))
    solution = most_energy(problem, sinr=3, method="worst_case")
    assert solution.target_factor == 0 and "as large as the norm" in solution.reason
    assert (solution.user_rate >= 2 - 1e-7).all()


def test_colluding_eavesdroppers_with_a_radius_get_a_reason():
    problem = two_users(Receiver(G, radius=[0, 0.1]), Receiver(G.conj()), colluding=True)
    solution = least_power(problem, method="worst_case", **TARGETS)
    assert list(solution.status) == [Status.OPTIMAL, Status.NOT_APPLICABLE]
    assert "Give them as one Receiver" in solution.reason[1]


def test_zero_forcing_has_the_power_of_the_pseudo_inverse():
    beams = np.linalg.pinv(np.vstack([A, B, G]))[:, :2]
    solution = least_power(two_users(Receiver(G)), method="zero_forcing", sinr=[3, 5])
    assert solution.status is Status.FEASIBLE and solution.certificate is None
    assert solution.transmit_power == pytest.approx((abs(beams) ** 2).sum(axis=0) @ [3, 5])
    crowded = two_users(Receiver(gaussian(np.random.default_rng(1), 3, 4)))
    assert least_power(crowded, method="zero_forcing", sinr=3).status is Status.NOT_APPLICABLE


def test_the_nulled_energy_beam_reaches_no_user():
    solution = least_power(
        two_users(Receiver(G, 20)), None, "zero_forcing", sinr=3, energy_beam="nulled"
    )
    assert solution.receiver_energy[0] == pytest.approx(20)
    assert abs(np.vstack([A, B]) @ solution.noise_covariance).max() < 1e-12


def test_mrt_solves_the_equations_of_power_control_or_blames_its_beams():
    h = np.vstack([A, B])
    gains = abs(h @ (h.conj().T / np.linalg.norm(h, axis=1))) ** 2
    powers = np.linalg.solve(np.where(np.eye(2), gains / 0.5, -gains), np.ones(2))
    solution = least_power(two_users(), method="mrt", sinr=[[0.5], [1e3]])
    assert solution.transmit_power[0] == pytest.approx(powers.sum())
    assert solution.status[1] == Status.INFEASIBLE and "this method's beams" in solution.reason[1]


def inverting(problem, sinr, eavesdropper_sinr=None, share=1.0):
    beams = np.linalg.pinv(np.concatenate([problem.h_ir, problem.h_er], axis=-2))[..., :2]
    return beams * np.sqrt(share * sinr)[..., None, :]


@pytest.mark.parametrize("function", [inverting, batched(inverting)])
def test_your_own_solver_gets_the_targets_of_each_problem_that_can_be_met(function):
    problem, sinr = two_users(Receiver(G)), [[1, 2], [3, 5], [1e5, 1]]
    own, known = (least_power(problem, method=m, sinr=sinr) for m in (function, "zero_forcing"))
    assert list(own.status) == [Status.FEASIBLE, Status.FEASIBLE, Status.INFEASIBLE]
    np.testing.assert_allclose(own.transmit_power, known.transmit_power, rtol=1e-6)


def test_your_near_miss_is_repaired_and_a_real_one_fails():
    problem = Problem([User(A, energy_target=5), User(B)], [Receiver(G, 20)], 100)
    best = least_power(problem, **TARGETS)

    def rounded(problem, sinr, eavesdropper_sinr, by):
        return best.beamformer * [1 - by, 1 + by], best.noise_covariance

    near, far = (least_power(problem, method=rounded, by=by, **TARGETS) for by in (1e-5, 0.02))
    assert near.status is Status.FEASIBLE and near.repaired
    assert 1 - 1e-7 < near.transmit_power / best.transmit_power < 1 + 1e-4
    assert (near.user_rate > 2 - 1e-7).all() and (2**near.user_leaked_rate < 1.25 + 1e-8).all()
    assert far.status is Status.FAILED and np.isnan(far.transmit_power)
    short = least_power(two_users(Receiver(G)), method=inverting, sinr=3, share=0.9)
    assert "an SINR of 2.7; the target is 3." in short.reason


def test_your_design_is_credited_with_the_factor_that_it_reaches():
    problem = Problem(
        [User(A, energy_target=5, decoder_noise=0.5), User(B)], [Receiver(G, 1e3)], 100
    )
    for posed in (problem, replace(problem, h_er=[Receiver(G)])):
        best = most_energy(posed, sinr=3)
        own = most_energy(posed, method=lambda problem, sinr, best=best: best, sinr=3)
        assert own.target_factor == pytest.approx(best.target_factor, rel=1e-6)
        again = least_power(at_factor(posed, best.target_factor), sinr=3 - 1e-6)
        assert again.transmit_power == pytest.approx(100, rel=1e-5)


def test_beside_a_rate_sinr_is_still_an_option_of_your_solver():
    seen = []

    def own(problem, sinr):
        seen.append(sinr)
        return np.sqrt(problem.power_budget) * np.array([1, 0])

    problem = Problem([[1, 0]], [[0, 1]], 100)
    assert least_power(problem, 3, own, sinr=None).transmit_power == pytest.approx(7, rel=1e-4)
    assert set(seen) == {None}


def test_a_beam_pattern_of_181_angles_is_kept():
    angles = np.arange(-90, 91)
    rows, floor = channels.steering(8, angles)[:, None], 20 * (abs(angles + 30) <= 5)
    grid = [Receiver(h, low, 30, eavesdrops=False) for h, low in zip(rows, floor, strict=True)]
    problem = Problem([User(rows[110]), User(rows[140])], [*grid, Receiver(rows[60])], 100)
    solution = least_power(problem, **TARGETS)
    assert (
        solution.status is Status.OPTIMAL
        and faults(least_power, problem, solution, **TARGETS) == {}
    )


@pytest.mark.parametrize(
    ("problem", "arguments", "words"),
    [
        (two_users(), {}, "either a secrecy rate or SINR targets"),
        (two_users(), {"rate": 1, "sinr": 1}, "either a secrecy rate or SINR targets"),
        (two_users(), {"eavesdropper_sinr": 1}, "either a secrecy rate or SINR targets"),
        (two_users(), {"sinr": -3}, r"linear units: for x dB, give 10 \*\* \(x / 10\)"),
        (two_users(), {"sinr": 1, "eavesdropper_sinr": np.nan}, "eavesdropper_sinr is nan"),
        (two_users(), {"sinr": [1, 2, 3]}, "or 2 along the last axis"),
        (two_users(), {"sinr": 1, "method": "newton"}, "Choose from capacity, zero_forcing, mrt"),
        (two_users(), {"sinr": 1, "starts": 2}, "capacity has no option 'starts'"),
        (two_users(), {"sinr": 1, "method": lambda problem: 0}, "cannot be called with"),
        (Problem(np.eye(2), G[:, :2], 1), {"sinr": 1}, r"users\[0\] has 2 antennas"),
        (
            Problem([User(h, radius=0.1) for h in np.eye(20)[:, None]], [], 1),
            {"sinr": 1, "method": "worst_case"},
            "8,820 multipliers; the limits are 3,000",
        ),
    ],
)
def test_bad_input_is_refused_with_the_fix(problem, arguments, words):
    with pytest.raises(ValueError, match=words):
        least_power(problem, **arguments)
