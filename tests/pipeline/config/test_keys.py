"""The table of keys, and the sweeps that used a key's name before there was such a key."""

from pathlib import Path

import pytest
import yaml

from pipeline._config.sweep_file import CONF
from pipeline._keys import KINDS, SHARED, SYSTEM, caption, channel_table, defaults
from tests.pipeline.config.support import settings

# Names that sweeps of a release may use as their own.
FREE_NAMES = sorted(
    {"users", "cancelling", "sinr_db", "total_harvest_dbm", "radius_ir"}
    | {name for name, row in (SYSTEM | SHARED).items() if not row.reserved}
)
MODULE = """
import numpy as np

def channel(rng, n_tx, n_ir, n_er, {name}=7):
    return np.full((n_ir, n_tx), {name}), np.ones((n_er, n_tx))

def metric(problem, solution):
    return 1
"""


def read(name):
    return yaml.safe_load((CONF / name).read_text(encoding="utf-8"))


def test_the_configuration_shows_the_defaults_of_the_system():
    assert read("config.yaml")["system"] == defaults(SYSTEM)


@pytest.mark.parametrize("kind", KINDS)
def test_the_configuration_shows_the_defaults_of_each_channel(kind):
    # A key in custom.yaml would replace the default of a function's option of that name.
    table = {k: row for k, row in channel_table(kind).items() if row.reserved or kind != "custom"}
    assert read(f"channel/{kind}.yaml") == {"kind": kind} | defaults(table)


def test_the_keys_of_a_plain_sweep_are_those_that_name_released_folders():
    system = [
        *("n_tx", "n_ir", "n_er", "streams", "power_dbm", "harvest_dbm", "noise_ir_dbm"),
        *("noise_er_dbm", "loss_ir_db", "loss_er_db", "harvester", "efficiency"),
        *("saturation_dbm", "turn_on_dbm", "steepness_per_mw"),
    ]
    config = settings("solvers=[gsvd]").config
    assert list(config["system"]) == system
    assert set(config["channel"]) == {"kind", "includes_loss", "error_ir", "error_er"}


@pytest.mark.parametrize("name", FREE_NAMES)
def test_a_variable_keeps_a_name_that_a_key_takes_later(name):
    found = settings(f"grid.{name}=[3,5]", f"system.power_dbm=${{variables.{name}}}")
    template, plain = found.study.template, settings("system.power_dbm=5").study.at({})
    point = found.study.at({name: 5})
    assert (point.system, point.source) == (plain.system, plain.source)
    assert template.dtype(name) == "float64"
    assert caption(name, own=template.own_names).words in name


def test_a_group_keeps_a_name_that_a_key_takes_later():
    found = settings("system.groups.total.count=1", "grid.total_harvest_dbm=[-40,-35]")
    fixed = settings("system.groups.total.harvest_dbm=-35")
    assert found.study.at({"total_harvest_dbm": -35}).system == fixed.study.at({}).system
    assert caption("total_harvest_dbm", ["total"]) == (
        "Harvesting target of {}",
        "dBm",
        None,
        "total",
    )


@pytest.mark.parametrize("name", FREE_NAMES)
def test_a_metric_and_a_channel_option_keep_a_name_that_a_key_takes_later(name):
    Path("theirs.py").write_text(MODULE.format(name=name))
    assert list(settings(f"metrics.{name}=theirs.metric").metrics) == [name]

    custom = ("channel=custom", "channel.function=theirs.channel", "channel.includes_loss=true")
    assert (settings(*custom).study.at({}).draw(0, 1).h_ir == 7).all()
    fixed = settings(*custom, f"channel.{name}=0")
    assert fixed.config["channel"][name] == 0 and not fixed.study.at({}).draw(0, 1).h_ir.any()

    swept = settings(*custom, f"grid.{name}=[3,5]", f"system.power_dbm=${{channel.{name}}}")
    point = swept.study.at({name: 5})
    assert (point.draw(0, 1).h_ir == 5).all()
    assert point.system == settings("system.power_dbm=5").study.at({}).system
    assert name not in swept.config["system"]
