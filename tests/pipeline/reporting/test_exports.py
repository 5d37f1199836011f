import csv
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from pipeline import analysis
from solvers import Status
from tests.pipeline.reporting.datasets import dataset, random_dataset

GRID = {"harvest_dbm": [-np.inf, -30.0], "n_tx": [2, 4, 8]}
AWKWARD = ["=1+1", "@SUM(A1)", "-x", r"\input{x}", "50%_a&b#$^~", 'a,"b"\nc', "[1]<2>|", "naïve"]
TABLES = {
    "summary": analysis.summarize,
    "difference": lambda results: analysis.paired_difference(results, *results.solver.values[:2]),
    "outage": lambda results: analysis.outage_probability(results, [1, 2]),
    "cdf": lambda results: analysis.rate_cdf(results, [1e-7, 2]),
}


def awkward_results():
    results = random_dataset(GRID, solvers=len(AWKWARD))
    return results.assign_coords(solver=np.array(AWKWARD, dtype=object))


def exported(table, path):
    analysis.export(table, path)
    return path


@pytest.mark.parametrize("name", TABLES)
def test_csv_and_mat_hold_every_number_exactly(name, tmp_path):
    table = TABLES[name](random_dataset(GRID))
    rows = pd.read_csv(exported(table, tmp_path / "t.csv"), dtype=str)
    matlab = loadmat(exported(table, tmp_path / "t.mat"), simplify_cells=True)
    assert list(rows.columns[:2]) == list(GRID)
    assert float(rows.harvest_dbm[0]) == matlab["harvest_dbm"][0] == -np.inf
    assert list(matlab["dimensions"][:3]) == [*GRID, "solver"]
    for variable in table.data_vars:
        np.testing.assert_array_equal([*map(float, rows[variable])], table[variable].values.ravel())
        np.testing.assert_array_equal(matlab[variable], table[variable].values)


def test_zipped_and_selected_keys_get_columns(tmp_path):
    results = random_dataset(GRID).assign_coords(n_er=("n_tx", [1, 2, 3]))
    table = analysis.summarize(results).sel(harvest_dbm=-30, solver="s1")[["mean_rate"]]
    rows = pd.read_csv(exported(table, tmp_path / "t.csv"))
    assert list(rows.columns) == ["harvest_dbm", "n_tx", "n_er", "solver", "mean_rate"]
    assert rows.iloc[2, :4].tolist() == [-30, 8, 3, "s1"]


def test_latex_has_a_row_a_point_and_a_column_a_solver(tmp_path):
    status = [[[Status.OPTIMAL] * 3], [[Status.OPTIMAL, Status.INFEASIBLE, Status.INFEASIBLE]]]
    rate = [[[1, 2, 3], [2, 4, 6]], [[5, 0, 0], [-1, 0, 0]]]
    results = dataset(rate, status, grid={"power_dbm": [-5, 20]}, solvers=["ibcd", "my_own"])
    text = exported(analysis.summarize(results), tmp_path / "t.tex").read_text()
    assert r"Power budget (dBm) & IBCD & my\_own & Count & Feasible \\" in text
    assert r"$-5$ & $2.00 \pm 2.48$ & $4.00 \pm 4.97$ & 3 & 100\% \\" in text
    assert r"$20$ & $5.0000$ & $0.0000$ & 1 & 33\% \\" in text
    assert "negative rates counted as 0" in text


def test_labels_are_no_formulas_in_a_spreadsheet(tmp_path):
    path = exported(analysis.summarize(awkward_results()), tmp_path / "t.csv")
    with path.open(newline="", encoding="utf-8") as file:
        labels = [row["solver"] for row in csv.DictReader(file)][: len(AWKWARD)]
    assert labels == ["'=1+1", "'@SUM(A1)", "'-x", *AWKWARD[3:5], 'a,"b" c', *AWKWARD[6:]]


def test_labels_are_no_commands_in_latex(tmp_path):
    text = exported(analysis.summarize(awkward_results()), tmp_path / "t.tex").read_text("utf-8")
    assert r"\input" not in text
    assert r"\textbackslash{}input\{x\}" in text
    assert r"50\%\_a\&b\#\$\textasciicircum{}\textasciitilde{}" in text


def test_labels_reach_matlab_unchanged(tmp_path):
    path = exported(analysis.summarize(awkward_results()), tmp_path / "t.mat")
    assert list(loadmat(path, simplify_cells=True)["solver"]) == AWKWARD


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles_without_a_package(tmp_path):
    for name, table in TABLES.items():
        analysis.export(table(awkward_results()), tmp_path / f"{name}.tex")
    body = "".join(rf"\input{{{name}}}" for name in TABLES)
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


@pytest.mark.skipif(not shutil.which("kpsewhich"), reason="needs LaTeX")
@pytest.mark.parametrize(("solvers", "quantity"), [(5, None), (9, None), (6, "solve_time")])
def test_a_table_of_many_solvers_fits_the_page_of_a_journal(tmp_path, solvers, quantity):
    if subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("needs IEEEtran")
    labels = ["sdr_single", "isotropic_noise", "newton", "sdr_full", "waterfilling", *"wxyz"]
    results = random_dataset(GRID, solvers).assign_coords(solver=labels[:solvers])
    table = analysis.average(results, quantity) if quantity else analysis.summarize(results)
    analysis.export(table, tmp_path / "t.tex")
    document = r"\documentclass[journal]{IEEEtran}\begin{document}A\input{t}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0 and b"Overfull \\hbox" not in done.stdout, done.stdout.decode()


def test_a_table_that_continues_below_has_every_solver_once(tmp_path):
    text = exported(analysis.summarize(random_dataset(GRID, 9)), tmp_path / "t.tex").read_text()
    assert text.count(r"\begin{tabular}") == text.count("\nnone & $2$ & ") > 1
    assert [text.count(f"& s{index} ") for index in range(9)] == [1] * 9


@pytest.mark.parametrize("reader", ["scipy", "octave"])
def test_labels_beyond_ascii_arrive_whole(tmp_path, reader):
    labels = ["naïve ρ=1", "方案一", "𝛼 beam"]
    path = exported(
        analysis.summarize(dataset(np.ones((3, 2)), solvers=labels)), tmp_path / "t.mat"
    )
    if reader == "scipy":
        assert list(loadmat(path, simplify_cells=True)["solver"]) == labels
        return
    if not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    program = r'load t.mat; printf("%s\n", solver{:});'
    done = subprocess.run(["octave-cli", "--eval", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode(errors="replace").splitlines() == labels


@pytest.mark.parametrize(
    ("spoil", "name", "message"),
    [
        (lambda table: table, "t.xlsx", r"\.csv, \.tex or \.mat"),
        (lambda table: table, "missing/t.csv", "create its folder"),
        (lambda table: random_dataset(GRID), "t.csv", "summarize"),
        (lambda table: table.mean_rate, "t.csv", "summarize"),
        (lambda table: table[["mean_rate"]], "t.tex", "half_width"),
        (lambda table: table.sel(solver="s0", drop=True), "t.mat", "drop=True"),
    ],
)
def test_a_bad_export_is_refused_and_leaves_nothing(spoil, name, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        analysis.export(spoil(analysis.summarize(random_dataset(GRID))), tmp_path / name)
    assert not list(tmp_path.iterdir())
