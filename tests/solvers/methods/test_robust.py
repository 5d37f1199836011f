"""`robust` against fresh draws of the true channels, and against closed forms."""

import numpy as np
import pytest
from scipy.stats import gamma, ncx2

from solvers import Problem, Receiver, Status, check_certificate, least_power, solve
from tests.solvers.designs import gaussian
from tests.solvers.uncertain import true_outcomes

_RNG = np.random.default_rng(0)
H_IR, G1, G2 = (gaussian(_RNG, 16, rows, 4) for rows in (2, 2, 1))
SEVERAL = [Receiver(G1, 80, error=0.01), Receiver(G2, 20, error=0.003)]
PROBLEMS = {
    "small error": Problem(H_IR, [Receiver(G1, 200, error=0.001)], 100),
    "large error": Problem(H_IR, [Receiver(G1, 200, error=0.1)], 100),
    "the IR's error": Problem(H_IR, G1, 100, 200, ir_error=0.01),
    "apart": Problem(H_IR, SEVERAL, 100, ir_error=0.003),
    "colluding": Problem(H_IR, SEVERAL, 100, colluding=True, streams=1),
    "a cap": Problem(H_IR, [SEVERAL[0], Receiver(G2, 0, 4, False, 0.01)], 100, antenna_power=30),
    "a sure cap of zero": Problem(H_IR, [SEVERAL[0], Receiver(G2, 0, 0, False)], 100),
    "many antennas": Problem(
        gaussian(_RNG, 4, 1, 12), [Receiver(gaussian(_RNG, 4, 1, 12), 300, error=0.03)], 100
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_promise_targets_and_caps_are_missed_no_more_often_than_the_outage(name):
    solution = solve(PROBLEMS[name], "robust", outage=0.05)
    found = solution.status == Status.FEASIBLE
    assert found.mean() > 0.8 and (solution.status[~found] == Status.INFEASIBLE).all()
    problem, solution = PROBLEMS[name][found], solution[found]
    rates, energies = true_outcomes(problem, solution, 1500)
    missed = [rates < solution.promised_rate]
    for receiver, energy in zip(problem.receivers, np.moveaxis(energies, -1, 0), strict=True):
        missed += [energy < receiver.energy_target - 1e-6, energy > receiver.energy_cap + 1e-6]
    assert np.mean(missed, axis=(1, 2)).max() <= 0.05 + 3 * np.sqrt(0.05 / rates.size)
    assert np.mean(missed, axis=1).max() <= 0.05 + 4 * np.sqrt(0.05 / len(rates))
    assert missed[0].mean() > 0.03, "The promise is needlessly low."
    assert (solution.transmit_power <= 100 * (1 + 1e-8)).all()


def test_the_promise_beats_the_design_that_trusts_the_estimate():
    problem = Problem(H_IR, [Receiver(G1, 200, error=0.01)], 100)
    promised = solve(problem, "robust").promised_rate
    problem, promised = problem[np.isfinite(promised)], promised[np.isfinite(promised)]
    rates, energies = true_outcomes(problem, solve(problem), 1000)
    assert (energies < 200).mean() > 0.25
    assert promised.mean() > np.quantile(rates, 0.05, axis=0).mean() + 0.1


@pytest.mark.parametrize("outage", [0.3, 0.05, 0.002])
def test_one_antenna_meets_a_target_up_to_its_exact_quantile(outage):
    most = 10 * 0.1 / 2 * ncx2.ppf(outage, 2, 2 / 0.1)
    problem = Problem([[3]], [Receiver([[1]], most * np.array([0.96, 1.0]), error=0.1)], 10)
    solution = solve(problem, "robust", outage=outage)
    assert solution.status.tolist() == [Status.FEASIBLE, Status.INFEASIBLE]
    assert f"with the probability {1 - outage:g}" in solution.reason[1]
    assert np.isnan(solution.promised_rate[1]) and np.isnan(solution.beamformer[1]).all()


def test_a_channel_that_is_known_only_by_its_law_can_meet_a_target():
    """Isotropic beams are best, and their energy has a gamma distribution."""
    most = 100 / 4 * gamma.ppf(0.05, 4)
    receiver = Receiver(np.zeros((1, 4)), most * np.array([0.9, 1.0]), error=1)
    solution = solve(Problem([[1, 0, 0, 0]], [receiver], 100), "robust")
    assert solution.status.tolist() == [Status.FEASIBLE, Status.INFEASIBLE]
    assert solution.promised_rate[0] > 1


def test_a_promise_is_never_negative_and_an_uncertain_cap_of_zero_silences_all():
    hopeless = solve(Problem([[1]], [Receiver([[0.9]], 1, error=0.05)], 10), "robust")
    assert hopeless.promised_rate == 0 and not hopeless.beamformer.any()
    silent = solve(Problem([[1, 0]], [Receiver([[0, 1]], 0, 0, error=0.1)], 10), "robust")
    assert (silent.promised_rate, silent.transmit_power) == (0, 0)


def test_without_error_it_is_capacity_whatever_the_batch():
    problem = Problem(H_IR[:4], [Receiver(G1[:4], 150, error=[0, 0.01, 0, 0.1])], 100)
    solution, exact = solve(problem, "robust", history=True), solve(problem)
    assert solution.status.tolist() == [Status.OPTIMAL, Status.FEASIBLE] * 2
    np.testing.assert_array_equal(solution.beamformer[::2], exact.beamformer[::2])
    np.testing.assert_array_equal(solution.promised_rate[::2], exact.secrecy_rate[::2])
    np.testing.assert_array_equal(solution.gradient.h_er[::2], exact.gradient.h_er[::2])
    bounds = check_certificate(problem, solution.certificate)
    np.testing.assert_allclose(bounds, solution.upper_bound, atol=1e-9)
    assert np.isnan(bounds[1::2]).all() and np.isnan(exact.promised_rate).all()
    alone = solve(problem[3], "robust")
    np.testing.assert_array_equal(alone.beamformer, solution.beamformer[3])
    assert alone.promised_rate == solution.promised_rate[3]
    assert solve(problem[3], "robust", seed=1).promised_rate != alone.promised_rate


def test_least_power_searches_on_the_promise():
    solution = least_power(Problem(H_IR[0], [Receiver(G1[0], 20, error=0.01)], 100), 4, "robust")
    assert solution.status is Status.FEASIBLE and solution.transmit_power < 50
    assert 4 <= solution.promised_rate < 4.05 < solution.secrecy_rate


@pytest.mark.parametrize("outage", [0, 5, "5%", 1e-6, None])
def test_a_bad_outage_is_refused(outage):
    with pytest.raises(ValueError, match=r"expected a probability from 0\.0001 to 0\.5"):
        solve(PROBLEMS["apart"], "robust", outage=outage)


@pytest.mark.parametrize("n_tx", [8, 16, 200])
def test_an_eavesdropper_known_by_its_statistics_gets_the_best_isotropic_noise(n_tx):
    """With the share s on the signal, P(SINR > t) = exp(-t / (s P)) (1 + t c / (s P))^(1 - n_tx),
    where c is the noise's power in each of its n_tx - 1 directions."""
    h_ir, power, outage = gaussian(np.random.default_rng(0), 1, n_tx), 100, 0.01
    problem = Problem(h_ir, [Receiver(np.zeros((1, n_tx)), error=1)], power)
    signal, t = power * np.linspace(0.01, 0.99, 99)[:, None], np.geomspace(1e-2, 1e3, 5000)
    tail = np.exp(-t / signal) * (1 + t * (power - signal) / (n_tx - 1) / signal) ** (1 - n_tx)
    leak = t[(tail < outage).argmax(axis=1)]
    best = np.log2((1 + signal[:, 0] * np.linalg.norm(h_ir) ** 2) / (1 + leak)).max()

    robust = solve(problem, "robust", outage=outage)
    true = gaussian(np.random.default_rng(1), 4_000_000 // (n_tx + 20), n_tx)
    noise = np.vecdot(true, true @ robust.noise_covariance).real
    sinr = (abs(true @ robust.beamformer[:, 0]) ** 2) / (1 + noise)
    assert robust.ir_rate - np.log2(1 + np.quantile(sinr, 1 - outage)) > best - 0.05
