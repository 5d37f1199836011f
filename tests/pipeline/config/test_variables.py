"""Variables, and settings that follow the grid."""

import math
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import stored_problem
from pipeline._config.interpolation import resolve
from pipeline._study.formulas import evaluate
from tests.pipeline.config.support import settings
from tests.pipeline.support import NO_TARGET, assert_same, load, mine

pytestmark = pytest.mark.usefixtures("workplace")

DISTANCE = """\
variables: {distance: 5}
grid: {distance: [2, 5, 10], n_ir: [1, 2]}
system:
  loss_er_db: ${calc:'30 + 28 * log10(${variables.distance})'}
  streams: ${system.n_ir}
solvers: [gsvd]
realizations: 3
"""


def at_each_point(found, read):
    return [read(found.study.at(found.grid.point(i))) for i in np.ndindex(found.grid.shape)]


def test_a_reference_follows_the_grid():
    Path("a.yaml").write_text('system: {n_er: "${system.n_ir}"}\ngrid: {n_ir: [1, 2, 4]}')
    found = settings("+sweep=a.yaml", "solvers=[gsvd]")
    assert at_each_point(found, lambda scenario: scenario.system.n_er) == [1, 2, 4]
    found = settings("+sweep=antennas", "system.streams=${system.n_tx}")
    assert at_each_point(found, lambda s: s.system.streams) == [2, 3, 4, 6, 8, 12, 16]


def test_a_reference_follows_the_size_of_given_channels():
    pair = ["channel=fixed", "channel.ir=[[1,2,3,4,5,6]]", "channel.er=[[2,1,0,0,0,1]]"]
    assert (
        settings("+sweep=power", *pair, "system.streams=${system.n_tx}").study.system["streams"]
        == 6
    )


def test_each_point_is_solved_as_if_its_numbers_had_been_typed(run):
    Path("a.yaml").write_text(DISTANCE)
    run("+sweep=a.yaml", "output=out")
    loss = 30 + 28 * math.log10(2)
    typed = [f"system.loss_er_db={loss!r}", "system.n_ir=1", "system.streams=1"]
    run("solvers=[gsvd]", "realizations=3", *typed, "output=typed")
    results = load()
    rates = results.secrecy_rate.sel(distance=2, n_ir=1)
    np.testing.assert_array_equal(rates, load("typed").secrecy_rate)
    np.testing.assert_allclose(results.loss_er_db, 30 + 28 * np.log10([2, 5, 10]))
    assert results.streams.dims == ("n_ir",)
    assert stored_problem("out", distance=10, n_ir=1).streams == 1


def test_such_a_sweep_extends_and_runs_again_from_its_saved_configuration(run):
    Path("a.yaml").write_text(DISTANCE)
    run("+sweep=a.yaml", "grid.distance=[5]", "grid.n_ir=[2]")
    [folder] = Path("outputs").iterdir()
    assert settings(f"+sweep={folder}/config.yaml", "output=null").output == folder
    assert "Computed 15 solves" in run("+sweep=a.yaml", "+variables.unused=1").out
    run("+sweep=a.yaml", "output=fresh")
    assert_same(load(folder), load("fresh"))


def test_options_and_channels_follow_too(run):
    share = "${calc:${variables.percent}/100}"
    grid = ["variables.percent=1", "grid.percent=[25,50]"]
    rician = ["channel=rician", "channel.k_factor=${calc:10**(${variables.percent}/25)}"]
    run(
        *mine("energy_beam", share=share), *grid, *rician, NO_TARGET, "realizations=2", "output=out"
    )
    results = load()
    np.testing.assert_allclose(results.transmit_power[:, 0, 0], [25, 50])
    assert results.k_factor.values.tolist() == [10, 100]
    drawn = settings("solvers=[gsvd]", "channel=rician", "channel.k_factor=100").study.at({})
    expected = drawn.problems(drawn.draw(1, 2))[0].h_ir[0]
    np.testing.assert_array_equal(stored_problem("out", percent=50, realization=1).h_ir, expected)


def test_a_built_in_option_follows_a_variable(run):
    steps = [
        "grid.steps=[1,3]",
        "options.ibcd.max_iterations=${variables.steps}",
    ]
    run("solvers=[ibcd]", *steps, NO_TARGET, "realizations=2", "store.history=true", "output=out")
    assert load().iterations.max(["solver", "realization"]).values.tolist() == [1, 3]


def test_the_snr_preset_has_the_snr_that_it_names():
    def snr_db(scenario):
        system = scenario.system
        ir, er = system.loss_ir_db + system.noise_ir_dbm, system.loss_er_db + system.noise_er_dbm
        return system.power_dbm - ir, system.power_dbm - er

    found = settings("+sweep=snr", "system.power_dbm=23", "grid.snr_db=[-5,10]")
    assert at_each_point(found, snr_db) == [(-5, -5), (10, 10)]


NUMBERS = st.floats(-50, 50).map(lambda x: round(x, 3))


@hypothesis.settings(max_examples=20)
@given(NUMBERS, NUMBERS, st.booleans())
def test_a_value_put_into_a_formula_keeps_its_sign(x, y, is_swept):
    raw = {
        "variables": {"x": x, "y": y, "z": "${calc:${variables.x} - ${.y}}"},
        "grid": {"x": [x]} if is_swept else {},
        "options": {"a": "${calc:'${variables.x}**2 - ${variables.z} * ${calc:1+${variables.y}}'}"},
    }
    value = evaluate(resolve(raw)[0]["options"]["a"], {"variables.x": x})
    assert value == pytest.approx(x**2 - (x - y) * (1 + y), abs=1e-9)


def test_a_formula_needs_no_quotes_and_has_one_spelling():
    Path("a.yaml").write_text(DISTANCE)
    Path("b.yaml").write_text(DISTANCE.replace("'", "").replace(" * ", "*") + "name: a")
    typed = "system.loss_er_db=${calc:30+28*log10(${variables.distance})}"
    folders = {settings(*run).output for run in (["sweep=a"], ["sweep=b"], ["sweep=a", typed])}
    assert len(folders) == 1
    assert settings("sweep=a", typed.replace("28", "29")).output not in folders


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["system.power_dbm=${calc:__import__(1)}"], "__import__ is unknown"),
        (["system.power_dbm=${calc:(1).real}"], "may hold only numbers"),
        (["system.power_dbm=${calc:9**9**9**9}"], "has no value"),
        (["system.power_dbm=${calc:" + "-" * 1900 + "1}"], "nests too deeply"),
        (["system.power_dbm=${calc:" + "1+" * 1500 + "1}"], "limit of 2,000 characters"),
        (["system.power_dbm=${calc:10^2}"], "write a power with **"),
        (["system.power_dbm=${calc:2*distance}"], "${variables.distance}"),
        (["system.power_dbm=${calc:lg10(2)}"], "Did you mean log10?"),
        (["system.power_dbm=${calc:${system.turn_on_dbm}+1}"], "a setting in it is null"),
        (["system.power_dbm=${system.power_dbm}"], "at system.power_dbm"),
        (["grid.distance=[0,1]"], "at distance=0: The formula"),
        (["system.n_er=${calc:${variables.distance}/2}"], "system.n_er is 0.5"),
        (["variables.distance=3"], "variables.distance is set, but the grid"),
        (["variables.n_tx=3"], "has the name of a setting"),
        (["variables.status=3"], "has the name of a setting or of a stored variable"),
        (["variables.a=far"], "variables.a is 'far'; expected a number"),
        (["channel.includes_loss=${variables.distance}"], "channel.includes_loss"),
        (["options.newton.starts=${calc:${variables.distance}-1}"], "starts is 0"),
        (["grid.snr_db=[1]"], "declare variables.snr_db"),
        (["power=30"], "Did you mean system.power_dbm or grid.power_dbm?"),
        (["distance=30"], "Did you mean variables.distance or grid.distance?"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_formula_or_variable_is_named(overrides, message):
    with pytest.raises(ValueError) as refusal:
        settings("+sweep=distance", *overrides)
    assert message in str(refusal.value)
    assert "loss_ir_db?" not in str(refusal.value)


def test_a_variable_that_nothing_uses_draws_a_warning():
    assert not settings("+sweep=distance").warnings
    [warning] = settings("+sweep=distance", "system.loss_er_db=40").warnings
    assert "grid.distance changes nothing" in warning


def test_what_cannot_follow_the_grid_takes_the_fixed_value_and_a_title_the_name():
    title = "figure.title='N = ${system.n_tx}, P = ${system.power_dbm}'"
    found = settings("+sweep=antennas", "seed=${system.n_tx}", "grid.n_er=[${system.n_tx}]", title)
    assert (found.study.seed, found.config["grid"]["n_er"]) == (4, [4])
    assert found.config["figure"]["title"] == "N = n_tx, P = 20"
    assert [warning.split()[0] for warning in found.warnings] == ["figure", "grid", "seed"]
