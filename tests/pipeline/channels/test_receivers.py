"""Several receivers and reflecting surfaces, from the models."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline._channels import describe_links, parse_channel, recorded_settings
from tests.pipeline.channels.support import draw
from tests.pipeline.channels.test_models import (
    COUNT,
    ERRORS,
    PAIR,
    SOURCES,
    assert_gaussian,
    entries,
)

SURFACE = parse_channel({"kind": "surface", **ERRORS})
NO_LOSS = {"loss_in_db": 0, "loss_out_ir_db": 0, "loss_out_er_db": 0}


def by_receiver(channels, h):
    links = zip(channels.scene.receivers, channels.scene.split(h), strict=True)
    return {(group.name, position): own for (group, position), own in links}


@given(st.sampled_from([*SOURCES, SURFACE]), *[st.integers(0, 3)] * 2, st.integers(1, 2))
def test_no_receiver_depends_on_the_others(source, ers, eves, antennas):
    whole = draw(source, 0, 6, receivers=3, groups=[("cops", 1, 4, 0), ("eves", 3, 2, 7)])
    part = draw(source, 3, 6, receivers=ers, groups=[("eves", eves, antennas, 7)])
    assert part.h_er.shape == (3, 3 * ers + antennas * eves, 4)
    for name in ("h_er", "h_er_estimate"):
        large = by_receiver(whole, getattr(whole, name))
        for (group, position), h in by_receiver(part, getattr(part, name)).items():
            assert h.tobytes() == large[group, position][3:, : h.shape[1]].tobytes()


def test_receivers_and_their_errors_are_independent_and_take_their_own_loss():
    groups = [("a", 2, 1, 20), ("b", 1, 1, 40)]
    channels = draw(SOURCES[0], 0, COUNT, n_tx=2, n_ir=1, n_er=1, receivers=2, groups=groups)
    scale = np.array([1, 1, 10, 10, 100])[:, None]
    errors = scale * (channels.h_er_estimate - channels.h_er) / math.sqrt(0.3)
    assert_gaussian(entries(channels.h_ir, scale * channels.h_er, errors), np.eye(22))


def test_rician_receivers_stand_at_their_own_angles():
    angles = {"departure_er_deg": 0, "departure_step_deg": 30, "departure_deg": {"eves": -30}}
    source = parse_channel({"kind": "rician", "k_factor": 1e12, **angles})
    h_er = draw(source, 0, 1, n_er=1, receivers=2, groups=[("eves", 2, 1, 0)]).h_er[0]
    np.testing.assert_allclose(h_er[:, 1], [1, -1j, 1j, 1], atol=1e-5)
    with pytest.raises(ValueError, match=r"Did you mean channel.departure_deg.eve\?"):
        draw(source, 0, 1, groups=[("eve", 2, 1, 0)])


@pytest.mark.parametrize("kind", [{"kind": "rayleigh"}, {"kind": "rician", "k_factor_er": 9}])
def test_the_truth_lies_about_the_posterior_mean_whatever_the_estimate(kind):
    source = parse_channel(kind | ERRORS)
    channels = draw(source, 0, COUNT, n_tx=2, n_er=1, loss_ir_db=20, groups=[("a", 1, 1, 40)])
    mean_ir, mean_er, error_ir, error_er = source.posterior(channels)
    residuals = entries(
        (channels.h_ir - mean_ir) / math.sqrt(error_ir),
        (channels.h_er - mean_er) / np.sqrt(error_er)[:, None],
    )
    assert_gaussian(residuals, np.eye(8))
    seen = entries(channels.h_ir_estimate, channels.h_er_estimate)
    np.testing.assert_allclose(residuals.T @ (seen / seen.std(0)).conj() / COUNT, 0, atol=0.04)


def test_fixed_matrices_for_named_groups():
    source = parse_channel(PAIR | {"groups": {"primary": [[3, "4j"]]}})
    sizes = {"n_tx": 2, "n_er": 1}
    channels = draw(source, 0, 1, **sizes, groups=[("primary", 1, 1, 20)])
    np.testing.assert_allclose(channels.h_er, [[[0.1, 2], [0.3, 0.4j]]])
    for more, message in [
        ({"groups": []}, "no named group of receivers called primary"),
        ({"groups": [("primary", 1, 1, 0), ("eve", 1, 1, 0)]}, "Set channel.groups.eve"),
        ({"groups": [("primary", 1, 2, 0)]}, "antenna count is 2, but the channels have 1"),
        ({"groups": [("primary", 1, 1, 0)], "receivers": 2}, "channel.er holds 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            draw(source, 0, 1, **sizes, **more)


def test_settings_that_are_not_used_leave_the_record_and_the_digest_as_released():
    assert set(recorded_settings(PAIR | {"groups": {}})) == {"kind", "ir", "er", "repeats"}
    assert not {"departure_deg", "departure_step_deg"} & set(recorded_settings({"kind": "rician"}))
    assert "departure_step_deg" in recorded_settings({"kind": "rician", "departure_step_deg": 5})
    assert recorded_settings({"kind": "custom", "groups": 0})["groups"] == 0
    assert parse_channel(PAIR).digest.startswith("6bf5f3e36a355399")


def test_more_elements_extend_a_surface_whose_direct_paths_are_rayleighs():
    large = draw(SURFACE.at(elements=9), 0, 7, receivers=2)
    small = draw(pickle.loads(pickle.dumps(SURFACE.at(elements=4.0).window(2, 7))), 2, 7)
    for few, many in zip(small.arrays, large.arrays, strict=True):
        assert few.tobytes() == many[2:, : few.shape[1], : few.shape[2]].tobytes()
    assert [h.shape for h in small.surface] == [(5, 4, 4), (5, 2, 4), (5, 3, 4)]
    np.testing.assert_array_equal(small.random_phases, large.random_phases[2:, :4])
    np.testing.assert_array_equal(small.h_er_estimate, draw(SOURCES[0], 2, 7).h_er_estimate)


def test_a_surfaces_links_errors_and_phases_are_independent():
    source = SURFACE.at(elements=2, loss_in_db=20, loss_out_ir_db=40, loss_out_er_db=0)
    channels = draw(source, 0, COUNT, n_tx=2, n_ir=1, n_er=1)
    (h_in, h_ir, h_er), seen = channels.surface, channels.surface_estimate
    errors = 100 * (seen.h_ir - h_ir) / math.sqrt(0.1), (seen.h_er - h_er) / math.sqrt(0.3)
    links = channels.h_ir, channels.h_er, 10 * h_in, 100 * h_ir, h_er
    assert_gaussian(entries(*links, *errors, np.exp(1j * channels.random_phases)), np.eye(18))
    np.testing.assert_array_equal(seen.h_in, h_in)


def test_each_group_and_the_surface_are_described():
    source = parse_channel({"kind": "surface", "direct": "blocked", "elements": 64})
    channels = draw(source, 0, 400, groups=[("eves", 2, 1, 0)])
    noise = dict.fromkeys(["ir", "er", "eves"], -50)
    lines, warnings = describe_links(channels, source=source, power_dbm=20, noise_dbm=noise)
    assert lines[2] == "eves direct link: every entry is zero" and not warnings
    assert lines[3].startswith("Surface: elements=64") and lines[3].endswith("-70.0 dB to eves")
