"""Reflecting surfaces.

surface.json has the example of vkumar-ucd/EffectiveSecrecyRate at df05969 (MIT licence), and the
rate that its own method reaches.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from solvers import Problem, Receiver, Status, Surface, check_certificate, solve, tune_surface
from tests.solvers.designs import gaussian


def drawn(count, elements, sizes=(4, 2, 2), seed=0):
    rng, (n_tx, *receivers) = np.random.default_rng(seed), sizes
    h_ir, *others = (gaussian(rng, count, rows, elements) / np.sqrt(elements) for rows in receivers)
    direct = [gaussian(rng, count, rows, n_tx) for rows in receivers]
    return direct, Surface(gaussian(rng, count, elements, n_tx), h_ir, others)


def assert_local_optimum(problem, surface, tuned):
    assert tuned.converged.all()
    steps = 0.02 * np.random.default_rng(0).normal(size=(8, *tuned.phases.shape))
    nearby = solve(surface.apply(problem, tuned.phases + np.concatenate([steps, -steps])))
    assert np.isfinite(nearby.secrecy_rate).any(axis=0).all()
    assert not (nearby.secrecy_rate > tuned.solution.secrecy_rate + 1e-4).any()


def test_the_published_example_is_reached_and_certified():
    case = json.loads(Path(__file__).with_name("surface.json").read_text())
    links = {name: np.array(rows).astype(complex) for name, rows in case["surface"].items()}
    h_ir, h_er = (np.array(case[name]).astype(complex) for name in ("h_ir", "h_er"))
    tuned = tune_surface(Problem(h_ir, h_er, case["power_budget"]), Surface(**links))
    assert tuned.solution.secrecy_rate >= case["published"] == 7.335128
    assert tuned.solution.status is Status.OPTIMAL
    bound = check_certificate(tuned.problem, tuned.solution.certificate)
    assert bound == pytest.approx(tuned.solution.secrecy_rate, abs=1e-6)
    reflected = np.diag(np.exp(1j * tuned.phases)) @ links["h_in"]
    np.testing.assert_allclose(tuned.problem.h_ir, h_ir + links["h_ir"] @ reflected, atol=1e-13)
    np.testing.assert_allclose(tuned.problem.h_er, h_er + links["h_er"] @ reflected, atol=1e-13)


@pytest.mark.parametrize("real", [False, True])
def test_without_an_eavesdropper_1024_paths_are_aligned(real):
    rng = np.random.default_rng(0)
    h_in, h_ir = (h.real if real else h for h in (gaussian(rng, 1024, 1), gaussian(rng, 1, 1024)))
    tuned = tune_surface(Problem([[5]], [[0]], 1), Surface(h_in, h_ir, 0 * h_ir))
    amplitude = 5 + np.abs(h_ir[0] * h_in[:, 0]).sum()
    assert tuned.solution.secrecy_rate == pytest.approx(np.log2(1 + amplitude**2), abs=1e-3)


def test_a_batch_ends_at_local_optima_that_do_not_depend_on_it():
    direct, surface = drawn(6, 16)
    problem = Problem(*direct, 100, 200)
    tuned = tune_surface(problem, surface)
    assert_local_optimum(problem, surface, tuned)
    assert tuned.iterations.mean() < 100
    alone = tune_surface(problem[4], Surface(surface.h_in[4], surface.h_ir[4], surface.h_er[0][4]))
    np.testing.assert_array_equal(alone.phases, tuned.phases[4])
    again = tune_surface(problem, surface, phases=tuned.phases, max_iterations=2)
    assert (again.solution.secrecy_rate >= tuned.solution.secrecy_rate).all()


@pytest.mark.parametrize("colluding", [True, False])
def test_targets_that_are_out_of_reach_at_the_start_are_reached(colluding):
    (h_ir, g1, g2), surface = drawn(2, 32, (3, 2, 1, 1))
    receivers = [Receiver(g1, 1500), Receiver(g2, 1500)]
    problem = Problem(h_ir, receivers, 100, antenna_power=50, colluding=colluding)
    assert (solve(surface.apply(problem, 0)).status == Status.INFEASIBLE).all()
    tuned = tune_surface(problem, surface)
    assert (tuned.solution.receiver_energy >= 1500 * (1 - 1e-8)).all()
    assert_local_optimum(problem, surface, tuned)


def test_a_target_is_reached_up_to_the_most_that_any_phases_deliver():
    (h_ir, h_er), surface = drawn(1, 16, (1, 1, 1))
    most = (abs(h_er).sum() + abs(surface.h_er[0][0, 0] * surface.h_in[0, :, 0]).sum()) ** 2
    tuned = tune_surface(Problem(h_ir, h_er, 1, most * np.array([0.999, 1.001])), surface)
    assert (tuned.solution.status == Status.INFEASIBLE).tolist() == [False, True]
    assert not tuned.converged[1]


def test_a_start_without_any_rate_is_left():
    (h_ir, h_er), surface = drawn(4, 32, (1, 1, 1))
    problem = Problem(0.1 * h_ir, 3 * h_er / abs(h_er), 100)
    assert (solve(surface.apply(problem, 0)).secrecy_rate == 0).all()
    assert (tune_surface(problem, surface).solution.secrecy_rate > 5).all()


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        ([(8,), (1, 8), (1, 8)], {}, r"h_in has shape \(8,\); expected \(..., elements, n_tx\)"),
        ([(2, 8), (1, 8), (1, 8)], {}, "h_in has 2 elements and its h_ir has 8"),
        ([(8, 3), (1, 8), (1, 8)], {}, "the problem's 2 transmit antennas"),
        ([(8, 2), (1, 8), (2, 8)], {}, "that receiver has 1 antennas"),
        ([(3, 8, 2), (2, 1, 8), (1, 8)], {}, "do not match"),
        ([(20_000, 2), (1, 20_000), (1, 20_000)], {}, "the limit is 16384"),
        ([(8, 2), (1, 8), (1, 8)], {"phases": np.ones(7)}, r"expected \(..., 8\)"),
        ([(8, 2), (1, 8), (1, 8)], {"phases": np.ones(8, complex)}, r"np.angle"),
        ([(8, 2), (1, 8), (1, 8)], {"phases": [[1], [1, 2]]}, "phases is .* regular array"),
        ([(8, 2), (1, 8), (1, 8)], {"tolerance": -1}, "tolerance is -1"),
    ],
)
def test_bad_input_is_refused(shapes, options, message):
    with pytest.raises(ValueError, match=message):
        tune_surface(Problem([[1, 0]], [[0, 1]], 1), Surface(*map(np.ones, shapes)), **options)


def test_a_link_that_overflows_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        Surface([[1e200]], [[1e200]], [[1]]).apply(Problem([[1]], [[1]], 1), 0)


def test_each_receiver_needs_its_link():
    problem = Problem([[1]], [Receiver([[1]]), Receiver([[1]])], 1)
    with pytest.raises(ValueError, match="has 2 receivers besides the IR"):
        tune_surface(problem, Surface([[1]], [[1]], [[1]]))
