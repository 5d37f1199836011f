"""Sweeps with SINR targets or bounded errors: their answers, their names, and their checks."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy.optimize import minimize

import pipeline
from pipeline import analysis
from pipeline._verification.balls import extreme_energy, extreme_rate
from pipeline._verification.rescoring import Design
from solvers import Status
from tests.pipeline.channels.support import random_channels
from tests.pipeline.config.support import settings
from tests.pipeline.reporting.looking import in_exports, legend
from tests.pipeline.reporting.runs import edit, without_report
from tests.pipeline.support import load
from tests.pipeline.users.test_sweeps import ORTHOGONAL
from tests.pipeline.verification.test_general import assert_caught, first
from tests.pipeline.verification.test_verify import run as verified

COMMON = ("system.n_tx=3", "system.n_ir=1", "system.harvest_dbm=-42", "realizations=4")
SINR = ("system.users=2", "system.sinr_db=[8,5]", "system.eavesdropper_sinr_db=0", "system.n_er=1")
ALL = "solvers=[worst_case,capacity,zero_forcing]"
RADII = ("channel.radius_ir=0.05", "channel.radius_er=0.1")
SWEEPS = {
    "least_power": (*SINR, "goal=least_power", "system.power_dbm=11", ALL),
    "most_energy": (*SINR, "goal=most_energy", "system.user_harvest_dbm=-45", ALL),
    "estimated": (*SINR, "goal=least_power", "channel.error_ir=0.01", "solvers=[capacity]"),
    "robust_power": (*SINR, "goal=least_power", *RADII, ALL),
    "robust_energy": (*SINR, "goal=most_energy", "channel.radius_er=0.1", ALL),
    "rate": (*RADII, ALL),
    "certain": ("system.users=2", "system.n_er=1", "solvers=[worst_case,capacity,mrt]"),
    "rate_target": ("channel.radius_er=0.1", "goal=least_power", "system.rate_target=2", ALL),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    @cache
    def make(name, matrices=True):
        folder = tmp_path_factory.mktemp(name) / "run"
        return without_report(folder, *COMMON, *SWEEPS[name], f"store.matrices={matrices}")

    return make


def test_sinr_targets_on_an_axis_have_known_powers_and_feasible_shares(run):
    run(*ORTHOGONAL, "goal=least_power", "grid.sinr_db=[0,3,10]")
    results = pipeline.open_results("out")
    np.testing.assert_allclose(results.transmit_power[:2, 0, 0], [2, 2 * 10**0.3], rtol=1e-5)
    summary = analysis.summarize(results)
    assert summary.feasible_share.values.ravel().tolist() == [1, 1, 0]
    assert "at the SINR targets" in in_exports(summary)["tex"] and results.format_version == 3
    figure = analysis.plot(results)
    assert legend(figure) == ["Optimum"] and figure.axes[1].get_xlabel() == "SINR target (dB)"


def test_most_energy_draws_what_the_splitting_users_harvest(run):
    target = "system.user_harvest_dbm=-60"
    run(*ORTHOGONAL, "goal=most_energy", f"grid.sinr_db=[{10 * np.log10(2)},30]", target)
    results = pipeline.open_results("out")
    # Each user gets 5 and decodes 2. The other 3 are in units of -50 dBm, and half is harvested.
    np.testing.assert_allclose(results.reached_target.values.ravel(), [1.5e-5, np.nan], rtol=1e-4)
    assert analysis.summarize(results).answer == "reached_target_dbm"


def test_a_users_function_gets_the_targets_in_linear_units(run):
    Path("scheme.py").write_text(
        "def beams(problem, sinr, eavesdropper_sinr):\n"
        "    assert abs(eavesdropper_sinr - 0.1) < 1e-9\n"
        "    return problem.h_ir.conj().T * sinr**0.5\n"
    )
    targets = "goal=least_power", "system.sinr_db=[0,3]", "system.eavesdropper_sinr_db=-10"
    run(*ORTHOGONAL, *targets, "solvers=[scheme.beams]")
    assert load().transmit_power.item() == pytest.approx(1 + 10**0.3)


def test_a_radius_is_a_share_of_the_norm_and_every_solver_gets_its_worst_case(run):
    channels = "channel=fixed", "channel.ir=[[3,0]]", "channel.er=[[0,2]]", "system.power_dbm=10"
    grid = "grid.radius_er=[0,0.25]", "channel.radius_ir=0.1", "system.harvest_dbm=null"
    run(*channels, *grid, "solvers=[mrt,worst_case]", "output=out")
    # All the power goes to the user, whose gain shrinks to 2.7, and 0.5 of it can be overheard.
    expected = np.log2(1 + 10 * 2.7**2) - np.log2([1, 1 + 10 * 0.5**2])
    rates = load().worst_case_rate.isel(realization=0)
    np.testing.assert_allclose(rates.sel(solver="mrt"), expected, atol=1e-7)
    assert (rates.sel(solver="worst_case") >= expected - 1e-5).all()
    assert pipeline.stored_problem("out", radius_er=0.25).receivers[0].radius == pytest.approx(0.5)


def test_no_figure_passes_a_nominal_rate_for_a_guaranteed_one(original):
    results = pipeline.open_results(original("rate"))
    figure = analysis.plot(results)
    assert figure.axes[0].get_xlabel() == "Worst-case secrecy rate (bit/s/Hz)"
    names = [text.get_text().replace("\n", " ") for text in figure.axes[0].get_yticklabels()]
    assert "missed" not in names[0] and "nominal design" in names[1] and "missed" in names[2]
    for y in ("secrecy_rate", "ergodic_rate", "outage", "ir_rate", "harvested_power_dbm"):
        assert "nominal" in analysis.average(results, y, 1).title.lower()
    summary = analysis.summarize(results)
    for table in (summary, analysis.outage_probability(results), analysis.rate_cdf(results)):
        assert "nominal" in table.title
        assert all("guaranteed" in words for words in in_exports(table).values())
    assert (summary.mean_distance >= 0).all(), "a bound on the worst case is none on the rest"


def test_designs_without_an_exact_worst_case_are_announced_and_counted(run):
    out = run("channel.radius_ir=0.1", "solvers=[gsvd]", "realizations=3", "output=out").out
    assert "No exact worst case is known for a user with several" in " ".join(out.split())
    table = analysis.average(pipeline.open_results("out"), "worst_case_rate")
    assert (table.n_not_applicable.item(), table.n_designs.item()) == (3, 0)


def test_a_channel_functions_own_radius_bounds_no_error(run):
    Path("disc.py").write_text(
        "def draw(rng, n_tx, n_ir, n_er, radius_er=1):\n"
        "    return rng.normal(size=(n_ir, n_tx)), rng.normal(size=(n_er, n_tx)) / radius_er\n"
    )
    custom = "channel=custom", "channel.function=disc.draw", "grid.radius_er=[0.5,1]"
    run(*custom, "solvers=[gsvd]", "realizations=2", "output=out")
    results = pipeline.open_results("out")
    axes = analysis.plot(results).axes
    assert (axes[0].get_ylabel(), axes[-1].get_xlabel()) == ("Secrecy rate (bit/s/Hz)", "radius_er")
    assert results.format_version == 2


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["system.sinr_db=3"], "system.sinr_db has no effect while the goal"),
        (["system.eavesdropper_sinr_db=3"], "no effect without the users' own SINR target"),
        (["goal=least_power", "system.sinr_db=3", "system.n_ir=2"], "Add system.n_ir=1"),
        (["goal=least_power", "system.sinr_db=3", "system.rate_target=1"], "Set one of them"),
        (["goal=least_power", "system.sinr_db=[3,3]"], "has 2 entries, but system.users is 1"),
        (["goal=least_power", "system.sinr_db=3", "solvers=[newton]"], "newton cannot meet"),
        (["goal=most_energy", "system.sinr_db=3", "system.receivers=0"], "someone who harvests"),
        (["channel.radius_er=-1"], "channel.radius_er is -1"),
        (["channel.radius_er=0.1", "channel.error_ir=0.1"], "two models of one error"),
        (["channel.error_er=0.1", "solvers=[worst_case]"], "use robust"),
    ],
)
def test_contradictions_are_refused_by_name(overrides, message):
    with pytest.raises(ValueError, match=message):
        settings(*COMMON, *overrides)


@pytest.mark.parametrize(
    ("name", "matrices"), [*((name, True) for name in SWEEPS), ("robust_energy", False)]
)
def test_an_honest_sweep_is_verified(original, capsys, name, matrices):
    status, output = verified(capsys, original(name, matrices))
    assert status == 0 and "the variable " not in output, output
    assert name in ("estimated", "rate_target") or "12 of 12 results and 8 certificates" in output


def becomes(status):
    return "status", lambda _: status


@pytest.mark.parametrize(
    ("name", "solver", "status", "variable", "change", "message"),
    [
        ("least_power", 1, Status.OPTIMAL, *becomes(Status.INFEASIBLE), "only proves that it"),
        ("most_energy", 1, Status.OPTIMAL, "target_factor", lambda x: x * 1.01, "delivers"),
        ("robust_energy", 0, Status.OPTIMAL, "target_factor", lambda x: x / 1.01, "rules out only"),
        ("robust_power", 1, Status.OPTIMAL, "missed_target", lambda x: 0, "missed_target is"),
        ("rate", 2, Status.FEASIBLE, "worst_case_rate", lambda x: x + 1e-5, "worst_case_rate is"),
        ("rate", 0, Status.OPTIMAL, "upper_bound", lambda x: x - 1e-3, "the certificate proves"),
    ],
)
def test_a_changed_cell_is_caught(
    original, capsys, name, solver, status, variable, change, message
):
    folder = shutil.copytree(original(name), Path("copy"))
    cell = first(folder, [status], solver)
    edit(folder, variable, cell, change)
    assert_caught(capsys, folder, cell, message)


@pytest.mark.parametrize(
    ("name", "solvers", "message"),
    [
        ("least_power", (2, 1), "its certificate rules out only"),
        ("robust_power", (1, 0), "whose target is"),
    ],
)
def test_another_solvers_design_does_not_pass_for_the_optimum(
    original, capsys, name, solvers, message
):
    folder = shutil.copytree(original(name), Path("copy"))
    results = pipeline.open_results(folder).load()
    row = int(np.flatnonzero(results.transmit_power.notnull().all("solver"))[0])
    for variable in set(results.data_vars) - {"status", "h_ir", "h_er"}:
        theirs = results[variable].values[solvers[0], row]
        edit(folder, variable, (solvers[1], row), lambda _, theirs=theirs: theirs)
    assert_caught(capsys, folder, (solvers[1], row), message)


@examples(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([(1, -1), (1, 1), (2, 1)]), st.sampled_from([0.1, 0.6]))
def test_the_verifiers_extremes_are_those_that_a_search_on_the_ball_finds(seed, kind, radius):
    antennas, sign = kind
    h, v, f = (random_channels(1, *s, seed=seed) for s in ((antennas, 3), (3, 1), (3, 2)))
    design = Design(v, 0.2 * f @ f.conj().mT)

    def searched(measure):
        def loss(x):
            error = x.view(complex).reshape(h.shape)
            return -sign * measure(h + radius * error / max(np.linalg.norm(error), 1))[0]

        starts = np.random.default_rng(0).normal(size=(2, 2 * h.size))
        return -sign * min(minimize(loss, start).fun for start in starts)

    for extreme, measure in ((extreme_rate, design.rate), (extreme_energy, design.energy)):
        found = extreme(h, np.array([radius]), design, sign)[0]
        assert found == pytest.approx(searched(measure), abs=1e-5)
