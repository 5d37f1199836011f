"""Which variable serves which link, in which order of axes, and whether it is conjugated."""

import numpy as np
import pytest

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import (
    draw,
    random_channels,
    read,
    refusal,
    suggested,
    suggestions,
)
from tests.pipeline.channels.test_files import FORMATS, save_npz
from tests.pipeline.config import support

BOB, EVE = random_channels(1, 4), random_channels(1, 4, seed=1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "h.dat"


def first_draw(source):
    return draw(source, 0, 1, n_tx=source.sizes["n_tx"], n_ir=1, n_er=1)


@pytest.mark.parametrize("elements", [4, 16])
def test_a_surfaces_links_are_not_taken_for_the_direct_paths_too(path, elements):
    out = {"g_b": random_channels(1, elements, seed=2), "g_e": random_channels(1, elements, seed=3)}
    save_npz(path, {"G": random_channels(elements, 4), "h_d": BOB, "h_de": EVE, **out})
    settings = {"kind": "surface", "path": path}
    settings |= {"surface_in": "G", "surface_ir": "g_b", "surface_er": "g_e"}
    with pytest.raises(ValueError, match="Say which is the IR's") as advice:
        parse_channel(settings)
    assert suggestions(advice.value) == [{"ir": "h_d", "er": "h_de"}]
    channels = first_draw(parse_channel(settings | suggested(advice.value)))
    np.testing.assert_array_equal([channels.h_ir[0], channels.h_er[0]], [BOB, EVE])


def test_a_struct_of_a_surfaces_links_gives_no_direct_paths(path):
    links = {"h_in": random_channels(4, 4), "h_ir": BOB, "h_er": EVE}
    FORMATS["v5"](path, {"surface": links})
    with pytest.raises(ValueError, match="If the file has no direct paths"):
        parse_channel({"kind": "surface", "path": path})


@pytest.mark.parametrize("given", [{"ir": "h_eve"}, {"groups": {"spies": "h_eve"}}])
def test_a_variable_that_is_named_for_one_link_is_not_guessed_for_another(path, given):
    save_npz(path, {"h_bob": BOB, "h_eve": EVE})
    assert "Say which" in refusal(path=path, **given)


def test_columns_beside_a_surface_are_conjugated_on_request_and_else_pointed_out(path):
    g, hd, hr = random_channels(8, 4), random_channels(4, 2), random_channels(8, 2)
    FORMATS["v5"](path, {"G": g, "hd": hd, "hr": hr})
    settings = {"kind": "surface", "path": path, "includes_loss": True, "surface_in": "G"}
    settings |= {"ir": "hd[:,0]", "er": "hd[:,1]", "surface_ir": "hr[:,0]", "surface_er": "hr[:,1]"}
    (warning,) = parse_channel(settings).warnings()
    fix = suggested("  " + warning.rpartition(" add ")[2])
    assert fix == {"conjugate": ["ir", "er", "surface_ir", "surface_er"]}

    source = parse_channel(settings | fix)
    assert not source.warnings() and "IR = the conjugate of hd[:,0]" in source.describe()[0]
    channels, theta = first_draw(source), np.diag(np.exp(1j * np.arange(8)))
    h_in, out_ir, out_er = (h[0] for h in channels.surface)
    whole = (
        np.vstack([channels.h_ir[0], channels.h_er[0]]) + np.vstack([out_ir, out_er]) @ theta @ h_in
    )
    np.testing.assert_allclose(whole, hd.conj().T + hr.conj().T @ theta @ g)
    with pytest.raises(
        ValueError, match=r"channel.conjugate is 'hd'; expected one of ir, er, surf"
    ):
        parse_channel(settings | {"conjugate": ["hd"]})


def test_conjugate_is_recorded_only_where_it_is_used(path):
    save_npz(path, {"h_bob": BOB, "h_eve": EVE})
    plain, conjugated = (
        support.from_python(channel={"kind": "file", "path": path, **more})
        for more in ({}, {"conjugate": "er"})
    )
    assert "channel.conjugate" not in plain.identity and plain.output != conjugated.output
    channels = conjugated.study.at({}).source.model.links
    np.testing.assert_array_equal([channels["ir"][0, 0], channels["er"][0, 0]], [BOB, EVE.conj()])


def test_a_sum_over_paths_says_what_it_assumes(path):
    save_npz(path, {"a": random_channels(2, 2, 1, 8, 3), "tau": np.ones((2, 1, 3))})
    source = parse_channel({"kind": "file", "path": path, **suggested(refusal(path=path))})
    (warning,) = source.warnings()
    assert "paths.cir()" in warning


@pytest.mark.parametrize("kind", ["v5", "npz"])
@pytest.mark.parametrize(
    ("shape", "user"),
    [
        ((200, 2, 8, 32), lambda h, k: h[k].transpose(2, 0, 1)),  # users, rx, tx, subcarriers
        ((6, 4, 200), lambda h, k: h[:, k].T[:, None]),  # antennas, users, draws
        ((4, 6, 200), lambda h, k: h[k].T[:, None]),
        ((200, 6, 4), lambda h, k: h[:, None, :, k]),
        ((200, 4, 6), lambda h, k: h[:, None, k]),
    ],
)
def test_the_true_order_of_axes_is_among_those_offered_if_any_is(path, kind, shape, user):
    h = random_channels(*shape)
    FORMATS[kind](path, {"H": h})
    advice = refusal(path=path)
    readings = [read(path=path, **added) for added in suggestions(advice)]
    is_offered = any(all(map(np.array_equal, got, (user(h, 0), user(h, 1)))) for got in readings)
    assert is_offered if readings else "<AXIS>" in advice


def test_a_variable_for_each_link_may_have_subcarriers_last(path):
    h_ir, h_er = random_channels(200, 2, 8, 32), random_channels(200, 2, 8, 32, seed=1)
    save_npz(path, {"h_ir": h_ir, "h_er": h_er})
    readings = [read(path=path, **added)[0] for added in suggestions(refusal(path=path))]
    assert any(np.array_equal(got, h_ir[..., 0]) for got in readings)
