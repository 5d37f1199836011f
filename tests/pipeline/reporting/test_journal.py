"""What a reviewer would object to in a figure."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from pipeline import analysis
from pipeline._reporting.figures.styles import solver_styles
from solvers import Status
from solvers._internal import METHODS
from tests.pipeline.reporting.datasets import dataset
from tests.pipeline.reporting.looking import legend

GRID = {"n_tx": [2, 4]}
BUILT_IN = list(METHODS)


def cielab(colour):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array(
        [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    )
    xyz = to_xyz @ linear / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def test_no_two_solvers_have_colours_that_look_alike():
    own = ["d", "k", "mine", "proposed", "a", "b", "c"]  # The first two begin with one colour.
    colours = [cielab(style["color"]) for style in solver_styles(own + BUILT_IN).values()]
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(colours, 2)) > 20


@pytest.mark.parametrize("grid", [GRID, {}], ids=["curves", "bars"])
def test_for_a_journal_long_notes_go_from_the_legend_to_the_caption(grid):
    status = [[Status.FAILED, Status.ITERATION_LIMIT, 2, 2]] * 2 + [[2] * 4]
    results = dataset(np.ones((*map(len, grid.values()), 3, 4)), status, grid=grid)
    figure = analysis.plot(results, journal=True)
    shown = legend(figure) if grid else [t.get_text() for t in figure.axes[0].get_yticklabels()]
    assert shown[:3] == ["s0†", "s1†", "s2"]
    assert figure.caption.endswith("†s1: 25% failed, 25% unconverged.")


def test_an_interval_without_a_lower_end_runs_to_the_edge():
    power = [[[1, 1, 100]], [[10, 10.1, 10.2]]]
    results = dataset(np.ones((2, 1, 3)), grid=GRID, transmit_power=power)
    [arrow] = analysis.plot(results, y="transmit_power_dbm").axes[0].texts
    assert (arrow.xy, arrow.xycoords) == ((2, 0), ("data", "axes fraction"))
    # Student's t for two degrees of freedom is 4.3027, and the standard error is 33.
    assert arrow.xyann == pytest.approx((2, 10 * np.log10(34 + 4.3027 * 33)), abs=1e-3)


@pytest.mark.parametrize("draws", [1, 2])
def test_one_draw_claims_no_confidence_interval(draws):
    results = dataset(np.ones((2, 2, draws)), grid=GRID)
    sentences = [
        analysis.plot(results).caption,
        analysis.average(results, "ergodic_rate").rules,
        analysis.average(results, "harvested_power_dbm").rules,
        analysis.paired_difference(results, "s0", "s1").rules,
    ]
    assert ["confidence" in text for text in sentences] == [draws > 1] * 4
