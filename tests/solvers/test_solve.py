"""What `solve` promises for every method."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers import Problem, Status, solve
from solvers._methods.table import METHODS
from solvers._model.scoring import rescore
from tests.solvers.designs import assert_valid, gaussian
from tests.solvers.reference import rate
from tests.stress.problems import most_energy

COMPILED = {
    "capacity": {},
    "newton": {"starts": 2},
    "sdr_single": {},
    "ibcd": {"max_iterations": 600},
    "an_ibcd": {"max_iterations": 600, "init": "warm"},
    "bcd": {"max_iterations": 40},
}
FIELDS = ("secrecy_rate", "upper_bound", "status", "iterations", "beamformer", "noise_covariance")
seeds = st.integers(0, 2**32)


def mixed_batch(seed, shape, n_tx=4, n_ir=2, n_er=2, streams=2):
    """Easy, hard and infeasible problems side by side."""
    rng = np.random.default_rng(seed)
    h_ir, h_er = gaussian(rng, *shape, n_ir, n_tx), gaussian(rng, *shape, n_er, n_tx)
    power = 10 ** rng.uniform(-1, 5, shape)
    share = rng.choice([0, 0.01, 0.5, 0.999, 1.2], shape)
    return Problem(h_ir, h_er, power, share * most_energy(h_er, power), streams)


@pytest.mark.parametrize("method", COMPILED)
@pytest.mark.parametrize("sizes", [(4, 2, 2, 2), (3, 3, 2, 1), (9, 1, 3, 9)])
def test_a_result_does_not_depend_on_its_neighbours(method, sizes):
    problem = mixed_batch(1, (70,), *sizes)
    whole = solve(problem, method, **COMPILED[method])
    assert np.isfinite(whole.secrecy_rate).sum() > 35
    for part in (np.random.default_rng(0).permutation(70), slice(33, 38), *range(0, 70, 9)):
        apart = solve(problem[part], method, **COMPILED[method])
        for field in FIELDS:
            expected = np.asarray(getattr(whole, field))[part]
            np.testing.assert_array_equal(getattr(apart, field), expected, field)


@pytest.mark.parametrize("method", COMPILED)
def test_every_field_has_the_batch_shape_and_infeasible_problems_spoil_nothing(method):
    problem = mixed_batch(2, (3, 5))
    solution = solve(problem, method, history=True, **COMPILED[method])
    feasible = problem.energy_target <= most_energy(problem.h_er, problem.power_budget)
    assert 0 < feasible.sum() < 15
    np.testing.assert_array_equal(solution.status == Status.INFEASIBLE, ~feasible)
    assert solution.beamformer.shape == (3, 5, 4, 2)
    assert solution.noise_covariance.shape == (3, 5, 4, 4)
    for field in ("secrecy_rate", "beamformer", "noise_covariance", "rate_history"):
        assert np.isnan(getattr(solution, field)[~feasible]).all()
    assert all("energy target" in reason for reason in solution.reason[~feasible])
    assert_valid(problem[feasible], solve(problem[feasible], method, **COMPILED[method]))
    for history, final in zip(
        solution.rate_history[feasible], solution.secrecy_rate[feasible], strict=True
    ):
        assert history[~np.isnan(history)][-1] == pytest.approx(final, abs=1e-8)


@pytest.mark.parametrize("method", COMPILED)
@pytest.mark.parametrize("count", [0, 2])
def test_a_batch_may_be_empty_or_wholly_infeasible(method, count):
    h = np.ones((count, 2, 3))
    solution = solve(Problem(h, h, 1.0, np.inf), method, history=True)
    assert solution.status.tolist() == [Status.INFEASIBLE] * count
    assert solution.beamformer.shape == (count, 3, 3)
    assert (solution.certificate is not None) == (method == "capacity")


@pytest.mark.parametrize("method", COMPILED)
@pytest.mark.parametrize(
    "sizes", [(1, 64, 64, 1), (1024, 1, 1, 1024), (7, 64, 1, 7), (7, 1, 64, 7)]
)
def test_lopsided_sizes_up_to_the_limits(method, sizes):
    n_tx, n_ir, n_er, streams = sizes
    rng = np.random.default_rng(3)
    problem = Problem(gaussian(rng, n_ir, n_tx), gaussian(rng, n_er, n_tx), 1.0, 5.0, streams)
    solution = solve(problem, method, **COMPILED[method])
    assert solution.secrecy_rate <= solve(problem).upper_bound
    assert solution.transmit_power <= 1 + 1e-12
    assert solution.received_energy >= 5 - 1e-11


@pytest.mark.parametrize("method", ["capacity", "newton", "sdr_single"])
@given(seed=seeds)
def test_rotating_the_arrays_and_changing_the_unit_of_power_change_no_rate(method, seed):
    problem, rng = mixed_batch(seed, (4,), n_tx=5), np.random.default_rng(seed)
    at_tx, at_ir, at_er = (np.linalg.qr(gaussian(rng, n, n)).Q for n in (5, 2, 2))
    turned = Problem(
        at_ir @ problem.h_ir @ at_tx * 1e-4,
        at_er @ problem.h_er @ at_tx * 1e-4,
        problem.power_budget * 1e8,
        problem.energy_target,
        streams=2,
    )
    rates = [solve(each, method).secrecy_rate for each in (problem, turned)]
    np.testing.assert_allclose(*rates, rtol=0, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sizes", [(4, 2, 2, 2), (2, 3, 1, 2), (6, 1, 2, 6), (1, 2, 2, 1)])
def test_dense_matrices_have_their_shapes_whether_or_not_the_method_applies(method, sizes):
    n_tx, _, _, streams = sizes
    solution = solve(mixed_batch(6, (3,), *sizes), method, history=True, **COMPILED.get(method, {}))
    assert solution.beamformer.shape == (3, n_tx, streams)
    assert solution.noise_covariance.shape == (3, n_tx, n_tx)
    assert Status.FAILED not in solution.status
    absent = np.isnan(solution.beamformer).all(axis=(1, 2))
    np.testing.assert_array_equal(absent, np.isnan(solution.secrecy_rate))


def test_a_single_problem_gives_scalars_and_survives_pickling():
    problem = Problem([[1, 2j]], [[0.5, 0.1]], 10, 1)
    solution = pickle.loads(pickle.dumps(solve(problem)))
    assert solution.status is Status.OPTIMAL
    assert isinstance(solution.secrecy_rate, float)
    assert solution.certificate.covariance.shape == (2, 2)
    assert solution.rate_history is None


def test_rescoring_uses_the_other_channels():
    estimate, truth = mixed_batch(4, (6,)), mixed_batch(5, (6,))
    solution = solve(estimate, "newton")
    expected = [
        rate(truth.h_ir[i], truth.h_er[i], v) if np.isfinite(v).all() else np.nan
        for i, v in enumerate(solution.beamformer)
    ]
    np.testing.assert_allclose(rescore(truth, solution).secrecy_rate, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("ibdc", {}, "no method 'ibdc'. Did you mean ibcd"),
        (None, {}, "no method None"),
        ("ibcd", {"tolerence": 1}, "Did you mean tolerance"),
        ("ibcd", {"tolerance": -1}, "tolerance is -1"),
        ("ibcd", {"tolerance": np.nan}, "tolerance is nan"),
        ("ibcd", {"max_iterations": 2.5}, "max_iterations is 2.5"),
        ("ibcd", {"init": "cold"}, "init is 'cold'"),
        ("ibcd", {"init": np.ones((3, 3))}, r"shape \(3, 3\); expected \(2, 2\)"),
        ("ibcd", {"init": np.full((2, 2), np.nan)}, "not finite"),
        ("ibcd", {"init": np.zeros((2, 2))}, "reaches neither receiver"),
        ("ibcd", {"init": (np.eye(2), np.eye(2))}, "use an_ibcd"),
        ("an_ibcd", {"init": (np.eye(2), -np.eye(2))}, "negative eigenvalue"),
        ("newton", {"starts": 0}, "starts is 0"),
        ("newton", {"seed": -1}, "seed is -1"),
        ("sdr_single", {"backend": "mosek"}, "backend is 'mosek'"),
    ],
)
def test_bad_options_are_named(method, options, message):
    with pytest.raises(ValueError, match=message):
        solve(Problem(np.eye(2), np.eye(2), 1.0), method, **options)


def test_a_problem_too_large_for_a_method_is_refused():
    h = np.ones((40, 100))
    with pytest.raises(ValueError, match=r"sdr_full would have .* the limit is"):
        solve(Problem(h, h, 1.0), "sdr_full")


def test_heavy_libraries_load_only_when_they_are_needed():
    script = (
        "import sys, solvers; assert 'numba' not in sys.modules\n"
        "solvers.solve(solvers.Problem([[1]], [[0.5]], 1), 'sdr_single')\n"
        "print(sorted({'cvxpy', 'dask', 'pipeline'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
