"""Grids, fingerprints, and users' own sweep files."""

import re
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from pipeline._config.axes import parse_grid
from pipeline._config.compose import compose_runs
from pipeline._config.settings import parse_settings
from pipeline._config.sweep_file import choices
from tests.pipeline.config.support import settings
from tests.pipeline.support import ROOT, assert_same, load, mine

pytestmark = pytest.mark.usefixtures("workplace")

SWEEP = """\
# Übersicht
system: {n_ir: 1}
grid:
  power_dbm: range(10, 21, 5)
channel:
  kind: rician
  k_factor: 2
solvers: [sdr_single]
realizations: 1e1
"""


def axis(text):
    return parse_grid({"power_dbm": text}, [], ["power_dbm"]).axes[0].values("power_dbm")


@pytest.mark.parametrize("preset", choices("sweep"))
def test_every_preset_is_valid_with_or_without_the_plus(preset):
    assert settings(f"sweep={preset}").config == settings(f"+sweep={preset}").config


@pytest.mark.parametrize("cluster", sorted(set(choices("cluster")) - {"remote"}))
def test_every_cluster_has_valid_defaults(cluster):
    assert settings("+sweep=power", f"cluster={cluster}").cluster.kind == cluster


@given(st.integers(-500, 500), st.integers(1, 300), st.integers(1, 40))
def test_a_range_has_the_values_that_a_user_would_type(start, length, step):
    def typed(hundredths):
        return str(Decimal(hundredths) / 100)

    values = axis(f"range({typed(start)}, {typed(start + length)}, {typed(step)})")
    assert values == [float(typed(n)) for n in range(start, start + length, step)]


def test_linspace_includes_both_ends_and_axes_ascend():
    assert axis("linspace(1, 0, 6)") == [0, 0.2, 0.4, 0.6, 0.8, 1]


def test_an_axis_can_be_added_replaced_and_dropped():
    grid = settings("+sweep=power", "grid.n_er=range(1,3)", "grid.power_dbm=7").grid
    assert [grid.point((0, n)) for n in (0, 1)] == [{"power_dbm": 7, "n_er": n} for n in (1, 2)]
    for dropped in ("grid.n_tx=null", "~grid.n_tx"):
        assert settings("+sweep=antennas", dropped, "system.n_tx=3").grid.shape == ()


def test_the_fingerprint_leaves_out_what_only_adds_results():
    same = [
        *("grid.n_tx=[5]", "solvers=[newton]", "realizations=7", "precision=0.1"),
        *("cluster=inline", "system.power_dbm=20.0", "figure.title=Other"),
    ]
    other = [
        *("seed=1", "system.power_dbm=21", "system.harvest_dbm=null", "channel=rician"),
        *("channel.error_er=0.1", "grid.n_ir=[2]", "store.matrices=true"),
    ]
    folder = settings("+sweep=antennas").output
    assert settings("+sweep=antennas", *same).output == folder
    folders = {folder, *(settings("+sweep=antennas", change).output for change in other)}
    assert len(folders) == len(other) + 1


def test_a_multirun_takes_every_combination():
    runs = compose_runs(["+sweep=power,harvest", "seed=range(0,2)"], multirun=True)
    expected = [(name, seed) for name in ("power", "harvest") for seed in (0, 1)]
    assert [(run.config["name"], run.config["seed"]) for run in runs] == expected


@pytest.mark.parametrize("text", ["my runs/é (1)", "a,b", "it's", "100%", "007", "a\\"])
def test_text_stays_text(text):
    found = settings("+sweep=power", f"output={text}", f"figure.title={text}")
    assert found.output == Path(text)
    assert found.config["figure"]["title"] == text


@pytest.mark.parametrize(
    "path",
    [r"\\server\share\h.mat", r"C:\my data\(1)\h.mat", r"data\h.mat", "Kanäle.npy", "~/w.npy"],
)
def test_a_path_keeps_its_backslashes_and_letters(path):
    keys = ("channel.path", "options.a.weights", "output")
    [composed] = compose_runs(["channel=file", *(f"{key}={path}" for key in keys)])
    config = composed.config
    assert {config["channel"]["path"], config["options"]["a"]["weights"], config["output"]} == {
        path
    }


@pytest.mark.parametrize("account", ["2024_01", "0123", "1e5", "1.10"])
def test_an_account_that_looks_like_a_number_stays_as_it_is(account):
    Path("a.yaml").write_text(f"cluster: {{kind: slurm, account: {account}}}\nrealizations: 1e1")
    typed = settings("+sweep=power", "cluster=slurm", f"cluster.account={account}")
    written = settings("+sweep=a.yaml", "solvers=[gsvd]")
    assert (typed.cluster.account, written.cluster.account) == (account, account)
    assert written.realizations == 10


def test_a_name_cannot_leave_the_outputs_folder():
    assert settings("+sweep=power", "name=../../x y").output.parent == Path("outputs")


@pytest.mark.parametrize(
    "data",
    [
        SWEEP.encode(),
        SWEEP.encode("utf-8-sig"),
        SWEEP.encode("utf-16"),
        SWEEP.replace("\n", "\r\n").encode(),
        f"---\n# @package _global_\n{SWEEP}\noptions:\n".encode(),
    ],
    ids=["plain", "bom", "utf-16", "crlf", "marked"],
)
def test_a_users_sweep_file_is_read_however_it_was_saved(data):
    Path("my study.yaml").write_bytes(data)
    found = settings("+sweep=my study.yaml")
    typed = settings(
        *("name=my study", "system.n_ir=1", "grid.power_dbm=[10,15,20]", "channel=rician"),
        *("channel.k_factor=2", "solvers=[sdr_single]", "realizations=10"),
    )
    assert (found.config, found.output) == (typed.config, typed.output)


def test_a_users_sweep_is_found_by_name_and_can_build_on_a_preset():
    Path("elsewhere/sweep").mkdir(parents=True)
    Path("elsewhere/sweep/more.yaml").write_text("defaults: [antennas]\nrealizations: 7\n")
    [composed] = compose_runs(["+sweep=more", "seed=3"], folders=[Path("elsewhere")])
    found = parse_settings(composed)
    assert (found.name, found.grid.shape, found.realizations) == ("more", (7,), 7)


def test_a_module_is_found_beside_the_sweep_file():
    Path("study").mkdir()
    Path("mine.py").rename("study/beside.py")
    Path("study/a.yaml").write_text(
        "solvers: [beside.matched]\nchannel: {kind: custom, function: beside.scaled_channel}"
    )
    assert settings("+sweep=study/a.yaml").solvers[0].function.path == "beside.matched"


def test_a_faulty_channel_file_beside_the_sweep_file_gets_its_own_message(run):
    Path("study").mkdir()
    np.savez("study/h.npz", h_ir=np.full((2, 4), np.nan), h_er=np.ones((2, 4)))
    Path("study/a.yaml").write_text("channel: {kind: file, path: h.npz, axes: [rx, tx]}")
    assert "holds NaN" in run("+sweep=study/a.yaml", "solvers=[gsvd]", status=2).err


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SWEEP + "solver: [ibcd]", "solver is not a setting. Did you mean solvers?"),
        (SWEEP + "solvers: [ibcd]", "duplicate key solvers"),
        (SWEEP.replace("n_ir: 1", "power_dbm: 1"), "system.power_dbm is set, but the grid"),
        (SWEEP.replace("  k_factor", "\tk_factor"), "line 7 is not valid YAML"),
        (SWEEP.replace("range(10, 21, 5)", "10:5:20"), "line 4: YAML reads 10:5:20 in base 60"),
        (SWEEP + "seed: 010", "in base 8"),
        (SWEEP + "seed: !!python/object/apply:os.getpid []", "tags are not allowed"),
        (SWEEP + "seed: !!python/name:os.getpid", "not valid YAML"),
        (SWEEP + "seed: &a [*a]", "past the limit"),
        (BOMB, "past the limit"),
        ("", "must hold settings"),
        ("- 1", "must hold settings"),
    ],
    ids=range(12),
)
def test_a_faulty_sweep_file_is_refused(run, text, message):
    Path("bad.yaml").write_text(text, encoding="utf-8")
    assert message in run("+sweep=bad.yaml", status=2).err


def test_the_saved_configuration_runs_again(run):
    grid = ["grid.harvest_dbm=[null,-30]", "grid.n_er=[1,2]", "zip=[harvest_dbm,n_er]"]
    run(*mine("energy_beam"), *grid, "channel=correlated", "realizations=5", "output=out")
    assert "Nothing to compute" in run("+sweep=out/config.yaml").out
    run("+sweep=out/config.yaml", "output=again")
    assert_same(load("out"), load("again"))


def test_sizes_come_from_a_channel_file_unless_typed():
    rng = np.random.default_rng(0)
    np.savez("h.npz", h_ir=rng.normal(size=(30, 3, 5)), h_er=rng.normal(size=(30, 1, 5)))
    file = [
        "+sweep=power",
        "channel=file",
        "channel.path=h.npz",
        "channel.axes=[realization,rx,tx]",
    ]
    found = settings(*file)
    assert [found.study.system[key] for key in ("n_tx", "n_ir", "n_er")] == [5, 3, 1]
    assert found.realizations == 30
    fewer = settings(*file, "system.n_tx=2", "realizations=9")
    assert (fewer.study.system["n_tx"], fewer.realizations) == (2, 9)


def test_the_examples_on_the_scenarios_page_are_valid():
    page = (ROOT / "docs/how-to/scenarios.md").read_text(encoding="utf-8").replace("\\\n", "")
    Path("my_module.py").write_text("def my_phases(problem, surface): ...")
    commands = [shlex.split(line) for line in re.findall(r"^python -m pipeline (.*)", page, re.M)]
    for n, text in enumerate(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)):
        Path(f"{n}.yaml").write_text(text)
        commands.append([f"+sweep={n}.yaml"])
    assert [settings(*command).grid.size for command in commands] == [10, 3, 5, 9, 9]


def test_the_sweep_on_the_configuration_page_is_valid():
    page = (ROOT / "docs/reference/configuration.md").read_text(encoding="utf-8")
    Path("rice.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    assert settings("+sweep=rice").grid.shape == (4, 5)
    for key in yaml.safe_load((ROOT / "conf/config.yaml").read_text()).keys() - {"defaults"}:
        assert f"`{key}" in page
