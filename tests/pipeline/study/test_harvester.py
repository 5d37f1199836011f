import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline._keys import SYSTEM, defaults
from pipeline._study.system import System


def harvester_of(settings):
    return System.parse(defaults(SYSTEM) | settings)._harvester


def logistic(**settings):
    return harvester_of({"harvester": "logistic"} | settings)


def test_linear_harvester_at_the_papers_settings():
    harvester = harvester_of({})
    assert harvester.required_mw(-30) == pytest.approx(2e-3)
    assert harvester.harvested_mw([2e-3]) == pytest.approx([1e-3])


def test_logistic_matches_the_shifted_sigmoid():
    m, a, b = 24.0, 0.15, 14.0
    x = np.linspace(0, 100, 21)
    offset = 1 / (1 + math.exp(a * b))
    expected = (m / (1 + np.exp(-a * (x - b))) - m * offset) / (1 - offset)
    harvester = logistic(
        saturation_dbm=10 * math.log10(m), turn_on_dbm=10 * math.log10(b), steepness_per_mw=a
    )
    np.testing.assert_allclose(harvester.harvested_mw(x), expected, atol=1e-12)


@given(st.floats(-60, 30), st.floats(1e-3, 100), st.floats(-2, 4))
def test_required_input_yields_the_target(saturation_dbm, margin_db, log_steepness):
    steepness = 10 ** (log_steepness - saturation_dbm / 10)
    harvester = logistic(saturation_dbm=saturation_dbm, steepness_per_mw=steepness)
    target_dbm = saturation_dbm - margin_db
    harvested = harvester.harvested_mw(harvester.required_mw(target_dbm))
    assert harvested == pytest.approx(10 ** (target_dbm / 10), rel=1e-10, abs=0)


@pytest.mark.parametrize("saturation_dbm", [-40, 10])
def test_default_curve_never_gives_more_than_it_gets(saturation_dbm):
    x = np.geomspace(1e-9, 1e4, 500)
    efficiency = logistic(saturation_dbm=saturation_dbm).harvested_mw(x) / x
    assert 0.7 < efficiency.max() < 0.8


def test_no_target_saturation_and_missing_values():
    harvester = logistic(saturation_dbm=-25)
    assert harvester.required_mw(None) == harvester.required_mw(-math.inf) == 0
    assert harvester.required_mw(-25) == harvester.required_mw(0) == math.inf
    assert np.isnan(harvester.harvested_mw(np.array([np.nan]))).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"harvester": "sigmoid"}, "linear or logistic"),
        ({"efficiency": 0}, r"system.efficiency is 0.*\(0, 1\]"),
        ({"efficiency": 50}, "system.efficiency is 50"),
        ({"efficiency": math.nan}, "system.efficiency is nan"),
        ({"saturation_dbm": -10}, "system.harvester=logistic"),
        ({"harvester": "logistic", "efficiency": 0.9}, "does not use it"),
        ({"harvester": "logistic", "steepness_per_mw": -1}, "steepness_per_mw is -1"),
        ({"harvester": "logistic", "turn_on_dbm": "low"}, "turn_on_dbm is 'low'"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        harvester_of(settings)
