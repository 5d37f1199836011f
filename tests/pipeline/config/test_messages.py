"""Settings that are easy to get wrong, and what a run says of them."""

from pathlib import Path

import numpy as np
import pytest

from tests.pipeline.config.support import from_python, settings
from tests.pipeline.support import ENVIRONMENT, finish


@pytest.mark.parametrize(
    ("overrides", "start"),
    [
        (["system.loss_ir_db=-50"], "system.loss_ir_db is -50, which is a gain of 50 dB"),
        (["grid.loss_er_db=[-50,-40]"], "system.loss_er_db goes down to -50"),
        (["system.groups.spies.loss_db=-50"], "system.groups.spies.loss_db is -50"),
        (["channel=surface", "channel.loss_in_db=-50"], "channel.loss_in_db is -50"),
        (["grid.d=[1,5]", "system.loss_ir_db=${calc:-10*${variables.d}}"], "system.loss_ir_db go"),
    ],
)
def test_a_negative_path_loss_draws_a_warning(overrides, start):
    (warning,) = settings(*overrides).warnings
    assert warning.startswith(start) and warning.endswith("you probably meant 50.")


def test_a_group_that_takes_only_the_first_antenna_of_its_file_draws_a_warning():
    np.savez("h.npz", h_ir=np.eye(1, 12), h_er=np.ones((1, 12)), sector=np.eye(5, 12))
    sweep = ["channel=file", "channel.path=h.npz", "+channel.groups.protected=sector"]
    sweep.append("system.groups.protected.cap_dbm=-60")
    (warning,) = settings(*sweep).warnings
    assert "have 5 antennas, and only the first is used" in warning
    assert not settings(*sweep, warning.split()[-1]).warnings
    assert not settings(*sweep, "grid.protected_antennas=[1,3]").warnings


def test_a_loss_that_is_zero_or_not_applied_draws_none():
    assert not settings("system.loss_ir_db=0").warnings
    assert not settings("system.loss_ir_db=-50", "channel.includes_loss=true").warnings


def test_the_header_lists_as_fixed_only_what_is_fixed(run):
    Path("theirs.py").write_text(
        "def channel(rng, n_tx, n_ir, n_er):\n"
        "    return rng.random((n_ir, n_tx)), rng.random((n_er, n_tx))"
    )
    custom = ("channel=custom", "channel.function=theirs.channel", "grid.receivers=[1,2]")
    sweep = ("solvers=[gsvd]", "realizations=1", "system.antenna_dbm=[9,9,9,10]")
    lines = run(*custom, *sweep).out.splitlines()
    (fixed,) = (line for line in lines if line.startswith("  fixed:"))
    assert "receivers" not in fixed and "antenna_dbm=[9,9,9,10]" in fixed


@pytest.mark.parametrize("grid", [{}, {"v0": [-80, -79]}])
def test_a_chain_of_as_many_variables_as_are_allowed_is_resolved(grid):
    chain = {f"v{n}": f"${{calc:${{variables.v{n - 1}}} + 1}}" for n in range(99, 0, -1)}
    system = {"power_dbm": "${variables.v99}"}
    found = from_python(variables=chain | {"v0": -79}, system=system, grid=grid)
    assert found.study.at(dict.fromkeys(grid, -79)).system.power_dbm == 20


def test_variables_in_a_circle_are_refused():
    with pytest.raises(ValueError, match=r"circle|Recursive interpolation"):
        settings("variables.a=${variables.b}", "variables.b=${variables.a}")


@pytest.mark.parametrize(
    ("character", "name"), [("\xa0", "no-break space"), ("\u200b", "zero width"), ("\t", "tab")]
)
def test_an_invisible_character_is_named(character, name):
    with pytest.raises(ValueError, match=f"name is .*U\\+{ord(character):04X} .*{name}"):
        from_python(name=f"my{character}sweep")


def test_a_disabled_compiler_is_refused_before_the_run(spawn):
    environment = ENVIRONMENT | {"NUMBA_DISABLE_JIT": "1"}
    errors = finish(spawn("+sweep=antennas", "cluster=inline", env=environment), 2).err
    assert errors.startswith("Error: NUMBA_DISABLE_JIT is set") and not Path("outputs").exists()
