"""Tuned phases are a local optimum also where the optimal rate is not smooth in them."""

import numpy as np
import pytest
from scipy.optimize import minimize

from solvers import Problem, Receiver, Surface, tune_surface
from tests.solvers.designs import gaussian
from tests.stress.channels import steering

POWER = 10


def best_from(phases, paths, target):
    """SLSQP on nearby phases, and the powers of signal and noise, for one useful direction.

    `paths` has each element's gain to the IR and to each eavesdropper. The first has the target.
    """

    def gains(x):
        return abs(paths @ np.exp(1j * x[3:])) ** 2

    def margins(x):
        rates = np.log2(1 + x[0] * gains(x) / (1 + x[1] * gains(x)))
        energy = (x[0] + x[1]) * gains(x)[1]
        return np.r_[rates[0] - rates[1:] - x[2], POWER - x[0] - x[1], energy / target - 1]

    found = minimize(
        lambda x: -x[2],
        np.r_[POWER, 0, 0, phases],
        method="SLSQP",
        bounds=[(0, POWER)] * 2 + [(None, None)] + [(x - 0.1, x + 0.1) for x in phases],
        constraints={"type": "ineq", "fun": margins},
        options={"maxiter": 300, "ftol": 1e-9},
    )
    assert margins(found.x).min() > -1e-6
    return found.x[2]


@pytest.mark.parametrize(("n_tx", "eavesdroppers"), [(3, 1), (1, 2)])
def test_phases_follow_the_edge_of_a_target_and_a_tie_between_eavesdroppers(n_tx, eavesdroppers):
    rng, incoming = np.random.default_rng(0), steering(8, 23)
    h_in = np.outer(incoming, steering(n_tx, 40)) / np.sqrt(n_tx)
    to_ir, *to_others = gaussian(rng, 1 + eavesdroppers, 3, 1, 8) / np.sqrt(8)
    paths = np.concatenate([to_ir, *to_others], axis=1) * incoming
    targets = 0.3 * POWER * abs(paths[:, 1]).sum(axis=1) ** 2
    nothing, options = np.zeros((1, n_tx)), {"method": "newton"} if eavesdroppers > 1 else {}
    receivers = [Receiver(nothing, targets), Receiver(nothing)][:eavesdroppers]
    problem, surface = Problem(nothing, receivers, POWER), Surface(h_in, to_ir, to_others)
    tuned = tune_surface(problem, surface, **options)
    positive = tuned.solution.secrecy_rate > 0
    assert positive.any() and (tuned.converged == positive).all()
    for k in np.flatnonzero(positive):
        reference = best_from(tuned.phases[k], paths[k], targets[k])
        assert tuned.solution.secrecy_rate[k] == pytest.approx(reference, abs=1e-3)


@pytest.mark.parametrize("elements", [2, 32, 500])
def test_equal_elements_that_oppose_the_direct_path_are_turned(elements):
    surface = Surface(-np.ones((elements, 1)), np.ones((1, elements)) / elements, [[0] * elements])
    tuned = tune_surface(Problem([[0.3]], [[0.1]], POWER), surface)
    assert tuned.converged
    assert tuned.solution.secrecy_rate == pytest.approx(np.log2(17.9 / 1.1), abs=1e-4)


def test_the_slope_of_the_deliverable_energy_agrees_with_differences():
    from solvers._methods.edges import largest_factor, largest_factor_and_slopes

    rng = np.random.default_rng(0)
    rows, change = gaussian(rng, 2, 4, 6, 4)

    def general(h):
        caps = [Receiver(h[:, 4:5], 0, 0.3), Receiver(h[:, 5:], 0, 0)]
        targets = [Receiver(h[:, 1:3], 0.2), Receiver(h[:, 3:4], 0.1)]
        return Problem(h[:, :1], targets + caps, 2, antenna_power=0.7)._flattened()

    for posed in (general, lambda h: Problem(h[:, :1], h[:, 1:], 2, 0.5)._flattened()):
        factor, slopes = largest_factor_and_slopes(posed(rows))
        up, down = (np.log(largest_factor(posed(rows + t * change))) for t in (1e-5, -1e-5))
        np.testing.assert_allclose(np.log(factor), (up + down) / 2, atol=1e-7)
        predicted = (slopes.conj() * change).real.sum(axis=(1, 2))
        np.testing.assert_allclose(predicted, (up - down) / 2e-5, atol=1e-3)
