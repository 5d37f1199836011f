"""Each baseline against a closed form and against a slow computation by other means."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eig, null_space
from scipy.optimize import brentq, minimize

from solvers import Problem, Status, solve
from tests.solvers.designs import assert_valid, gaussian
from tests.solvers.known_answers import BY_NAME, CASES
from tests.solvers.reference import adjoint, power_of, rate

BASELINES = ["waterfilling", "zero_forcing", "gsvd", "isotropic_noise"]


def poured(h, power, streams):
    """Water-filling by dropping the weakest mode until no power is negative."""
    gains, modes = (x[..., ::-1][..., :streams] for x in np.linalg.eigh(adjoint(h) @ h))
    for used in range((gains > 1e-9).sum(), 0, -1):
        powers = (power + (1 / gains[:used]).sum()) / used - 1 / gains[:used]
        if powers[-1] >= 0 or used == 1:
            return modes[:, :used] * np.sqrt(np.maximum(powers, 0))


def slow_waterfilling(h_ir, h_er, power, streams):
    return poured(h_ir, power, streams), np.zeros((h_ir.shape[1], 0))


def slow_zero_forcing(h_ir, h_er, power, streams):
    hidden = null_space(h_er)
    return hidden @ poured(h_ir @ hidden, power, streams), np.zeros((len(hidden), 0))


def slow_isotropic_noise(h_ir, h_er, power, streams):
    unheard = null_space(h_ir)
    return poured(h_ir, power / 2, streams), unheard * np.sqrt(power / 2 / unheard.shape[1])


def slow_gsvd(h_ir, h_er, power, streams):
    """Generalised eigenvectors by the QZ algorithm, and their powers by a general optimiser."""
    a, b = adjoint(h_ir) @ h_ir, adjoint(h_er) @ h_er
    shares, beams = eig(a, a + b)
    beams = beams[:, [i for i in np.argsort(-shares.real)[:streams] if shares[i].real > 0.5]]
    beams /= np.linalg.norm(beams, axis=0)
    heard, leaked = (power * np.linalg.norm(h @ beams, axis=0) ** 2 for h in (h_ir, h_er))
    found = minimize(
        lambda p: np.log((1 + leaked * p) / (1 + heard * p)).sum(),
        np.full(len(heard), 1 / len(heard)),
        jac=lambda p: leaked / (1 + leaked * p) - heard / (1 + heard * p),
        bounds=[(0, 1)] * len(heard),
        constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
        tol=1e-15,
    )
    return beams * np.sqrt(power * found.x), np.zeros((len(a), 0))


def with_energy_beam(scheme, problem):
    """Run the scheme on what the energy beam leaves, and search for the beam's least power."""
    h_ir, h_er, budget = problem.h_ir, problem.h_er, problem.power_budget
    beam = np.linalg.eigh(adjoint(h_er) @ h_er)[1][:, -1:]

    def design(power):
        v, v_e = scheme(h_ir, h_er, budget - power, problem.streams)
        return v, np.hstack([v_e, beam * np.sqrt(power)])

    def surplus(power):
        return power_of(h_er @ np.hstack(design(power))) - problem.energy_target

    return design(0 if surplus(0) >= 0 else brentq(surplus, 0, budget, xtol=1e-12))


@pytest.mark.parametrize("share", [0, 0.2, 0.9])
@pytest.mark.parametrize(("power", "streams"), [(0.3, 2), (100, 1), (100, 3)])
@pytest.mark.parametrize(
    ("method", "scheme", "antennas"),
    [
        ("waterfilling", slow_waterfilling, (4, 3, 2)),
        ("zero_forcing", slow_zero_forcing, (6, 3, 2)),
        ("gsvd", slow_gsvd, (3, 2, 2)),
        ("gsvd", slow_gsvd, (4, 5, 4)),
        ("isotropic_noise", slow_isotropic_noise, (7, 3, 2)),
    ],
)
def test_it_matches_a_slow_computation(method, scheme, antennas, power, streams, share):
    rng = np.random.default_rng(antennas)
    h_ir, h_er = (gaussian(rng, rows, antennas[0]) for rows in antennas[1:])
    problem = Problem(h_ir, h_er, power, share * power * np.linalg.norm(h_er, 2) ** 2, streams)
    v, v_e = with_energy_beam(scheme, problem)
    found = solve(problem, method)
    assert found.status == Status.FEASIBLE
    assert found.secrecy_rate == pytest.approx(rate(h_ir, h_er, v, v_e), abs=1e-6)
    close = {"rtol": 0, "atol": 1e-6 * power}
    signal = found.beamformer @ adjoint(found.beamformer)
    np.testing.assert_allclose(signal, v @ adjoint(v), **close)
    np.testing.assert_allclose(found.noise_covariance, v_e @ adjoint(v_e), **close)


@pytest.mark.parametrize("method", ["waterfilling", "zero_forcing", "gsvd"])
def test_the_closed_form_for_orthogonal_receivers(method):
    """The energy beam needs 12 / 4 of the power; the other 7 fill gains of 4 and 1 to 4.125."""
    solution = solve(Problem([[2, 0, 0], [0, 1, 0]], [[0, 0, 2]], 10, 12), method)
    assert solution.artificial_noise_power == pytest.approx(3)
    assert solution.secrecy_rate == pytest.approx(np.log2(4 * 4.125 * 4.125))


@pytest.mark.parametrize("share", [0.25, 0.5, 1])
def test_the_closed_form_for_isotropic_noise(share):
    """The noise is shared by three directions, of which the ER hears one."""
    problem = Problem([[2, 0, 0, 0]], [[1, 1, 0, 0]], 12)
    solution = solve(problem, "isotropic_noise", signal_share=share)
    signal, noise = 12 * share, 4 * (1 - share)
    expected = np.log2(1 + 4 * signal) - np.log2(1 + signal / (1 + noise))
    assert solution.secrecy_rate == pytest.approx(expected)
    np.testing.assert_allclose(solution.noise_covariance, np.diag([0, *[noise] * 3]), atol=1e-12)


@pytest.mark.parametrize("share", [0, -0.5, 1.5, np.nan, "half"])
def test_a_signal_share_that_is_no_share_is_refused(share):
    with pytest.raises(ValueError, match="signal_share"):
        solve(Problem([[2, 0]], [[1, 1]], 1), "isotropic_noise", signal_share=share)


@pytest.mark.parametrize("streams", [1, 2])
def test_gsvd_is_zero_forcing_when_the_receivers_row_spaces_do_not_meet(streams):
    rng = np.random.default_rng(0)
    problem = Problem(gaussian(rng, 50, 2, 6), gaussian(rng, 50, 2, 6), 100, 100, streams)
    rates = [solve(problem, method).secrecy_rate for method in ("gsvd", "zero_forcing")]
    np.testing.assert_allclose(*rates, rtol=1e-10)


def test_gsvd_takes_the_eigenmodes_when_all_ratios_are_equal():
    h = gaussian(np.random.default_rng(0), 3, 4)
    top = 10 * np.linalg.norm(h, 2) ** 2
    solution = solve(Problem(2 * h, h, 10, streams=1), "gsvd")
    assert solution.secrecy_rate == pytest.approx(np.log2((1 + 4 * top) / (1 + top)))


def test_gsvd_sends_only_the_energy_beam_when_no_beam_favours_the_ir():
    case = BY_NAME["identical_channels"]
    solution = solve(case.problem(), "gsvd")
    assert not solution.beamformer.any()
    assert solution.transmit_power == pytest.approx(62.917 / np.linalg.norm(case.h_er, 2) ** 2)


@pytest.mark.parametrize(
    ("method", "link"), [("zero_forcing", "h_er"), ("isotropic_noise", "h_ir")]
)
def test_the_rank_decides_whether_a_null_space_exists(method, link):
    channels = {"h_ir": [[2, 1]], "h_er": [[2, 1]], link: [[[1, 0], [0, 1e-6]], [[1, 2], [2, 4]]]}
    solution = solve(Problem(**channels, power_budget=10), method)
    assert list(solution.status) == [Status.NOT_APPLICABLE, Status.FEASIBLE]
    assert np.isnan(solution.secrecy_rate[0])
    assert f"{link} has no null space" in solution.reason[0]


def applicable(problem, method):
    """Where the scheme has the null space that it needs, judged without the solver."""
    link = {"zero_forcing": problem.h_er, "isotropic_noise": problem.h_ir}.get(method)
    if link is None:
        return np.full(problem.shape, True)
    return np.linalg.matrix_rank(link, rtol=1e-12) < problem.n_tx


@pytest.mark.parametrize("method", BASELINES)
def test_it_stays_below_the_known_capacities(method):
    cases = [case for case in CASES if applicable(case.problem(), method)]
    assert len(cases) >= 5
    for case in cases:
        solution = solve(case.problem(), method)
        assert_valid(case.problem(), solution)
        assert solution.secrecy_rate <= case.capacity + 1e-6, case


@st.composite
def awkward_batches(draw):
    """Weak, zero and rank-deficient links, and targets up to the very edge of feasibility."""
    rng, n_tx = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 8))

    def link():
        rows, rank = draw(st.integers(1, 4)), draw(st.integers(1, 4))
        h = gaussian(rng, 8, rows, rank) @ gaussian(rng, 8, rank, n_tx)
        return h * rng.choice([1, 1, 1, 0.01, 0], (8, 1, 1))

    h_ir, h_er, power = link(), link(), 10 ** rng.uniform(-2, 5, 8)
    most = power * np.linalg.norm(h_er, 2, axis=(1, 2)) ** 2
    target = most * rng.choice([0, 1e-9, 0.1, 0.5, 0.9999, 1], 8)
    return Problem(h_ir, h_er, power, target, draw(st.integers(1, 4)))


@given(awkward_batches())
def test_every_design_is_valid_with_the_least_energy_beam_and_below_capacity(problem):
    bound = solve(problem, "capacity").upper_bound
    for method in BASELINES:
        applies = applicable(problem, method)
        expected = np.where(applies, Status.FEASIBLE, Status.NOT_APPLICABLE)
        np.testing.assert_array_equal(solve(problem, method).status, expected)
        if not applies.any():
            continue
        part = problem[applies]
        solution = solve(part, method)
        assert_valid(part, solution)
        assert (solution.secrecy_rate <= bound[applies] + 1e-8).all()
        assert solve(part[0], method).secrecy_rate == solution.secrecy_rate[0]
        if method != "isotropic_noise":
            helped = solution.artificial_noise_power > 0
            alone = solve(replace(part, energy_target=0), method).received_energy
            assert helped[alone < part.energy_target * (1 - 1e-6)].all()
            np.testing.assert_allclose(solution.received_energy[helped], part.energy_target[helped])


def test_the_example_in_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[3] / "docs/reference/baselines.md").read_text(encoding="utf-8")
    example = page.split("```python\n")[1].split("```")[0]
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]
