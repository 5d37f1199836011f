"""Problems with a list of receivers: their fields, their copies, and what is refused."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from solvers import Problem, Receiver, solve
from tests.solvers.designs import gaussian
from tests.solvers.reference import rate

RNG = np.random.default_rng(0)
H, G1, G2, G3 = (gaussian(RNG, height, 4) for height in (2, 2, 1, 3))
THREE = [Receiver(G3, energy_cap=90, eavesdrops=False), Receiver(G1, [1, 2, 3]), Receiver(G2, 5)]


def test_the_papers_problem_is_one_receiver():
    plain, listed = Problem(H, G1, 10, 7), Problem(H, [Receiver(G1, 7)], 10)
    (receiver,) = plain.receivers
    assert (receiver.energy_target, receiver.energy_cap, receiver.eavesdrops) == (7, np.inf, True)
    assert listed.energy_target == 7
    for method in ("capacity", "ibcd"):
        np.testing.assert_array_equal(*(solve(p, method).beamformer for p in (plain, listed)))


def test_fields_broadcast_and_eavesdroppers_stack():
    problem = Problem(H, THREE, [[10], [20]], antenna_power=6)
    assert (problem.shape, problem.n_er, problem.antenna_power.shape) == ((2, 3), 3, (2, 3, 4))
    one = problem[1, 2]
    np.testing.assert_array_equal(one.h_er, np.vstack([G1, G2]))
    assert [receiver.energy_target for receiver in one.receivers] == [0, 3, 5]
    assert (one.power_budget, one.energy_target) == (20, 8)


def test_copies_keep_the_receivers():
    problem = Problem(H, THREE, 10, colluding=True)
    for copy in (pickle.loads(pickle.dumps(problem)), replace(problem, streams=4)):
        np.testing.assert_array_equal(solve(copy).secrecy_rate, solve(problem).secrecy_rate)
        assert not copy.receivers[0].h.flags.writeable
    assert len(replace(problem, h_er=THREE[1:]).receivers) == 2
    with pytest.raises(ValueError, match="Replace h_er by another list"):
        replace(problem, h_er=G1)


@pytest.mark.parametrize("colluding", [True, False])
def test_the_scores_follow_the_definitions(colluding):
    v, v_e = gaussian(RNG, 4, 2), gaussian(RNG, 4, 1)
    receivers = [THREE[0], Receiver(G1), Receiver(G2)]
    problem = Problem(H, receivers, 100, colluding=colluding)
    solution = solve(problem, lambda problem: (v, v_e @ v_e.conj().T))
    heard = [np.vstack([G1, G2])] if colluding else [G1, G2]
    leaked = max(rate(h, 0 * h, v, v_e) for h in heard)
    assert solution.leaked_rate == pytest.approx(leaked)
    assert solution.ir_rate == pytest.approx(rate(H, 0 * H, v, v_e))
    assert solution.secrecy_rate == pytest.approx(solution.ir_rate - leaked)
    energies = [np.linalg.norm(r.h @ np.hstack([v, v_e])) ** 2 for r in receivers]
    np.testing.assert_allclose(solution.receiver_energy, energies)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Receiver(G1, 2, 1), "energy_target is 2, above the energy_cap of 1"),
        (lambda: Receiver(G1, energy_cap=-1), "energy_cap is -1"),
        (lambda: Receiver(G1, error=np.nan), "error is nan"),
        (lambda: Receiver(G1, eavesdrops="no"), "eavesdrops is 'no'; expected True or False"),
        (lambda: Receiver(G1[0]), r"h has shape \(4,\)"),
        (lambda: Receiver(G1, [1, 2], [3, 4, 5]), r"energy_target \(2,\) and energy_cap \(3,\)"),
        (lambda: Problem(H, THREE, 1, 5), "energy_target was given beside a list"),
        (lambda: Problem(H, [THREE[0], G1], 1), r"receivers\[1\] is a ndarray"),
        (lambda: Problem(H, [G1, G2], 1), r"Receiver\(h\)"),
        (lambda: Problem(H, [Receiver(G1.T)], 1), r"receivers\[0\].h has 2"),
        (lambda: Problem(H, THREE, [1, 2]), r"receivers\[1\].h \(3,\) and power_budget \(2,\)"),
        (lambda: Problem(H, G1, 1, antenna_power=[1, 2]), r"antenna_power has shape \(2,\)"),
        (lambda: Problem(H, G1, 1, antenna_power=-1), "antenna_power is -1"),
        (lambda: Problem(H, G1, 1, colluding=[True]), "colluding is"),
        (lambda: Problem(H, [THREE[2]] * 65, 1), "65 receivers eavesdrop; the limit is 64"),
        (lambda: Problem.from_dbm(H, THREE, 20), "call Problem"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
