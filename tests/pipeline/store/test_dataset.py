"""What is stored, checked from the definitions."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pipeline import analysis, open_results, stored_problem, verify
from solvers import Certificate, Status, check_certificate, solve
from tests.pipeline.support import ROOT, assert_same, load, mine, secrecy_rate

MATRICES = ["store.matrices=true", "realizations=8", "output=out"]


def power(h, covariance):
    return np.trace(h @ covariance @ h.conj().swapaxes(-1, -2), axis1=-2, axis2=-1).real


def designs(results):
    """Arrays (..., solver, realization, rows, columns)."""
    h_ir, h_er = (results[name].values[..., None, :, :, :] for name in ("h_ir", "h_er"))
    v, z = results.beamformer.values, results.noise_covariance.values
    return h_ir, h_er, v, z, v @ v.conj().swapaxes(-1, -2) + z


def test_every_number_follows_from_the_stored_matrices(run):
    system = ["system.noise_ir_dbm=-47", "system.noise_er_dbm=-53", "system.efficiency=0.8"]
    run("solvers=[capacity,ibcd]", "grid.n_tx=[2,5]", "system.loss_ir_db=45", *system, *MATRICES)
    results = load()
    h_ir, h_er, v, z, total = designs(results)
    with np.errstate(invalid="ignore"):
        rate = secrecy_rate(h_ir, h_er, v, z, 10**-4.7, 10**-5.3)
    np.testing.assert_allclose(results.secrecy_rate, rate, atol=1e-9)
    np.testing.assert_allclose(results.harvested_power, 0.8 * power(h_er, total))
    np.testing.assert_allclose(results.transmit_power, power(np.eye(5), total))
    np.testing.assert_allclose(results.artificial_noise_power, power(np.eye(5), z), atol=1e-12)
    assert results.harvested_power.min() == pytest.approx(1e-3, rel=1e-5)
    assert results.transmit_power.max() == pytest.approx(100)
    most = 0.8 * 100 * np.linalg.norm(h_er, 2, axis=(-2, -1)) ** 2
    assert ((results.status.values == Status.INFEASIBLE) == (most < 1e-3)).all()
    # The larger array extends the smaller one, which is padded with zeros.
    np.testing.assert_array_equal(h_ir[0, ..., :2], h_ir[1, ..., :2])
    assert not h_ir[0, ..., 2:].any()
    assert not v[0, ..., 2:, :].any()


@pytest.mark.parametrize("matrices", [True, False])
def test_a_stored_problem_gives_the_stored_result(run, matrices):
    grid = ["grid.n_tx=[3,5]", "grid.harvest_dbm=[null,-32]", "grid.start=[4]"]
    run("solvers=[capacity,ibcd]", "seed=9", *grid, *MATRICES, f"store.matrices={matrices}")
    cell = load().sel(n_tx=3, harvest_dbm=-32, start=4, realization=6)
    problem = stored_problem("out", n_tx=3, harvest_dbm=-32, realization=6)
    assert problem.energy_target == pytest.approx(10**1.8 / 0.5)
    assert solve(problem, "ibcd", seed=9, start=4).secrecy_rate == cell.secrecy_rate[1]
    assert stored_problem("out", n_tx=5, harvest_dbm=None).energy_target == 0
    if matrices:
        parts = cell.isel(solver=0, tx=slice(3), tx2=slice(3))
        names = ("certificate_gram", "certificate_covariance", "certificate_multiplier")
        bound = check_certificate(problem, Certificate(*(parts[name].values for name in names)))
        assert bound == pytest.approx(float(parts.upper_bound), abs=1e-7)
        assert cell.certificate_multiplier[1].isnull()


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"n_tx": 7}, r"n_tx in \[2, 3\]; given was n_tx=7"),
        ({}, "given was nothing"),
        ({"n_tx": 2, "n_ir": 2}, "n_ir is not swept"),
        ({"n_tx": 2, "realization": 8}, "from 0 to 7"),
    ],
)
def test_a_cell_that_is_not_stored_is_named(run, cell, message):
    run("solvers=[gsvd]", "grid.n_tx=[2,3]", *MATRICES)
    with pytest.raises(ValueError, match=message):
        stored_problem("out", **cell)


def test_a_changed_channel_function_is_not_even_imported(run, monkeypatch):
    custom = ["channel=custom", "channel.function=mine.scaled_channel", "grid.gain=[1,3]"]
    run("solvers=[gsvd]", *custom, "realizations=2", "output=out")
    folder, module = Path("out").resolve(), Path("mine.py").resolve()
    monkeypatch.chdir("out")
    weak, strong = (stored_problem(folder, gain=gain, realization=1) for gain in (1, 3))
    np.testing.assert_allclose(strong.h_ir, 3 * weak.h_ir)
    module.write_text(module.read_text() + "\nPath('was-run').touch()\n")
    with pytest.raises(ValueError, match="has changed"):
        stored_problem(folder, gain=1)
    assert not Path("was-run").exists()


def test_a_module_that_came_with_the_results_is_not_run(run):
    custom = ["channel=custom", "channel.function=mine.scaled_channel"]
    run("solvers=[gsvd]", *custom, "realizations=2", "output=out")
    Path("mine.py").rename("out/mine.py")
    with pytest.raises(ValueError, match=r"there is no mine\.py"):
        stored_problem("out")


def test_with_estimation_error_the_truth_is_scored_and_no_bound_is_kept(run):
    run("solvers=[capacity]", "grid.error_er=[0,0.3]", *MATRICES, "realizations=30")
    results = load()
    h_ir, h_er, v, z, total = designs(results)
    np.testing.assert_array_equal(h_er[0], h_er[1])
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(results.secrecy_rate, secrecy_rate(h_ir, h_er, v, z), atol=1e-9)
    np.testing.assert_allclose(results.harvested_power, 0.5 * power(h_er, total))
    exact, noisy = results.isel(error_er=0, solver=0), results.isel(error_er=1, solver=0)
    assert noisy.upper_bound.isnull().all()
    assert noisy.certificate_multiplier.isnull().all()
    assert noisy.harvested_power.min() < 0.9e-3 < exact.harvested_power.min()
    assert noisy.secrecy_rate.mean() < exact.secrecy_rate.mean()
    given = stored_problem("out", error_er=0.3, realization=2)
    np.testing.assert_array_equal(solve(given).beamformer, noisy.beamformer[2])


def test_a_logistic_harvester_sets_the_target_and_saturates(run):
    shape = ["system.turn_on_dbm=-30", "system.steepness_per_mw=2000", "system.saturation_dbm=-29"]
    run(
        "solvers=[capacity]",
        "system.harvester=logistic",
        *shape,
        "grid.harvest_dbm=[-30,-28]",
        *MATRICES,
    )
    results = load()
    _, h_er, _, _, total = designs(results)
    offset = 1 / (1 + np.exp(2))
    sigmoid = 1 / (1 + np.exp(-2000 * (power(h_er, total) - 1e-3)))
    np.testing.assert_allclose(
        results.harvested_power, 10**-2.9 * (sigmoid - offset) / (1 - offset)
    )
    assert results.harvested_power.min() == pytest.approx(1e-3, rel=1e-5)
    assert (results.status.sel(harvest_dbm=-28) == Status.INFEASIBLE).all()


def test_one_method_runs_under_two_labels_with_its_histories(run):
    label = "IBCD, 3 steps & a much longer name"
    options = {"method": "ibcd", "max_iterations": 3}
    Path("two.yaml").write_text(
        json.dumps({"solvers": ["ibcd", label], "options": {label: options}})
    )
    run("+sweep=two.yaml", "grid.start=[0,1]", "realizations=2", "store.history=true", "output=out")
    results = load()
    full, short = (results.rate_history.sel(solver=name).values for name in ("ibcd", label))
    np.testing.assert_array_equal(short[..., :4], full[..., :4])
    assert np.isnan(short[..., 4:]).all()
    assert (full[0, :, 0] != full[1, :, 0]).all()
    np.testing.assert_array_equal(results.rate_history.count("iteration"), results.iterations + 1)
    assert results.sizes["iteration"] == results.iterations.max() + 1


def test_a_users_random_solver_does_not_depend_on_its_batch(run):
    random = [*mine("random_beam"), "system.harvest_dbm=null"]
    for count, output in ((3, "out"), (11, "out"), (11, "fresh")):
        run(*random, f"realizations={count}", f"output={output}")
    assert_same(load(), load("fresh"))


def test_xarray_opens_it_without_a_warning_or_this_package(run):
    run("solvers=[gsvd]", "grid.n_tx=[3,2]", "store.history=true", *MATRICES)
    script = """
import json, sys, xarray

results = xarray.open_zarr("out/results.zarr").load()
assert "pipeline" not in sys.modules
assert results.status.dims == ("n_tx", "solver", "realization")
assert results.n_tx.values.tolist() == [2, 3]
assert results.status.sel(solver="gsvd").dtype.kind == "i"
assert results.status.flag_meanings.split()[results.status.flag_values[5]] == "infeasible"
assert all(v.attrs["units"] and v.attrs["long_name"] for v in results.variables.values())
assert results.attrs["format_version"] == 2
assert json.loads(results.attrs["config"])["system"]["power_dbm"] == 20
assert {"secure-swipt", "numpy", "numba"} <= set(json.loads(results.attrs["versions"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture
def format_1():
    """A store that the release f646e4f wrote. Never regenerate it: users have stores like it."""
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall("out")
    return Path("out")


def test_a_format_1_store_opens_whole(format_1):
    results = open_results(format_1).load()
    assert len(results.data_vars) == 16
    assert results.solver.values.tolist() == ["capacity", "ibcd"]
    assert results.harvest_dbm.values.tolist() == [-np.inf, -33]
    assert results.coords["n_er"].values.tolist() == [1, 2]
    h_ir, h_er, v, z, _ = designs(results)
    np.testing.assert_allclose(results.secrecy_rate, secrecy_rate(h_ir, h_er, v, z), atol=1e-9)
    assert results.secrecy_rate.notnull().all()
    problem = stored_problem(format_1, n_tx=3, harvest_dbm=-33, realization=1)
    best = results.secrecy_rate.sel(n_tx=3, harvest_dbm=-33, realization=1, solver="capacity")
    assert solve(problem).secrecy_rate == pytest.approx(float(best), abs=2e-6)


def test_a_format_1_store_can_be_extended_in_its_own_folder(run, format_1):
    before, folder = load(), (format_1 / "folder.txt").read_text().strip()
    shutil.move(format_1, folder)
    assert "Computed 8 solves" in run(f"+sweep={folder}/config.yaml", "solvers=[gsvd]").out
    # The new solver draws the channels again, and another C library may round them otherwise.
    kept, channels = load(folder).isel(solver=[0, 1]), ["h_ir", "h_er"]
    assert_same(before.drop_vars(channels), kept.drop_vars(channels))
    for name in channels:
        np.testing.assert_allclose(kept[name], before[name], rtol=1e-14)


def test_a_format_2_store_opens_whole_and_is_found_and_extended(run):
    """Never regenerate this archive either."""
    with zipfile.ZipFile(Path(__file__).with_name("format_2.zip")) as archive:
        archive.extractall()
    folder = "outputs/sweep-244670e6"
    before = open_results(folder).load()
    assert len(before.data_vars) == 30
    assert before.spies_loss_db.values.tolist() == [53, 56]
    assert (before.used == 1).all()
    assert verify._main([folder, "--all"]) == 0
    assert "Nothing to compute" in run("+sweep=sweep.yaml").out
    assert "Computed 4 solves" in run("+sweep=sweep.yaml", "solvers=[mine]", "realizations=3").out
    assert_same(before, open_results(folder).load().isel(realization=[0, 1]))


@pytest.mark.parametrize(
    ("name", "answer", "variables"),
    [("users", "secrecy_rate", 14), ("radii", "reached_target_dbm", 27)],
)
def test_a_format_3_store_opens_and_is_found_verified_and_extended(run, name, answer, variables):
    """Nor this one."""
    with zipfile.ZipFile(Path(__file__).with_name("format_3.zip")) as archive:
        archive.extractall()
    [folder] = Path("outputs").glob(f"{name}-*")
    before = open_results(folder).load()
    assert (before.format_version, len(before.data_vars)) == (3, variables)
    assert analysis.summarize(before).answer == answer
    assert verify._main([str(folder), "--all"]) == 0
    assert "Computed 2 solves" in run(f"+sweep={name}.yaml", "realizations=3").out
    assert_same(before, open_results(folder).load().isel(realization=[0, 1]))


def test_a_newer_format_is_refused_by_name(run, format_1):
    root = format_1 / "results.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 4'))
    with pytest.raises(ValueError, match="is in format 4"):
        open_results(format_1)
    assert "is in format 4" in run("+sweep=power", "output=out", status=2).err


def test_a_damaged_chunk_is_reported(run):
    run("solvers=[gsvd]", "output=out")
    chunk = Path("out/results.zarr/status/c.0.0")
    chunk.write_bytes(chunk.read_bytes()[:-3])
    assert "is damaged" in run("solvers=[gsvd]", "output=out", status=2).err


def test_the_examples_of_the_dataset_page_run(run):
    page = (ROOT / "docs/reference/dataset.md").read_text(encoding="utf-8")
    [command] = re.findall(r"^python -m pipeline (.*)$", page, re.MULTILINE)
    run(*shlex.split(command))
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    table = analysis.summarize(open_results("outputs/example"))
    np.testing.assert_allclose(names["mean"], table.mean_rate)
    np.testing.assert_allclose(names["feasible"], table.feasible_share)
    assert names["solution"].secrecy_rate == names["cell"].secrecy_rate
