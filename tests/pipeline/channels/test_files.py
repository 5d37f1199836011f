"""The same channels in every binary format and layout."""

import pickle
from itertools import permutations

import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.io import savemat

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import (
    assert_reads,
    cell_array,
    draw,
    random_channels,
    read,
    save_v73,
    suggested,
)

ORDER = ("realization", "rx", "tx")
H_IR, H_ER = random_channels(5, 2, 4), random_channels(5, 3, 4)


def save_npz(path, variables, save=np.savez):
    with path.open("wb") as file:
        save(file, **variables)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


MATLAB = {
    "v5": lambda path, variables: savemat(path, variables, appendmat=False),
    "v7": lambda path, variables: savemat(path, variables, appendmat=False, do_compression=True),
    "v7.3": save_v73,
}
FORMATS = MATLAB | {
    "npz": save_npz,
    "compressed npz": lambda path, variables: save_npz(path, variables, np.savez_compressed),
    "hdf5": save_hdf5,
}
every_format = pytest.mark.parametrize("save", FORMATS.values(), ids=FORMATS)
every_matlab = pytest.mark.parametrize("save", MATLAB.values(), ids=MATLAB)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "it's a file [1].dat"


@every_format
def test_every_order_of_axes_gives_the_same_channels_and_digest(path, save):
    digests = set()
    for order in permutations(range(3)):
        save(path, {"H_bob": H_IR.transpose(order), "H_eve": H_ER.transpose(order)})
        settings = {"path": str(path), "axes": [ORDER[i] for i in order]}
        assert_reads(H_IR, H_ER, **settings)
        digests.add(parse_channel({"kind": "file", **settings}).digest)
    save(path, {"H_bob": H_IR + 1e-15, "H_eve": H_ER})
    assert len(digests) == 1
    assert parse_channel({"kind": "file", "path": path, "axes": ORDER}).digest not in digests


@every_format
def test_split_parts(path, save):
    parts = {"h_ir_re": H_IR.real, "h_ir_im": H_IR.imag, "realHe": H_ER.real, "imagHe": H_ER.imag}
    save(path, parts)
    assert_reads(H_IR, H_ER, path=path, axes=ORDER)
    with pytest.raises(ValueError, match="only one part") as refusal:
        read(path=path, axes=ORDER, ir="h_ir_re")
    assert_reads(H_IR, H_ER, path=path, axes=ORDER, **suggested(refusal.value))
    save(path, {"a": H_IR.real, "b": H_IR.imag, "c": np.stack([H_ER.real, H_ER.imag], -1)})
    names = {"ir": "a", "ir_imag": "b", "er": "c"}
    assert_reads(H_IR, H_ER, path=path, axes=ORDER, er_axes=[*ORDER, "part"], **names)


@every_format
def test_an_imaginary_part_beside_its_array_is_not_left_out(path, save):
    save(path, {"h_ir": H_IR.real, "h_ir_imag": H_IR.imag, "h_er": H_ER, "h_er_im": H_ER.imag})
    assert_reads(H_IR, H_ER, path=path, axes=ORDER)


@every_format
@pytest.mark.parametrize("dtype", [float, np.float32, np.int16])
def test_real_channels(path, save, dtype):
    h_ir, h_er = (100 * H_IR[0].real).astype(dtype), (100 * H_ER[0].real).astype(dtype)
    save(path, {"h_ir": h_ir, "h_er": h_er})
    assert_reads(h_ir, h_er, path=path)


@every_matlab
def test_cell_arrays_and_structs(path, save):
    both = cell_array([cell_array(H_IR), cell_array(H_ER)])
    parts = {"re": H_ER[0].real, "im": H_ER[0].imag}
    save(path, {"s": {"Hb": cell_array(H_IR), "He": cell_array(H_ER).T}, "C": both, "p": parts})
    assert_reads(H_IR, H_ER, path=path)
    assert_reads(H_IR, H_ER, path=path, ir="C[0]", er="s.He", axes=["rx", "tx", "realization"])
    assert_reads(H_IR[3, :1], H_ER[0], path=path, ir="C[0][3][0]", er="p")
    cut = {"ir": "s.Hb[1:3]", "er": "s.He[:2, :2]", "axes": ["tx", "rx"]}
    assert_reads(H_IR[1:3].mT, H_ER[:2, :2].mT, path=path, **cut)


@every_matlab
def test_cells_of_unequal_shape_can_only_be_picked(path, save):
    cells = [random_channels(n, 4) for n in (16, 32)]
    save(path, {"H": cell_array(cells), "words": cell_array([cells[0], "text"])})
    with pytest.raises(ValueError, match=r"unequal shapes \(16×4, 32×4\)") as refusal:
        read(path=path, ir="H", er="H[0]")
    settings = {"path": path, "er": "H[0]", **suggested(refusal.value)}
    with pytest.raises(ValueError, match="layout open"):
        read(**settings)
    assert_reads(cells[0].T, cells[0].T, **settings, axes=["tx", "rx"])
    with pytest.raises(ValueError, match="other than numbers"):
        read(path=path, ir="words", er="words")


@every_format
def test_extra_axes_are_picked_by_name_or_position(path, save):
    h = random_channels(1, 8, 4, 2)
    save(path, {"channel": h})
    axes, expected = ["rx", "tx", "user", "cell"], (h[:, :, 0, 1], h[:, :, 3, 1])
    assert_reads(*expected, path=path, axes=axes, ir="[user=0,cell=1]", er="[cell=1][user=-1]")
    for names in (axes, None):
        assert_reads(*expected, path=path, axes=names, ir="channel[:,:,0,1]", er="channel[:,:,3,1]")
    with pytest.raises(ValueError, match="1×8×4×2") as refusal:
        read(path=path)
    assert len(read(path=path, **suggested(refusal.value))) == 2
    with pytest.raises(ValueError, match="user of length 4, cell of length 2") as refusal:
        read(path=path, axes=axes)
    assert_reads(h[:, :, 0, 0], h[:, :, 1, 0], path=path, axes=axes, **suggested(refusal.value))


def test_a_file_for_each_link_relative_to_a_folder(tmp_path):
    np.save(tmp_path / "bob:1.npy", np.asfortranarray(H_IR.astype(">c16")))
    save_hdf5(tmp_path / "eve.h5", {"run/H": np.stack([H_ER * 0, H_ER]), "run/snr": np.ones(3)})
    settings = {"kind": "file", "ir": "bob:1.npy", "er": "eve.h5:/run/H[1]", "axes": ORDER}
    channels = draw(parse_channel(settings, tmp_path), 0, 5)
    np.testing.assert_array_equal(channels.h_ir, H_IR)
    np.testing.assert_array_equal(channels.h_er, H_ER)


@every_format
def test_names_that_are_not_obvious_are_listed(path, save):
    save(path, {"G": random_channels(32, 4), "h_ab": H_IR[0, :1], "h_ae": H_ER[0, :1]})
    with pytest.raises(ValueError, match="G: 32×4\n  h_ab: 1×4\n  h_ae: 1×4") as refusal:
        read(path=path)
    assert_reads(H_IR[0, :1], H_ER[0, :1], path=path, **suggested(refusal.value))


@pytest.mark.parametrize(
    ("kind", "ir", "er", "sizes"),
    [
        ("npz", (4,), (2, 4), (1, 1, 4)),
        ("npz", (55, 55), (55, 55), (1, 55, 55)),
        ("npz", (2, 64), (3, 64), (1, 2, 64)),
        ("npz", (8, 2), (8, 3), (1, 2, 8)),
        ("npz", (100, 2, 4), (100, 2, 4), (100, 2, 4)),
        ("npz", (20, 2, 4), (20, 3, 4), (20, 2, 4)),
        ("npz", (2, 4, 2000), (2, 4, 2000), (2000, 2, 4)),
        ("v5", (2, 4, 100), (2, 4, 100), (100, 2, 4)),
        ("v7.3", (4, 2, 100), (4, 1, 100), (100, 2, 4)),
        ("npz", (4, 1), (4, 1), None),
        ("npz", (4, 100), (4, 100), None),
        ("npz", (100, 4), (100, 4), None),
        ("npz", (4, 4, 4), (4, 4, 4), None),
        ("npz", (2, 4, 100), (2, 4, 100), None),
        ("npz", (100, 4), (100, 2, 4), None),
        ("hdf5", (100, 4, 2), (100, 4, 2), None),
        ("v5", (2, 4, 10), (2, 4, 10), None),
        ("v5", (4, 2, 100), (4, 2, 100), None),
        ("v5", (2, 4), (2, 3), None),
    ],
)
def test_only_clear_shapes_are_read_unasked(path, kind, ir, er, sizes):
    FORMATS[kind](path, {"h_ir": random_channels(*ir), "h_er": random_channels(*er)})
    if sizes:
        assert read(path=path)[0].shape == sizes
        return
    with pytest.raises(ValueError, match="×".join(map(str, ir))) as refusal:
        read(path=path)
    assert read(path=path, **suggested(refusal.value))[0].size == np.prod(ir)


shapes = st.lists(st.sampled_from([1, 2, 3, 5]), min_size=1, max_size=5).map(tuple)


@given(shapes, st.sampled_from(["v5", "npz"]), st.booleans())
def test_following_the_suggestions_ends_in_channels(tmp_path_factory, shape, kind, alone):
    path = tmp_path_factory.getbasetemp() / "suggested"
    assume(not alone or shape != (1,))  # One row cannot be two links.
    names = ["a"] if alone else ["a", "b"]
    FORMATS[kind](path, dict.fromkeys(names, random_channels(*shape, 2)))
    settings = {"path": path}
    for _ in range(3):
        try:
            read(**settings)
        except ValueError as error:
            settings |= suggested(error)
    assert all(np.isin(h, random_channels(*shape, 2)).all() for h in read(**settings))


def test_a_window_holds_only_its_own_part_and_takes_the_first_antennas(path):
    h = random_channels(3000, 3, 6)
    save_npz(path, {"h_ir": h, "h_er": 2 * h})
    source = parse_channel({"kind": "file", "path": path, "error_er": 0.1})
    path.unlink()
    sent = pickle.dumps(source.window(40, 50))
    part, whole = draw(pickle.loads(sent), 42, 50), draw(source, 0, 3000, n_tx=6)
    assert len(sent) < 10_000
    np.testing.assert_array_equal(part.h_ir, h[42:50, :2, :4])
    np.testing.assert_array_equal(part.h_er_estimate, whole.h_er_estimate[42:50, :, :4])
    for stop, n_tx, message in [(3001, 4, "hold 0 to 2999"), (1, 7, "n_tx is 7.*have 6")]:
        with pytest.raises(ValueError, match=message):
            draw(source, 0, stop, n_tx=n_tx)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"path": None}, "needs channel.path"),
        ({"ir": "H_bobb"}, "names 'H_bobb', but .* holds:\n  h_ir: 5×2×4"),
        ({"ir": "h_ir{1}"}, "square brackets, counted from 0"),
        ({"ir": "h_ir[5]"}, "5 is out of range"),
        ({"ir": "h_ir[:9]"}, "9 is out of range"),
        ({"ir": "h_ir[2:2]"}, "empty"),
        ({"ir": "h_ir[0,0,0,0]"}, "too many subscripts"),
        ({"ir": "h_ir[user=0]"}, "picks along 'user'"),
        ({"ir": "h_ir[:3]"}, "equally many realizations"),
        ({"axes": ["rx", "tx"]}, "does not fit the axes"),
        ({"axes": ["rx", "rx", "tx"]}, "a different name for each axis"),
        ({"axes": ["part", "rx", "tx"]}, "length 5, not 2"),
        ({"shape": [4, 2, 5]}, "does not split"),
        ({"ir_imag": "h_er"}, "one shape"),
    ],
)
def test_bad_settings_are_named(path, settings, message):
    save_npz(path, {"h_ir": H_IR, "h_er": H_ER})
    with pytest.raises(ValueError, match=message):
        read(**{"path": path, "axes": ORDER} | settings)
