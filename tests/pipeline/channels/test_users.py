"""Several users' channels, from every model."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import draw, random_channels, refusal
from tests.pipeline.channels.test_models import COUNT, SOURCES, assert_gaussian, entries
from tests.pipeline.channels.test_receivers import SURFACE

FUNCTIONS = """
import numpy as np

def one(rng, n_tx, n_ir, n_er):
    return rng.normal(size=(n_ir, n_tx)), rng.normal(size=(n_er, n_tx))

def jointly(rng, n_tx, n_ir, n_er, users):
    return [np.full((m, n_tx), k) for k, m in enumerate(users)], np.ones((n_er, n_tx))

def unlisted(rng, n_tx, n_ir, n_er, users):
    return one(rng, n_tx, n_ir, n_er)
"""


def custom(name):
    Path("drawn.py").write_text(FUNCTIONS)
    return parse_channel({"kind": "custom", "function": f"drawn.{name}"})


@given(st.sampled_from([*SOURCES, SURFACE]), st.integers(1, 3), st.integers(0, 2))
def test_more_users_leave_the_first_ones_and_the_receivers_as_they_were(source, users, receivers):
    whole = draw(source, 0, 4, users=4, receivers=2)
    part = draw(source, 0, 4, users=users, receivers=receivers)
    assert part.h_ir.shape == (4, 2 * users, 4)
    for large, small in zip(whole.arrays, part.arrays, strict=True):
        np.testing.assert_array_equal(large[:, : small.shape[1]], small)


def test_users_and_their_errors_are_independent_of_each_other_and_of_the_receivers():
    channels = draw(SOURCES[0], 0, COUNT, n_tx=2, n_ir=1, n_er=1, users=3, receivers=3)
    errors = (channels.h_ir_estimate - channels.h_ir) / math.sqrt(SOURCES[0].error_ir)
    assert_gaussian(entries(channels.h_ir, channels.h_er, errors), np.eye(18))


def test_rician_users_stand_at_their_own_angles():
    angles = {"departure_ir_deg": -30, "user_step_deg": 30}
    source = parse_channel({"kind": "rician", "k_factor": 1e12, **angles})
    h_ir = draw(source, 0, 1, n_ir=1, users=3).h_ir[0]
    np.testing.assert_allclose(h_ir[:, 1], [1j, 1, -1j], atol=1e-5)


def test_a_function_for_one_user_is_called_again_with_other_random_numbers():
    source, sizes = custom("one"), {"n_ir": 1, "n_er": 1, "receivers": 3}
    alone, three = draw(source, 0, 2, **sizes), draw(source, 0, 2, users=3, **sizes)
    np.testing.assert_array_equal(three.h_ir[:, :1], alone.h_ir)
    np.testing.assert_array_equal(three.h_er, alone.h_er)
    assert np.unique([three.h_ir, three.h_er]).size == 2 * 2 * 3 * 4


def test_a_function_with_the_parameter_users_draws_them_all():
    h_ir = draw(custom("jointly"), 0, 1, users=3).h_ir
    np.testing.assert_array_equal(h_ir[0, :, 0], [0, 0, 1, 1, 2, 2])
    with pytest.raises(ValueError, match="its h_ir must be a list with a matrix for each of them"):
        draw(custom("unlisted"), 0, 1, users=3)


def read_all(**settings):
    source = parse_channel({"kind": "file", "path": "h.npz", **settings})
    sizes = source.sizes
    return source.sizes, draw(source, 0, sizes.pop("realizations"), **sizes)


def test_a_files_user_axis_holds_users_receivers_or_both():
    h, axes = random_channels(7, 5, 4), ["realization", "user", "tx"]
    np.savez("h.npz", H=h)
    for ir, er, users in [("H[user=0]", "H[user=1:]", 1), ("H[user=:3]", "H[user=3:]", 3)]:
        sizes, channels = read_all(axes=axes, ir=ir, er=er)
        assert (sizes.get("users", 1), sizes["receivers"], sizes["n_ir"]) == (users, 5 - users, 1)
        np.testing.assert_array_equal(channels.h_ir, h[:, :users])
        np.testing.assert_array_equal(channels.h_er, h[:, users:])
    sizes, channels = read_all(axes=axes, er=False)
    assert (sizes["users"], sizes["receivers"], channels.h_er.shape) == (5, 0, (7, 0, 4))
    np.testing.assert_array_equal(channels.h_ir, h)
    assert "A range such as [user=0:2]" in refusal(path="h.npz", axes=axes, ir="H", er="H[user=4]")


def test_users_with_several_antennas_in_a_variable_of_their_own():
    h_ir, h_er = random_channels(7, 3, 2, 4), random_channels(7, 1, 4)
    np.savez("h.npz", h_ir=h_ir, h_er=h_er)
    axes = ["realization", "user", "rx", "tx"]
    _, channels = read_all(axes=axes, er_axes=["realization", "rx", "tx"])
    np.testing.assert_array_equal(channels.h_ir, h_ir.reshape(7, 6, 4))
    np.testing.assert_array_equal(channels.h_er, h_er)


def test_a_surfaces_file_has_a_link_to_each_user():
    links = {"h_ir": (7, 3, 4), "surface_ir": (7, 3, 6), "surface_in": (6, 4)}
    links = {name: random_channels(*shape) for name, shape in links.items()}
    np.savez("h.npz", **links)
    settings = {"path": "h.npz", "axes": ["realization", "user", "tx"], "includes_loss": True}
    source = parse_channel({"kind": "surface", "er": False, **settings})
    channels = draw(source, 0, 7, n_ir=1, users=3, receivers=0)
    np.testing.assert_array_equal(channels.h_ir, links["h_ir"])
    np.testing.assert_array_equal(channels.surface.h_ir, links["surface_ir"])


def test_fixed_matrices_for_several_users():
    source = parse_channel({"kind": "fixed", "ir": [[[[1, 2]], [[3, "4j"]]]], "er": False})
    sizes = {"n_tx": 2, "n_ir": 1, "receivers": 0}
    np.testing.assert_array_equal(draw(source, 0, 1, users=2, **sizes).h_ir, [[[1, 2], [3, 4j]]])
    with pytest.raises(ValueError, match=r"The system has 3 users, but channel\.ir holds 2"):
        draw(source, 0, 1, users=3, **sizes)
