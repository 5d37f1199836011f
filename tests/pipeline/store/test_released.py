"""Folders that the release f646e4f wrote are found, reported, verified, resumed and extended."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zarr

from pipeline import analysis, open_results, report, verify
from tests.pipeline.config.support import settings
from tests.pipeline.support import assert_kept, assert_same, load

COMMANDS = {
    "antennas-6e81253e": ["+sweep=antennas", "realizations=2", "grid.n_tx=[2,4]"],
    "theirs-2e6b56de": [
        *("name=theirs", "solvers=[gsvd,mine]", "+options.mine.method=theirs.beam"),
        *("+options.mine.share=0.9", "channel=custom", "channel.function=theirs.channel"),
        *("grid.gain=[1,2]", "realizations=3"),
    ],
    "file-65026c4a": [
        *("name=file", "solvers=[newton,isotropic_noise]", "channel=file", "channel.path=h.npz"),
        *("channel.axes=[realization,rx,tx]", "channel.error_er=0.01", "grid.power_dbm=[20,30]"),
        "realizations=2",
    ],
}
STOPPING = {"tolerance": 1e-6, "max_iterations": 1000}
DESCENT = {"tolerance": 1e-6, "max_iterations": 50_000, "init": "random"}


@pytest.fixture(autouse=True)
def _released(workplace):
    """Never regenerate the archive: users have folders like these."""
    with zipfile.ZipFile(Path(__file__).with_name("released_sweeps.zip")) as archive:
        archive.extractall()


@pytest.mark.parametrize(
    ("override", "folder"),
    [
        *(
            (None, folder)
            for folder in (
                *("antennas-6e81253e", "baselines-5890fee5", "convergence_full-11837372"),
                *("convergence_noise-28863e6c", "convergence_single-4d22e3c9"),
                *("csi_error-82d46283", "harvest-49167379", "outage-0c516697"),
                *("power-efaf79c4", "rate_energy-ad1c9db0"),
            )
        ),
        ("channel=rician", "power-228bd6f5"),
        ("channel=correlated", "power-e0ac0d27"),
        ("system.harvester=logistic", "power-8d0afe22"),
        ("system.harvest_dbm=null", "power-ca23d183"),
        ("system.receivers=1.0", "power-efaf79c4"),
        ("solve_timeout=5", "power-efaf79c4"),
    ],
)
def test_a_command_names_the_folder_that_it_always_named(override, folder):
    found = settings(f"+sweep={folder.partition('-')[0]}", *filter(None, [override]))
    assert found.output == Path("outputs", folder)


def test_each_method_records_the_options_that_it_always_recorded():
    recorded = {
        "capacity": STOPPING,
        "newton": STOPPING | {"starts": 1},
        **dict.fromkeys(("ibcd", "an_ibcd", "bcd"), DESCENT),
        "sdr_single": {"backend": "dual"},
        "isotropic_noise": {"signal_share": 0.5},
        **{method: {} for method in ("sdr_full", "waterfilling", "zero_forcing", "gsvd")},
    }
    for solver in settings(f"solvers=[{','.join(recorded)}]").solvers:
        assert solver.record == {"method": solver.label, "options": recorded[solver.label]}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_folder_is_verified_resumed_and_extended(run, name):
    folder, command = Path("outputs", name), COMMANDS[name]
    before = load(folder)
    assert verify._main([str(folder), "--all"]) == 0
    assert "Nothing to compute" in run(*command).out

    status = zarr.open_array(folder / "results.zarr/status", mode="r+")
    status[0, :, 1] = 0  # as a kill leaves it
    assert f"Computed {before.sizes['solver']} solves" in run(*command).out
    np.testing.assert_allclose(load(folder).secrecy_rate, before.secrecy_rate, atol=2e-5)

    resumed = open_results(folder).load()
    run(*command, "realizations=4")
    run(*command, "realizations=4", "output=fresh")
    extended, fresh = open_results(folder).load(), load("fresh")
    assert_kept(resumed, extended)
    assert_same(resumed, extended.isel(realization=slice(resumed.sizes["realization"])))
    assert set(extended.data_vars) - set(before.data_vars) <= {"repaired"}
    np.testing.assert_allclose(extended.secrecy_rate, fresh.secrecy_rate, atol=2e-5)
    means = [analysis.summarize(results).mean_rate for results in (extended, fresh)]
    np.testing.assert_allclose(*means, atol=2e-5)
    assert verify._main([str(folder), "--all"]) == 0
    assert sorted(path.name for path in Path("outputs").iterdir()) == sorted(COMMANDS)


def test_a_folder_reports_as_it_is():
    folder = Path("outputs/theirs-2e6b56de")
    assert report._main([str(folder)]) == 0
    assert (folder / "figure.pdf").exists()
    assert load(folder).attrs["format_version"] == 1


def test_a_command_that_computes_nothing_keeps_the_reports(run):
    folder = Path("outputs/theirs-2e6b56de")
    assert report._main([str(folder), "--outage", "1"]) == 0
    assert "Removed" not in run(*COMMANDS[folder.name], report=True).out
    assert (folder / "outage.csv").exists()


def test_a_users_solver_that_has_changed_since_is_refused(run):
    command = [*COMMANDS["theirs-2e6b56de"], "output=outputs/theirs-2e6b56de"]
    module = Path("theirs.py")
    original = module.read_text()
    module.write_text(original.replace("share * ", "0.5 * share * "))
    assert "source code have changed" in run(*command, status=2).err
    module.write_text(original)
    run(*command)
    module.write_text(original + "# Once the folder has been continued, comments do not count.\n")
    assert "Nothing to compute" in run(*command).out


def test_computing_every_solver_again_gives_the_newer_variables(run):
    run(*COMMANDS["file-65026c4a"], "recompute=[newton,isotropic_noise]")
    results = load("outputs/file-65026c4a")
    assert results.attrs["format_version"] == 2
    np.testing.assert_allclose(results.ir_rate - results.leaked_rate, results.secrecy_rate)
    assert len(json.loads(results.attrs["requests"])) == 1
