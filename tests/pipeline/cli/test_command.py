"""The command as a user meets it: the presets, the output, and an installed wheel."""

import json
import os
import subprocess
import sys
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from pipeline._config.sweep_file import choices
from solvers import Status
from tests.pipeline.support import ENVIRONMENT, ROOT, assert_same, finish, load, mine

pytestmark = pytest.mark.usefixtures("workplace")

PAPER = [
    "convergence_single",
    "convergence_full",
    "convergence_noise",
    "power",
    "harvest",
    "antennas",
]
# n_tx, power_dbm, harvest_dbm, the feasible share, and the mean rates with one stream, with two,
# and with artificial noise. From 600 draws and independent programs; standard errors up to 0.09.
MEAN_CURVES = [
    (2, 20, -30, 0.78, 0.57, 1.08, 2.32),
    (3, 20, -30, 0.96, 0.99, 4.64, 6.73),
    (4, 20, -30, 0.99, 1.41, 6.23, 10.12),
    (6, 20, -30, 1, 1.99, 8.01, 13.60),
    (8, 20, -30, 1, 2.39, 9.07, 15.32),
    (12, 20, -30, 1, 2.90, 10.44, 17.20),
    (16, 20, -30, 1, 3.29, 11.37, 18.37),
    (4, 18, -30, 0.94, 0.66, 4.47, 8.13),
    (4, 24, -30, 1, 2.71, 8.92, 13.55),
    (4, 30, -30, 1, 4.43, 12.16, 17.73),
    (4, 25, -50, 1, 8.47, 13.44, 14.51),
    (4, 25, -40, 1, 5.89, 11.50, 14.50),
    (4, 25, -25, 0.995, 1.42, 7.87, 13.17),
]
COLUMN = {"sdr_single": 0, "ibcd": 1, "newton": 1, "an_ibcd": 2, "capacity": 2}


def assert_on_the_curves(results, point):
    feasible, *means = next(row[3:] for row in MEAN_CURVES if row[:3] == point)
    for label in results.solver.values:
        cells = results.sel(solver=label)
        rates = cells.secrecy_rate.dropna("realization").clip(0)
        # Both means are of the same distribution, the table's from 600 draws.
        error = float(rates.std()) * np.sqrt(1 / rates.size + 1 / (600 * feasible))
        assert abs(float(rates.mean()) - means[COLUMN[label]]) < 3.5 * error, (point, label)
        spread = np.sqrt(max(feasible * (1 - feasible), 0.005) * (1 / cells.status.size + 1 / 600))
        assert abs(float((cells.status != Status.INFEASIBLE).mean()) - feasible) < 3.5 * spread


def test_one_multirun_makes_the_papers_six_figures_and_meets_the_mean_curves(spawn):
    finished = finish(spawn("--multirun", f"+sweep={','.join(PAPER)}", "cluster.workers=2"))
    assert finished.err == ""
    assert "\x1b" not in finished.out
    folders = {name: next(Path("outputs").glob(f"{name}-*")) for name in PAPER}
    for folder in folders.values():
        for name in ("figure.png", "figure.pdf", "summary.csv", "config.yaml", "run.log"):
            assert (folder / name).stat().st_size > 100
    full = load(folders["convergence_full"]).secrecy_rate.sel(solver="sdr_full")
    np.testing.assert_allclose(full, 6.199142, atol=1e-5)
    antennas, power, harvest = (load(folders[name]) for name in ("antennas", "power", "harvest"))
    for point in (row[:3] for row in MEAN_CURVES):
        n_tx, power_dbm, harvest_dbm = point
        if power_dbm == 20:
            assert_on_the_curves(antennas.sel(n_tx=n_tx), point)
        elif power_dbm == 25:
            assert_on_the_curves(harvest.sel(harvest_dbm=harvest_dbm), point)
        else:
            assert_on_the_curves(power.sel(power_dbm=power_dbm), point)


@pytest.mark.parametrize("point", [MEAN_CURVES[n][:3] for n in (0, 6, 9, 12)], ids=str)
def test_many_realizations_meet_the_mean_curves_closely(run, point):
    keys = ("n_tx", "power_dbm", "harvest_dbm")
    system = [f"system.{key}={value}" for key, value in zip(keys, point, strict=True)]
    run("solvers=[sdr_single,newton,capacity]", *system, "realizations=2000", "output=out")
    assert_on_the_curves(load(), point)


def test_results_are_identical_inline_and_on_one_or_two_workers(run):
    sweep = ["+sweep=antennas", *mine("energy_beam"), "grid.n_tx=[2,4,16]", "realizations=40"]
    sweep += ["solvers=[capacity,an_ibcd,ibcd,sdr_single,newton,gsvd,mine]", "store.matrices=true"]
    run(*sweep, "output=inline")
    for workers in (1, 2):
        run(*sweep, "cluster=local", f"cluster.workers={workers}", f"output=on{workers}")
        assert_same(load("inline"), load(f"on{workers}"))


def test_without_a_sweep_the_presets_are_listed(run):
    out = run(status=2).out
    assert "antennas" in choices("sweep")
    assert all(f"  {preset} " in out for preset in choices("sweep"))


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numpy", "hydra", "rich", "logging", "subprocess"}),
        (["+sweep=antennas", "solvers=[ibdc]"], {"numba", "dask", "zarr", "xarray", "scipy"}),
        (["solvers=[gsvd]", "output=mine.py"], {"numba", "distributed"}),
    ],
)
def test_help_and_refusals_wait_for_no_heavy_import(spawn, arguments, heavy):
    command = (sys.executable, "-X", "importtime", "-m", "pipeline")
    report = spawn(*arguments, command=command).communicate()[1]
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "pipeline._cli.arguments" in loaded
    assert not heavy & loaded


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(spawn):
    ours, theirs = os.openpty()
    environment = ENVIRONMENT | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"}
    process = spawn("solvers=[gsvd]", "cluster=inline", stdout=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while data := os.read(ours, 4096):
            shown += data
    os.close(ours)
    finish(process)
    assert "━" in shown.decode()
    assert " left" in shown.decode()


@pytest.mark.parametrize("name", ["solvers.py", "solvers/__init__.py"])
def test_a_users_own_solvers_module_is_reported(spawn, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("raise SystemError('must not be run')")
    errors = finish(spawn("+sweep=antennas"), 1).err
    assert "hides the `solvers` package" in errors
    assert "Traceback" not in errors


def test_the_wheel_runs_in_an_empty_folder(spawn, workplace):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(workplace)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(workplace.glob("*.whl"))) as wheel:
        wheel.extractall("installed")
        assert {name.partition("/")[0] for name in wheel.namelist() if "-info" not in name} == {
            "pipeline",
            "solvers",
        }
    Path("empty").mkdir()
    options = {"cwd": "empty", "env": ENVIRONMENT | {"PYTHONPATH": str(workplace / "installed")}}
    where = "from pipeline._config.sweep_file import CONF; print(CONF)"
    found = finish(spawn(where, command=(sys.executable, "-c"), **options)).out
    assert Path(found.strip()) == workplace / "installed/pipeline/conf"
    finish(spawn("+sweep=antennas", "solvers=[gsvd]", "cluster.workers=1", **options))
    [figure] = Path("empty/outputs").glob("antennas-*/figure.pdf")

    installed = metadata.PathDistribution(next(Path("installed").glob("*-info")))
    assert json.loads(load(figure.parent).attrs["versions"])["secure-swipt"] == installed.version
    [script] = installed.entry_points
    assert (script.group, script.name) == ("console_scripts", "secure-swipt")
    call = f"import sys, {script.module}; sys.exit({script.module}.{script.attr}())"
    options["command"] = (sys.executable, "-P", "-c", call)
    assert "usage: secure-swipt report" in finish(spawn("report", "--help", **options)).out
    folder = str(figure.parent.resolve())
    assert "Verified" in finish(spawn("verify", folder, "--sample", "5", **options)).out
