"""Suggestions run, and are right by what the file shows."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import (
    assert_reads,
    cell_array,
    random_channels,
    read,
    refusal,
    suggested,
    suggestions,
)
from tests.pipeline.channels.test_files import FORMATS, MATLAB, save_npz

BOB, EVE = random_channels(2, 4), random_channels(3, 4)
NAMES = [
    ("H_bob_all", "H_eve_all"),
    ("HBobTrue", "HEveTrue"),
    ("hbob1", "heve1"),
    ("Hab", "Hae"),
    ("h_sd", "h_se"),
    ("bob/H", "eve/H"),
    ("H_legit", "H_eavesdropper"),
    ("H", "H_eve_los"),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "h.dat"


@pytest.mark.parametrize(("ir", "er"), NAMES)
def test_names_decide_who_is_who_whatever_their_order(path, ir, er):
    FORMATS["hdf5"](path, {er: EVE, "d_bob": np.ones(2), "d_eve": np.ones(2), ir: BOB})
    assert suggestions(refusal(path=path)) == [{"ir": ir, "er": er}]
    right, swapped = (
        parse_channel({"kind": "file", "path": path, "ir": a, "er": b}).warnings()
        for a, b in ((ir, er), (er, ir))
    )
    assert not right and f"channel.ir is {er}, which by its name is the ER's" in swapped[0]


def test_files_named_for_the_other_receiver_draw_a_warning(tmp_path):
    for name, h in (("bob", BOB), ("eve", EVE)):
        np.save(tmp_path / f"{name}.npy", h)
    source = parse_channel({"kind": "file", "ir": "eve.npy", "er": "bob.npy"}, tmp_path)
    assert len(source.warnings()) == 2


def test_the_suggestion_keeps_the_link_that_is_named(path):
    save_npz(
        path, {f"H_{who}_{n}": n * h for n in (1, 2) for who, h in (("eve", EVE), ("bob", BOB))}
    )
    assert suggestions(refusal(path=path, ir="H_bob_2")) == [{"er": "H_eve_2"}]


@pytest.mark.parametrize(
    "variables",
    [
        {"A": BOB, "B": 2 * BOB},
        {"H": random_channels(4, 8)},
        {"angle": np.ones((1, 2)), "distance": np.ones((1, 2))},
        {"H": cell_array([random_channels(n, 4) for n in (16, 32)])},
    ],
)
def test_without_evidence_there_is_only_a_placeholder(path, variables):
    MATLAB["v5"](path, variables)
    advice = refusal(path=path)
    assert not suggestions(advice) and "<" in advice.splitlines()[-1]


def test_complex_arrays_are_offered_before_angles_and_positions(path):
    h, real = random_channels(2, 4, 3), np.array([[1.0, 2.0]])
    MATLAB["v5"](path, {"angle": real, "distance": real, "bob": real, "eve": 2 * real, "H": h})
    assert_reads(h[..., 0], h[..., 1], path=path, **suggested(refusal(path=path)))


@pytest.mark.parametrize("kind", ["v5", "npz"])
def test_sionnas_impulse_responses_are_summed_over_their_paths(path, kind):
    a = random_channels(6, 2, 4, 1, 64, 3, 2)
    FORMATS[kind](path, {"a": a, "tau": np.ones((6, 2, 1, 3))})
    h = a[:, :, :, 0, :, :, 0].sum(-1)
    np.testing.assert_allclose(read(path=path, **suggested(refusal(path=path))), h.swapaxes(0, 1))


@pytest.mark.parametrize("kind", ["v5", "npz"])
def test_antennas_never_land_on_axes_of_length_one(path, kind):
    h = random_channels(1, 1, 4, 1, 2, 3, 5)
    FORMATS[kind](path, {"h": h})
    first = h[0, 0, :, 0, :, 0, 0]
    assert_reads(first[:2], first[2:], path=path, **suggested(refusal(path=path)))
    h = random_channels(1, 4, 1, 2, 3)
    FORMATS[kind](path, {"h_ir": h, "h_er": 2 * h})
    first = h[0, :, 0, :, 0]
    assert_reads(first, 2 * first, path=path, **suggested(refusal(path=path)))
    h = random_channels(1, 1, 2, 8, 1)
    FORMATS[kind](path, {"h_ir": h, "h_er": 2 * h})
    assert_reads(h.squeeze(), 2 * h.squeeze(), path=path, **suggested(refusal(path=path)))


def test_a_reading_that_would_fail_is_explained_and_not_offered(path):
    save_npz(path, {"H_bob_all": BOB * np.nan, "H_eve_all": EVE})
    advice = refusal(path=path)
    assert not suggestions(advice) and "holds NaN" in advice


lengths = st.sampled_from([1, 1, 2, 2, 3, 4, 70])
shapes = st.lists(lengths, min_size=1, max_size=7).filter(lambda shape: np.prod(shape) < 6000)
names = st.sampled_from([*NAMES[:4], ("h_ir", "h_er"), ("a", "b"), ("H", None)])


def test_every_suggestion_runs_when_pasted(tmp_path):
    pasted = Counter()
    kinds = ["v5", "npz", "cells", "text"]

    @settings(max_examples=250)
    @given(shapes, st.data(), names, st.sampled_from(kinds), st.booleans())
    def check(shape, data, names, kind, real):
        pasted[kind] += paste_all(tmp_path / "it's generated", shape, data, names, kind, real)

    check()
    assert min(pasted[kind] for kind in kinds) >= 3, pasted


def paste_all(path, shape, data, names, kind, real):
    """Write a file, check each suggestion that it draws, and return their number."""
    other, place = list(shape), data.draw(st.integers(0, len(shape) - 1))
    other[place : place + data.draw(st.integers(0, 1))] = data.draw(st.lists(lengths, max_size=1))
    arrays = {names[1]: random_channels(*other or [1], seed=1), names[0]: random_channels(*shape)}
    arrays = {name: h.real if real else h for name, h in arrays.items() if name}
    if kind == "text":
        with path.open("w") as file:
            for name, h in arrays.items():
                np.savetxt(file, h.reshape(-1, h.shape[-1])[:80], header=name, comments="")
    elif kind == "cells":
        MATLAB["v5"](path, {name: cell_array(h) for name, h in arrays.items()})
    else:
        FORMATS[kind](path, arrays | {"snr": np.arange(4.0)})
    offered = []
    try:
        read(path=path)
    except ValueError as advice:
        offered = suggestions(advice)
    for added in offered:
        h_ir, h_er = read(path=path, **added)
        assert h_ir.shape[1] <= 64 and not np.isin(h_ir, h_er).any()
        assert h_ir.shape[2] > 1 or max(shape[kind == "cells" :], default=1) == 1
        assert names[1] is None or (added.get("ir") or names[0]).startswith(names[0])
    return len(offered)
