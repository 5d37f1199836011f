"""Selections, own names, steady styles, heat maps, beam patterns and several sweeps at once."""

import logging
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline import analysis
from pipeline._reporting.figures.styles import solver_styles
from solvers import Status as S
from tests.pipeline.reporting.datasets import dataset
from tests.pipeline.reporting.looking import curves, in_exports, legend, reported, texts
from tests.pipeline.reporting.runs import sweep

GRID = {"n_tx": [2, 4]}


def level(solvers, grid=GRID, **settings):
    shape = (*map(len, grid.values()), len(solvers), 2)
    return dataset(
        np.arange(np.prod(shape)).reshape(shape), S.OPTIMAL, grid=grid, solvers=solvers, **settings
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    axes = (
        "grid.n_tx=[2,3,4]",
        "grid.harvest_dbm=[null,-45]",
        "solvers=[capacity,gsvd,waterfilling]",
    )
    return sweep(tmp_path_factory.mktemp("paper") / "first", *axes, "realizations=6")


def test_solvers_and_values_are_selected(folder, capsys):
    where = ("--where", "n_tx=3..9", "--where", "harvest_dbm=none", "realization=0,1,4")
    status, _ = reported(
        capsys, folder, "--solvers", "waterfilling", "gsvd", *where, "--output", "."
    )
    rows, stored = pd.read_csv("summary.csv"), pipeline.open_results(folder).load()
    stored = stored.sel(n_tx=[3, 4], harvest_dbm=-np.inf, realization=[0, 1, 4])
    rate = stored.secrecy_rate.sel(solver=["waterfilling", "gsvd"]).clip(0)
    assert status == 0 and rows.solver.tolist() == ["waterfilling", "gsvd"] * 2
    np.testing.assert_allclose(rows.mean_rate, rate.mean("realization").values.ravel())
    gap = stored.upper_bound.sel(solver="capacity", drop=True) - rate
    np.testing.assert_allclose(rows.mean_distance, gap.mean("realization").values.ravel())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solvers", "capacty"], "Did you mean capacity?"),
        (["--where", "system.n_tx=2"], "Did you mean n_tx?"),
        (["--where", "n_tx=5"], "The values are 2, 3, 4."),
        (["--where", "n_tx=two"], "expected numbers"),
        (["--where", "n_tx"], "KEY=V1,V2"),
        (["--label", r"gsvd=$\nonsense$"], "cannot typeset"),
        (["--figure", "beam"], "store.matrices=true"),
        (["--figure", "heatmap", "--where", "n_tx=2"], "two swept keys"),
        (["--curves", "power_dbm"], "swept key"),
    ],
)
def test_a_bad_choice_is_refused(folder, capsys, arguments, message):
    status, output = reported(capsys, folder, *arguments)
    assert status == 2 and message in output


def test_own_names_may_hold_mathematics_and_other_text_stays_text():
    labels = {
        "capacity": r"Optimum, $\alpha = 1$ at 5\$",
        "n_tx": r"$N_\text{t}$ & 50%",
        "mine": "$5",
    }
    figure = {"labels": labels, "title": "$x$"}
    results = level(["capacity", "mine", "$y$"], config={"figure": figure})
    drawn = analysis.plot(results)
    assert legend(drawn) == [labels["capacity"], r"\$5", r"\$y\$"]
    assert {labels["n_tx"], r"\$x\$"} <= set(texts(drawn))
    assert legend(analysis.plot(results, labels={"mine": "Proposed"}))[1] == "Proposed"
    heading = r"$N_{\mbox{t}}$ \& 50\% & Optimum, $\alpha = 1$ at 5\$ & \$5 & \$y\$ &"
    assert heading in in_exports(analysis.summarize(results))["tex"]
    assert pd.read_csv("table.csv").solver[0] == "capacity"


@pytest.mark.parametrize("label", [r"$\input{x}$", r"$\text{\input{x}}$", r"$\text{a\}\input{x}$"])
def test_a_stored_label_is_no_command_in_latex(label):
    results = level(["mine"], config={"figure": {"labels": {"mine": label}}})
    assert r"\input" not in in_exports(analysis.summarize(results))["tex"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_table_with_mathematics_and_marks_compiles(tmp_path):
    labels = {"a": r"$P_\text{max} = 5\%$", "n_tx": r"$\frac{N}{2}$ #1", "iterations": "$k^2$"}
    results = level(["a", "b"], config={"figure": {"labels": labels}}, repaired=[0, 1])
    analysis.export(analysis.average(results, "iterations"), "table.tex")
    document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_a_solver_keeps_its_colour_and_marker():
    def look(labels, label, kind):
        line = curves(
            analysis.plot(level(labels).isel(n_tx=[0] if kind == "cdf" else [0, 1]), kind).axes[0]
        )
        return line[labels.index(label)].get_color(), line[labels.index(label)].get_marker()

    for label in ("ibcd", "mine"):
        first = look(["capacity", "ibcd", "mine"], label, "auto")
        assert look(["mine", "other", "gsvd", "ibcd"], label, "cdf") == first


@given(st.lists(st.text("ab_1é", min_size=1) | st.sampled_from(["capacity", "ibcd"]), max_size=30))
def test_no_two_solvers_look_alike(labels):
    styles = solver_styles(labels).values()
    assert len({(style["color"], style["marker"]) for style in styles}) == len(set(labels))


def test_a_journals_figure_has_no_title_and_its_caption_in_a_file(folder, capsys, tmp_path):
    results = level(["a"], config={"figure": {"title": "Rates", "journal": True}})
    figure = analysis.plot(results)
    assert not figure.texts and figure.caption.startswith("Rates. Means are over")
    assert len(analysis.plot(results, journal=False).texts) == 2
    outage = ("--y", "outage", "--threshold", 2.5)
    output = reported(capsys, folder, "--journal", *outage, "--output", tmp_path)[1]
    assert output.startswith("Outage probability at 2.5 bit/s/Hz")
    assert "6 realizations per point." in (tmp_path / "figure-outage_at_2.5.txt").read_text()
    assert (tmp_path / "summary-outage_at_2.5.csv").exists()


@pytest.mark.parametrize(
    ("infeasible", "y", "strips"), [(1, None, 0), (10, None, 1), (10, "ergodic_rate", 0)]
)
def test_the_feasibility_strip_appears_only_where_it_matters(infeasible, y, strips):
    status = np.where(np.arange(100) < infeasible, S.INFEASIBLE, S.OPTIMAL)
    figure = analysis.plot(dataset(np.ones((2, 1, 100)), status, grid=GRID), y=y)
    assert len(figure.axes) == 1 + strips
    assert strips or f"Feasible: {100 - infeasible}%." in figure.caption


def test_a_keys_values_can_be_the_curves():
    results = level(["capacity", "gsvd"], {"colluding": [False, True], "receivers": [1, 2]})
    figure = analysis.plot(results, curves="colluding")
    [axes] = figure.axes
    assert axes.get_xlabel() == "Energy receivers" and legend(figure)[3] == "GSVD, colluding"
    assert curves(axes)[3].get_ydata().tolist() == [10.5, 14.5]
    assert len({line.get_color() for line in curves(axes)}) == 2


def test_a_heat_map_has_a_panel_for_each_solver_and_hatches_thin_samples():
    results = level(["a", "b"], {"power_dbm": [10, 20, 30], "n_tx": [2, 4]})
    results.status[0, 1, :, 0] = S.INFEASIBLE
    first, second = analysis.plot(results, "heatmap").axes
    expected = analysis.summarize(results).mean_rate.sel(solver="b").T
    np.testing.assert_array_equal(second.collections[0].get_array(), expected)
    assert (second.get_xlabel(), second.get_title()) == ("Power budget (dBm)", "b")
    [hatched] = [cells for cells in first.collections if cells.get_hatch()]
    assert np.argwhere(~hatched.get_array().mask).tolist() == [[1, 0]]


def test_a_beam_points_at_its_receiver_and_the_noise_at_the_eavesdropper(tmp_path):
    channel = ("channel=rician", "channel.k_factor=1e12", "channel.departure_ir_deg=-30")
    system = ("system.n_tx=8", "system.n_ir=1", "system.n_er=1", "store.matrices=true")
    folder = sweep(
        tmp_path, *channel, *system, "solvers=[capacity]", "realizations=2", "figure.kind=beam"
    )
    rows = pd.read_csv(folder / "beam.csv").set_index("angle_deg")
    assert (rows.signal_power.idxmax(), rows.noise_power.idxmax()) == (-30, 30)
    # The two directions are orthogonal. The ER needs 2 µW behind 50 dB, of 8 x 100 mW in all.
    assert rows.noise_power[30] == pytest.approx(10 * np.log10(200), abs=1e-3)
    assert rows.signal_power[-30] == pytest.approx(10 * np.log10(600), abs=1e-3)


def test_sweeps_with_different_values_share_a_figure():
    sweeps = {"near": level(["a", "b"]), "far": level(["b"], {"start": [0], "n_tx": [3, 4, 5]})}
    figure = analysis.plot(sweeps, labels={"far": "$d = 9$"})
    assert legend(figure) == ["a, near", "b, near", "b, $d = 9$"]
    _, near, far = curves(figure.axes[0])
    assert near.get_xydata().tolist() == [[2, 2.5], [4, 6.5]]
    assert far.get_xydata().tolist() == [[3, 0.5], [4, 2.5], [5, 4.5]]
    assert near.get_color() == far.get_color() and near.get_linestyle() != far.get_linestyle()
    with pytest.raises(ValueError, match="near sweeps n_tx"):
        analysis.plot(sweeps | {"other": level(["a"], {"n_er": [1]})})


def test_folders_are_reported_together(folder, capsys, tmp_path):
    second = sweep(tmp_path / "second", "grid.n_tx=[4,6]", "solvers=[gsvd]", "realizations=3")
    arguments = (folder, second, "--together", "--solvers", "gsvd", "--output", "both")
    status, output = reported(capsys, *arguments)
    assert status == 2 and "--where harvest_dbm=none" in output
    assert reported(capsys, *arguments, "--where", "harvest_dbm=none", "--figure", "cdf")[0] == 0
    rows = pd.read_csv("both/summary.csv").query("solver == 'second: gsvd' and n_solved > 0")
    np.testing.assert_allclose(rows.mean_rate, pd.read_csv(second / "summary.csv").mean_rate)


def test_the_legend_stays_above_the_axes_when_the_figure_is_cropped():
    figure, clearances = analysis.plot(level(["a", "b"]), title="Rates"), []
    figure.canvas.mpl_connect(
        "draw_event",
        lambda event: clearances.append(
            (figure.legends[0].get_window_extent().y0 - figure.axes[0].bbox.y1) / figure.dpi
        ),
    )
    figure.canvas.print_figure("cropped.png", dpi=100, bbox_inches="tight")
    assert clearances[-1] == pytest.approx(0.08, abs=0.01)


def test_a_notebooks_settings_neither_change_nor_reach_the_figure(tmp_path):
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        before, level_before = matplotlib.rcParams.copy(), logging.getLogger("fontTools").level
        figure = analysis.plot(level(["a"]))
        figure.savefig("figure.pdf")
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert figure.axes[0].get_facecolor() == (1, 1, 1, 1)
    assert logging.getLogger("fontTools").level == level_before
