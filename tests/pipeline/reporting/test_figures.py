import io

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import analysis
from pipeline._reporting.figures.scales import grid_scale
from pipeline._reporting.vocabulary import Names
from pipeline._reporting.wording import percent, probability
from solvers import Status
from tests.pipeline.reporting.datasets import dataset, random_dataset
from tests.pipeline.reporting.looking import curves, texts

TARGETS = {"harvest_dbm": [-np.inf, -40, -30]}


def panels(figure):
    return [axes for axes in figure.axes if axes.get_ylabel().startswith("Secrecy rate")]


def with_history(results):
    history = results.secrecy_rate.values[..., None] - np.array([2, 1, 0, np.nan])
    return results.assign(rate_history=((*results.status.dims, "iteration"), history))


def test_one_axis_draws_means_intervals_and_units():
    rate = [[[1, 3], [-2, 2]], [[5, 7], [4, 4]]]
    figure = analysis.plot(dataset(rate, grid={"power_dbm": [10, 20]}))
    [axes] = figure.axes
    first, second = curves(axes)
    assert first.get_xydata().tolist() == [[10, 2], [20, 6]]
    assert second.get_xydata().tolist() == [[10, 1], [20, 4]]
    bar = axes.collections[0].get_segments()[0]
    assert bar[:, 1] == pytest.approx([2 - 12.7062, 2 + 12.7062], abs=1e-4)
    assert axes.get_xlabel() == "Power budget (dBm)"
    assert axes.get_ylabel() == "Secrecy rate (bit/s/Hz)"


def test_curves_differ_in_greyscale():
    lines = curves(analysis.plot(random_dataset({"n_tx": [2, 4]}, solvers=8)).axes[0])
    assert len({line.get_marker() for line in lines}) == 8


def test_feasible_share_and_missed_targets_get_strips_where_needed():
    status = [[[Status.INFEASIBLE] + [Status.OPTIMAL] * 3], [[Status.OPTIMAL] * 4]]
    results = dataset(
        np.ones((2, 1, 4)), status, grid={"n_tx": [2, 4]}, harvested_power=[0, 1, 1, 1]
    )
    _, feasible, missed = analysis.plot(results).axes
    assert feasible.lines[0].get_ydata().tolist() == [75, 100]
    assert missed.lines[0].get_ydata().tolist() == [0, 25]


def test_a_second_axis_makes_panels_or_curves():
    results = random_dataset({"n_tx": [2, 4, 8], "power_dbm": [10, 20]})
    means = analysis.summarize(results).mean_rate
    low, high = panels(analysis.plot(results))
    assert (low.get_title(), high.get_title()) == ("Power budget: 10 dBm", "Power budget: 20 dBm")
    assert curves(high)[0].get_ydata().tolist() == means[:, 1, 0].values.tolist()
    [axes] = panels(analysis.plot(results.sel(solver="s1"), x="power_dbm"))
    assert curves(axes)[2].get_ydata().tolist() == means[2, :, 1].values.tolist()


def test_many_axes_are_thinned_and_say_so():
    grid = {"n_tx": [2, 4], "n_er": np.arange(1, 11), "power_dbm": np.arange(20)}
    results = random_dataset(grid, realizations=4)
    figure = analysis.plot(results)
    last = panels(figure)[-1]
    assert len(panels(figure)) == 12
    assert last.get_title() == "Transmit antennas: 4\nEnergy receiver antennas: 10"
    expected = analysis.summarize(results).mean_rate[-1, -1, :, 0]
    np.testing.assert_array_equal(curves(last)[0].get_ydata(), expected)
    assert "6 of the 10 values of n_er" in " ".join(figure.texts[0].get_text().split())


def test_a_zipped_key_can_be_the_axis():
    results = dataset([[[1]], [[2]]], grid={"n_ir": [1, 2]}).assign_coords(n_er=("n_ir", [4, 3]))
    [line] = curves(analysis.plot(results, x="n_er").axes[0])
    assert line.get_xydata().tolist() == [[3, 2], [4, 1]]


def test_no_axis_makes_bars():
    [axes] = analysis.plot(dataset([[1, 3], [4, 6]])).axes
    assert [bar.get_width() for bar in axes.patches] == [2, 5]


def test_the_region_has_a_linear_energy_axis_from_zero():
    axes = analysis.plot(random_dataset(TARGETS), "rate_energy").axes[0]
    assert curves(axes)[0].get_xdata() == pytest.approx([0, 0.1, 1])


def test_outage_is_logarithmic_and_hides_zero_events():
    [axes] = analysis.plot(dataset([[1, 2, 3, 4]]), "outage").axes
    threshold, outage = axes.lines[0].get_data()
    assert axes.get_yscale() == "log"
    assert np.isnan(outage[threshold <= 1]).all()
    assert (outage[(threshold > 2) & (threshold <= 3)] == 0.5).all()


def test_convergence_draws_each_start_and_the_optimum_as_a_level():
    status = np.array([[Status.INFEASIBLE, Status.CONVERGED], [Status.INFEASIBLE, Status.OPTIMAL]])
    results = dataset([[[0, 4], [0, 6]], [[0, 5], [0, 6]]], status, grid={"start": [0, 1]})
    [axes] = analysis.plot(with_history(results), "convergence").axes
    assert [list(line.get_ydata()) for line in axes.lines] == [[2, 3, 4], [3, 4, 5], [6, 6]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("status", [Status.PENDING, Status.INFEASIBLE])
@pytest.mark.parametrize("kind", ["auto", "convergence", "outage", "cdf", "rate_energy"])
def test_a_sweep_without_any_design_still_has_a_figure(kind, status):
    results = with_history(dataset(np.zeros((2, 1, 2)), status, grid={"harvest_dbm": [-np.inf, 0]}))
    words = " ".join(texts(analysis.plot(results, kind)))
    assert ("Unfinished: 0 of 4" if status == Status.PENDING else "Feasible") in words


def test_users_text_is_no_formula():
    labels = ["_hidden", r"$\broken{$"]
    results = dataset(np.ones((2, 2, 2)), grid={"n_tx": [2, 4]}, solvers=labels)
    shown = texts(analysis.plot(results, title=r"$\cost$ 5"))
    assert {"_hidden", r"\$\broken{\$", r"\$\cost\$ 5"} <= set(shown)


def test_notes_can_be_left_out():
    results = random_dataset(TARGETS)
    assert "negative rates" in analysis.plot(results).texts[0].get_text()
    assert not analysis.plot(results, notes=False).texts


def test_a_saved_pdf_is_vector_with_embedded_fonts_and_settings_stay_untouched():
    before = dict(matplotlib.rcParams.find_all("^(pdf|font|savefig)"))
    analysis.plot(random_dataset(TARGETS)).savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue() and b"/Subtype /Image" not in pdf.getvalue()
    assert dict(matplotlib.rcParams.find_all("^(pdf|font|savefig)")) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "pie"}, "must be one of"),
        ({"kind": "convergence"}, "store.history=true"),
        ({"kind": "rate_energy"}, "grid.harvest_dbm"),
        ({"x": "power_dbm"}, "n_tx"),
        ({"kind": "cdf", "x": "n_tx"}, "its own x axis"),
    ],
)
def test_an_impossible_figure_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        analysis.plot(random_dataset({"n_tx": [2, 4]}), **arguments)


@given(
    st.sets(
        st.sampled_from([-np.inf, np.inf, -30, 0, 1e-4, 1e-3, 0.01, 0.1, 1, 2, 3, 1000]), min_size=1
    )
)
def test_every_grid_value_has_its_own_place_in_order(values):
    scale = grid_scale("k_factor", np.array(sorted(values)), Names({}, {}))
    assert np.isfinite(scale.positions).all() and (np.diff(scale.positions) > 0).all()
    assert scale.ticks


@pytest.mark.parametrize(
    ("share", "text"), [(1, "100%"), (0.78, "78%"), (0.99996, "99.996%"), (2e-5, "0.002%")]
)
def test_a_share_is_never_rounded_to_all_or_none(share, text):
    assert percent(share) == text


@pytest.mark.parametrize(
    ("value", "text"), [(1, "1"), (0.999978, "0.999978"), (0.45785, "0.458"), (2e-7, "2e-07")]
)
def test_a_probability_is_never_rounded_to_certainty(value, text):
    assert probability(value) == text


def test_the_names_of_many_bars_stay_apart():
    status = [[Status.FAILED, Status.FEASIBLE, Status.FEASIBLE]] * 12
    figure = analysis.plot(dataset(np.ones((12, 3)), status))
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert len(boxes) == 12 and not any(box.count_overlaps(boxes) > 1 for box in boxes)


def test_rounding_errors_give_a_heat_map_one_colour_and_a_bar_that_fits():
    power = 1e-3 + 1e-11 * np.arange(4).reshape(2, 2, 1, 1)
    grid = {"n_tx": [2, 4], "n_ir": [1, 2]}
    results = dataset(np.ones((2, 2, 1, 3)), grid=grid, transmit_power=power)
    figure = analysis.plot(results, "heatmap", y="transmit_power")
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x1 <= figure.get_figwidth()
    cells = figure.axes[0].collections[0]
    assert np.ptp(cells.norm(cells.get_array())) < 1e-3
