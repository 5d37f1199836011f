"""`channel=geometry` against closed forms, and what it refuses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

import pipeline
from pipeline._channels import parse_channel
from tests.pipeline.channels.support import draw
from tests.pipeline.config.support import settings

PLACES = {"tx": [0, 0, 10], "ir": [50, 0, 1.5], "er": [20, 5, 1.5]}
SINGLE = {"n_tx": 1, "n_ir": 1, "n_er": 1}
WAVELENGTH = 0.125


def geometry(position=None, **keys):
    return parse_channel({"kind": "geometry", "position": PLACES | (position or {}), **keys})


def gain(start, end, exponent=3.5):
    return 1e-3 / np.linalg.norm(np.subtract(start, end)) ** exponent


@pytest.mark.parametrize("k_factor", [0, 3])
def test_the_mean_power_falls_with_the_distance_and_splits_by_the_k_factor(k_factor):
    surface = [48, 2, 5]
    keys = {"exponent_surface": 2.2, "k_factor_surface": 9, "elements": 1}
    source = geometry({"surface": surface}, k_factor=k_factor, **keys)
    channels = draw(source, 0, 20_000, **SINGLE, loss_ir_db=50)
    links = [
        (channels.h_ir, gain(PLACES["tx"], PLACES["ir"]), k_factor),
        (channels.h_er, gain(PLACES["tx"], PLACES["er"]), k_factor),
        (channels.surface.h_in, gain(PLACES["tx"], surface, 2.2), 9),
        (channels.surface.h_ir, gain(surface, PLACES["ir"], 2.2), 9),
        (channels.surface.h_er, gain(surface, PLACES["er"], 2.2), 9),
    ]
    for h, expected, k in links:
        assert np.mean(abs(h) ** 2) / expected == pytest.approx(1, abs=0.03)
        assert abs(h.mean()) ** 2 / expected == pytest.approx(k / (k + 1), abs=0.02)
    correlations = np.corrcoef([h.ravel() for h, _, _ in links]) - np.eye(5)
    assert abs(correlations).max() < 0.03


@examples(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-80, 80), st.floats(-40, 40), st.sampled_from([0.5, 0.25]))
def test_far_away_lines_and_planes_have_their_steering_vectors(azimuth, elevation, spacing):
    azimuth, elevation = np.radians([azimuth, elevation])
    along = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
    far = {"tx": [0, 0, 0], "ir": list(1e6 * along)}
    line, plane = (
        draw(geometry(far, k_factor="inf", spacing=spacing, **array), 0, 1, n_tx=6).h_ir[0, 0]
        for array in ({}, {"array": {"tx": "yz"}, "rows": {"tx": 2}})
    )

    def response(count, sine):
        return np.exp(2j * np.pi * spacing * np.arange(count) * sine)

    np.testing.assert_allclose(line / line[0], response(6, along[1]).conj(), atol=1e-4)
    expected = np.kron(response(2, along[2]), response(3, along[1])).conj()
    np.testing.assert_allclose(plane / plane[0], expected, atol=1e-4)


def test_far_away_it_is_the_rician_model():
    places = {"tx": [0, 0], "ir": [1e6 * np.cos(0.4), 1e6 * np.sin(0.4)]}
    rician = {"kind": "rician", "k_factor": 1e12, "departure_ir_deg": np.degrees(0.4)}
    sources = geometry(places, k_factor=np.inf), parse_channel(rician)
    placed, angled = (draw(source, 0, 1, n_ir=1).h_ir[0, 0] for source in sources)
    np.testing.assert_allclose(placed / placed[0], angled, atol=1e-4)


def test_near_an_array_the_phase_is_quadratic_across_it():
    """At broadside, Fresnel's phase is -π y² / (λ d), with an error of π y⁴ / (4 λ d³) at most."""
    source = geometry({"tx": [0, 0], "ir": [10, 0]}, k_factor="inf", exponent=2)
    h, y = draw(source, 0, 1, n_tx=33, n_ir=1).h_ir[0, 0], np.linspace(-1, 1, 33)
    np.testing.assert_allclose(np.angle(h / h[16]), -np.pi * y**2 / (WAVELENGTH * 10), atol=0.007)
    np.testing.assert_allclose(abs(h) ** 2, 1e-3 / (100 + y**2), rtol=1e-12)


def test_a_tuned_surface_gains_the_square_of_its_elements(run):
    places = "{tx:[0,0,10],ir:[60,0,0],er:[-9,9,0],surface:[30,40,5]}"
    system = "{n_tx:1,n_ir:1,receivers:0,harvest_dbm:null,noise_ir_dbm:-110}"
    channel = ("channel=geometry", f"channel.position={places}", "channel.blocked=[ir]")
    keys = ("channel.k_factor=inf", "channel.exponent=2", "grid.elements=[4,16,64]")
    run(*channel, *keys, f"system={system}", "solvers=[capacity]", "realizations=1", "output=out")
    snr = 2 ** pipeline.open_results("out").secrecy_rate.to_numpy().ravel() - 1
    one = 1e13 * gain([0, 0, 10], [30, 40, 5], 2) * gain([30, 40, 5], [60, 0, 0], 2)
    np.testing.assert_allclose(snr, one * np.array([4, 16, 64]) ** 2, rtol=1e-3)


def test_scattered_receivers_are_uniform_in_their_discs_and_independent():
    """Under the transmitter, the squared distance is uniform from height² to height² + radius²."""
    places = {"tx": [0, 0, 3], "ir": [0, 0], "er": [0, 0]}
    source = geometry(places, spread={"ir": 4, "er": 4}, k_factor="inf", exponent=2)
    channels = draw(source, 0, 4000, **SINGLE, users=2, receivers=2)
    shares = (1e-3 / abs(np.hstack([channels.h_ir, channels.h_er])[..., 0]) ** 2 - 9) / 16
    assert abs(np.sort(shares, axis=0).T - np.linspace(0, 1, 4000)).max() < 0.03
    assert abs(np.corrcoef(shares.T) - np.eye(4)).max() < 0.05


def test_a_scattered_receiver_is_at_one_place_for_the_transmitter_and_the_surface():
    """Its distances from (0, 0) and (20, 0) give its x, and then the size of its y."""
    places = {"tx": [0, 0], "surface": [20, 0], "ir": [10, 8]}
    source = geometry(places, spread={"ir": 4}, k_factor="inf", exponent=2, elements=1)
    channels = draw(source, 0, 2000, **SINGLE)
    first, second = (1e-3 / abs(h.ravel()) ** 2 for h in (channels.h_ir, channels.surface.h_ir))
    x = (first - second + 400) / 40
    offsets = x - 10 + 1j * (np.sqrt(first - x**2) - 8)
    assert 3.9 < abs(offsets).max() <= 4 + 1e-9 and abs(offsets.mean()) < 0.15


def test_a_realization_depends_neither_on_its_window_nor_on_the_other_receivers():
    places = {"surface": [48, 2, 5], "eves": [[5, 5], [6, 9]]}
    source = geometry(places, spread={"ir": 5, "eves": 1}, error_ir=0.1, error_er=0.1)
    whole, part = (draw(source, *span, groups=[("eves", 2, 1, 0)]) for span in ((0, 9), (4, 7)))
    for of_whole, of_part in zip(whole.arrays, part.arrays, strict=True):
        np.testing.assert_array_equal(of_whole[4:7], of_part)
    more = draw(source, 0, 9, users=2, groups=[("eves", 1, 1, 0)])
    np.testing.assert_array_equal(more.h_ir[:, :2], whole.h_ir)
    np.testing.assert_array_equal(more.h_er, whole.h_er[:, :-1])


def test_an_error_is_relative_to_the_gain_at_the_receivers_place_and_so_is_the_posterior():
    places = {"tx": [0, 0, 2], "ir": [0, 0], "surface": [1, 0, 1]}
    keys = {"spread": {"ir": 30}, "elements": 1}
    in_sight = draw(geometry(places, k_factor="inf", **keys), 0, 8000, **SINGLE)
    source = geometry(places, k_factor=1, error_ir=0.5, **keys)
    channels = draw(source, 0, 8000, **SINGLE)
    direct = (channels.h_ir_estimate - channels.h_ir) / in_sight.h_ir
    onward = (channels.surface_estimate.h_ir - channels.surface.h_ir) / in_sight.surface.h_ir
    assert [np.mean(abs(e) ** 2) for e in (direct, onward)] == pytest.approx([0.5, 0.5], rel=0.05)
    known = source.posterior(channels[np.arange(8000)])
    np.testing.assert_allclose(known.error_ir, 0.25 * abs(in_sight.h_ir.ravel()) ** 2)
    misses = abs(known.h_ir - channels.h_ir).ravel() ** 2 / known.error_ir
    assert misses.mean() == pytest.approx(1, abs=0.05) and not np.any(known.error_er)


BASE = ("channel=geometry", "channel.position={tx:[0,0,10],ir:[50,0,1.5],er:[20,5,1.5]}")
MOVING = "channel.position.er=['${variables.x}',0,1.5]"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["channel.position.ir=[0,0,10]"], r"position.tx and channel.position.ir coincide at \[0"),
        (["channel.position.surface=[20,5,1.5]"], "er and channel.position.surface coincide"),
        ([MOVING, "grid.x=[40,50]"], "at x=50: channel.position.ir and channel.position.er coin"),
        (["system.users=2"], "position.ir has one place, at which all 2 .* would coincide"),
        (["system.users=3", "channel.position.ir=[[1,1],[2,2]]"], "has 2 places, but .* has 3"),
        (["channel.position.tx=[45,0,1.5]", "channel.spread.ir=5"], "reaches channel.position.tx"),
        (["channel.position.ir=[0,0.125,10]"], "An antenna of the array at channel.position.tx"),
        (["channel.position.er=null"], "channel.position.er is missing"),
        (["system.groups.eves.count=1"], "channel.position.eves is missing"),
        (["channel.elements=8"], "elements is set, but channel.position.surface is missing"),
        (["grid.elements=[4,8]"], "elements is set, but channel.position.surface is missing"),
        (["options.capacity.bits=1"], "options.capacity.bits needs a surface"),
        (["channel.position.surfce=[1,1]"], "names surfce; .* Did you mean surface"),
        (["channel.spread.tx=1"], "channel.spread names tx; expected ir or er"),
        (["system.groups.tx.count=1"], "system.groups.tx needs another name"),
        (["channel.position.tx=[[0,0],[1,1]]"], "has 2 places; there is one tx"),
        (["channel.position.ir=[1,2,3,4]"], r"position.ir holds .*; expected \[x, y, z\]"),
        (["channel.position.ir=[1,nan]"], "A coordinate of channel.position.ir is nan"),
        (["channel.rows.tx=2"], "that array is a line"),
        (["channel.rows.tx=3", "channel.array.tx=yz"], "does not divide that array's 4"),
        (["system.loss_ir_db=50"], "system.loss_ir_db is set, so the path loss is given twice"),
        (
            ["grid.loss_er_db=[50,60]"],
            "system.loss_er_db is swept, so the path loss is given twice",
        ),
        (["system.groups.eves.loss_db=40"], "system.groups.eves.loss_db is set, so the path loss"),
    ],
)
def test_what_cannot_be_placed_is_refused_by_name(overrides, message):
    with pytest.raises(ValueError, match=message):
        settings(*BASE, *overrides)


def test_a_loss_written_as_a_gain_draws_a_warning():
    found = settings(*BASE, "channel.loss_1m_db=-30", "system.noise_ir_dbm=0")
    assert "channel.loss_1m_db is -30, which is a gain" in found.warnings[0]
