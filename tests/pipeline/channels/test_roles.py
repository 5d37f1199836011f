"""Which variable serves which link, in which order of axes, and whether it is conjugated."""

import numpy as np
import pytest

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import (
    draw,
    random_channels,
    refusal,
    suggested,
    suggestions,
)
from tests.pipeline.channels.test_files import FORMATS, save_npz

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
