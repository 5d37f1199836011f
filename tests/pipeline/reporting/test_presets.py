"""Every preset runs to its figure, and shows what docs/theory/paper-plots.md says of it."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import pipeline
from pipeline import analysis
from solvers import Status
from tests.pipeline.reporting.runs import sweep

PRESETS = sorted(path.stem for path in (Path(__file__).parents[3] / "conf/sweep").glob("*.yaml"))


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    @cache
    def run(name):
        fewer = [] if name.startswith("convergence") else ["realizations=16"]
        if name == "scene":
            fewer = ["realizations=2", "grid.x=[0,50]", "channel.elements=4"]
        return sweep(tmp_path_factory.mktemp(name), f"+sweep={name}", *fewer)

    return run


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_ends_in_a_figure_a_column_wide(folder_of, name):
    folder = folder_of(name)
    assert "Warning" not in (folder / "run.log").read_text("utf-8")
    grey = imread(folder / "figure.png")[..., :3].mean(axis=-1)
    assert grey.shape[1] == 1050 and (grey < 0.5).mean() > 0.01
    assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) == 1, "something is cut off"
    assert (folder / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["convergence_full", "convergence_noise", "convergence_single"])
def test_five_different_starts_climb_to_the_optimum(folder_of, name):
    results = pipeline.open_results(folder_of(name)).isel(realization=0)
    climber, optimum = results.isel(solver=0), results.isel(solver=1)
    assert np.unique(climber.rate_history[:, 0]).size == 5
    assert (optimum.status == Status.OPTIMAL).all()
    np.testing.assert_allclose(climber.secrecy_rate, optimum.secrecy_rate, rtol=0, atol=1e-3)
    if name == "convergence_full":
        np.testing.assert_allclose(optimum.secrecy_rate, 6.199142, rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", ["users", "splitting", "sinr", "worst_case"])
def test_the_first_solver_is_proved_optimal_and_no_other_beats_it(folder_of, name):
    results = pipeline.open_results(folder_of(name))
    assert results.status.isel(solver=0).isin([Status.OPTIMAL, Status.INFEASIBLE]).all()
    value = results.get("worst_case_rate", results.secrecy_rate)
    value = -np.log(results.transmit_power) if name == "sinr" else value
    lead = value.isel(solver=0) - value.isel(solver=slice(1, None))
    assert lead.min() > -1e-3 and lead.mean() > 0.1


@pytest.mark.parametrize(("name", "slope"), [("power", 1), ("harvest", -1), ("antennas", 1)])
def test_the_papers_trends(folder_of, name, slope):
    results = pipeline.open_results(folder_of(name))
    means = analysis.summarize(results).mean_rate
    gain = analysis.paired_difference(results, "an_ibcd", "ibcd")
    assert (slope * np.diff(means, axis=0) > 0).all()
    assert (gain.mean_difference > gain.half_width).all()
    if name == "antennas":
        assert (np.diff(gain.mean_difference) > 0).all()


def test_the_target_on_the_total_gives_a_rate_energy_region(folder_of):
    axes = analysis.plot(pipeline.open_results(folder_of("total_energy"))).axes
    assert axes[-1].get_xlabel() == "Total harvesting target (mW)"
    assert axes[0].get_ylabel().startswith("Ergodic")
