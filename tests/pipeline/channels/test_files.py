"""The same channels in every binary format and layout."""

import pickle
from itertools import permutations

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import (
    assert_reads,
    cell_array,
    draw,
    random_channels,
    read,
    refusal,
    save_octave_hdf5,
    save_v73,
    suggested,
    suggestions,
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
    "octave": save_octave_hdf5,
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
    with pytest.raises(ValueError, match="only one part") as advice:
        read(path=path, axes=ORDER, ir="h_ir_re")
    assert_reads(H_IR, H_ER, path=path, axes=ORDER, **suggested(advice.value))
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
    with pytest.raises(ValueError, match=r"unequal shapes \(16×4, 32×4\)") as advice:
        read(path=path, ir="H", er="H[0]")
    assert str(advice.value).endswith('"channel.ir=H[<CELL>]"')
    settings = {"path": path, "ir": "H[0]", "er": "H[0]"}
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
    with pytest.raises(ValueError, match="1×8×4×2") as advice:
        read(path=path)
    if save in MATLAB.values():  # Either of the last two axes could be the users'.
        assert "channel.axes=[<AXIS>,<AXIS>,<AXIS>,<AXIS>]" in str(advice.value)
    with pytest.raises(ValueError, match="user of length 4, cell of length 2") as advice:
        read(path=path, axes=axes)
    assert_reads(h[:, :, 0, 0], h[:, :, 1, 0], path=path, axes=axes, **suggested(advice.value))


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
    with pytest.raises(ValueError, match="G: 32×4\n  h_ab: 1×4\n  h_ae: 1×4") as advice:
        read(path=path)
    assert_reads(H_IR[0, :1], H_ER[0, :1], path=path, **suggested(advice.value))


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
    with pytest.raises(ValueError, match="×".join(map(str, ir))) as advice:
        read(path=path)
    assert read(path=path, **suggested(advice.value))[0].size == np.prod(ir)


@every_matlab
def test_structs_in_cells_give_a_realization_a_cell_at_any_depth(path, save):
    draws = [{"h_ir": a, "h_er": b, "note": "text"} for a, b in zip(H_IR, H_ER, strict=True)]
    save(path, {"draws": cell_array(draws).T})
    assert_reads(H_IR, H_ER, path=path)
    assert_reads(H_IR[1:3], H_ER[1:3], path=path, ir="draws.h_ir[1:3]", er="draws.h_er[1:3]")
    wrapped = cell_array([{"links": cell_array([draw])} for draw in draws])
    save(path, {"all": cell_array([{"run": {"draws": wrapped}}])})
    assert_reads(H_IR, H_ER, path=path)
    assert_reads(H_IR, H_ER, path=path, axes=["rx", "tx"])
    runs = [{"draws": cell_array(draws[first : first + 2])} for first in (0, 2)]
    save(path, {"runs": cell_array(runs)})
    assert_reads(H_IR[:4], H_ER[:4], path=path, **suggested(refusal(path=path)))
    save(path, {"draws": cell_array([draws[0], {"h_ir": H_IR[1]}])})
    assert "cell that is empty" in refusal(path=path)


def test_a_struct_array_gives_a_realization_an_entry(path):
    draws = np.empty((1, 5), [("h_ir", object), ("h_er", object)])
    draws[0] = list(zip(H_IR, H_ER, strict=True))
    MATLAB["v5"](path, {"draws": draws})
    assert_reads(H_IR, H_ER, path=path)


@pytest.mark.parametrize(("kind", "stations"), [("v5", 1), ("v5", 2), ("v7.3", 1)])
def test_users_in_cells_of_structs_become_receivers(path, kind, stations):
    save = MATLAB[kind]
    h = random_channels(17, 2, 4, 3)
    users = cell_array([{"channel": own, "loc": np.ones((1, 3))} for own in h])
    save(path, {"data": cell_array([{"user": users, "loc": np.zeros((1, 3))}] * stations)})
    one, all_others = suggestions(refusal(path=path))
    by_subcarrier = np.moveaxis(h, 3, 0)
    assert_reads(by_subcarrier[:, 0], by_subcarrier[:, 1], path=path, **one)
    assert_reads(
        by_subcarrier[:, 0], by_subcarrier[:, 1:].reshape(3, 32, 4), path=path, **all_others
    )


def test_octaves_variables_keep_the_names_that_hdf5_gives_them(path):
    save_octave_hdf5(path, {"a": H_IR[0], "s": {"b": H_ER[0]}})
    assert_reads(H_IR[0], H_ER[0], path=path, ir="a/value", er="s/value/b/value")
    assert "a: 2×4\n  s.b: 3×4\nSay" in refusal(path=path)


def test_matlab_version_4(path):
    savemat(path, {"note": "text", "h_ir": H_IR[0], "h_er": H_ER[0]}, appendmat=False, format="4")
    assert_reads(H_IR[0], H_ER[0], path=path)
    path.write_bytes(path.read_bytes()[:-3])
    assert "truncated" in refusal(path=path)


@pytest.mark.parametrize("size", [512, 8192, 2**17])
def test_hdf5_after_a_user_block(path, size):
    with h5py.File(path, "w", userblock_size=size) as file:
        file.update({"h_ir": H_IR[0], "h_er": H_ER[0]})
    assert_reads(H_IR[0], H_ER[0], path=path)


@every_format
def test_a_receiver_axis_gives_several_receivers(path, save):
    ers, stacked = random_channels(5, 3, 2, 4), random_channels(5, 3, 2, 4).reshape(5, 6, 4)
    save(path, {"h_ir": H_IR, "h_er": ers})
    axes = ["realization", "receiver", "rx", "tx"]
    assert_reads(H_IR, stacked, path=path, axes=axes)
    assert_reads(H_IR, stacked, path=path, axes=ORDER, er_axes=axes)
    assert any(
        np.array_equal(read(path=path, **s)[1], stacked) for s in suggestions(refusal(path=path))
    )
    assert_reads(ers[:, 0], stacked[:, 2:], path=path, axes=axes, ir="h_er[:,0]", er="h_er[:,1:]")
    advice = refusal(path=path, axes=axes, ir="h_er[receiver=0]")
    assert [s["er"] for s in suggestions(advice)] == ["h_er[receiver=1]", "h_er[receiver=1:]"]


def test_named_groups_and_fewer_receivers_from_a_file(path):
    h = random_channels(5, 5, 2, 4) * np.arange(1, 6)[:, None, None]
    save_npz(path, {"H": h})
    settings = {"path": path, "axes": ["realization", "user", "rx", "tx"], "error_er": 1}
    links = {"ir": "H[user=0]", "er": "H[user=1:4]", "groups": {"primary": "H[user=4]"}}
    source = parse_channel({"kind": "file", **settings, **links})
    assert source.sizes["receivers"] == 3
    channels = draw(source.window(1, 4), 1, 4, n_er=1, receivers=2, groups=[("primary", 1, 2, 20)])
    expected = np.concatenate([h[1:4, 1:3, 0], 0.1 * h[1:4, 4]], axis=1)
    np.testing.assert_allclose(channels.h_er, expected)
    gains = np.mean(np.abs(h[:, [1, 2, 4]]) ** 2, axis=(0, 2, 3)) * [1, 1, 0.01]
    np.testing.assert_allclose(source.posterior(channels).error_er, gains / 2)


@pytest.mark.parametrize("direct", [None, "blocked", "rayleigh"])
def test_a_surfaces_links_from_a_file(path, direct):
    h_in, out_ir, out_er = random_channels(7, 4), random_channels(5, 2, 7), random_channels(5, 3, 7)
    save_npz(path, {"G": h_in, "h_re": out_er, "h_rb": out_ir, "h_ae": H_ER, "h_ab": H_IR})
    settings = {"kind": "surface", "path": path, "direct": direct, "includes_loss": True}
    with pytest.raises(ValueError, match="goes to the surface") as advice:
        parse_channel(settings)
    source = parse_channel(settings | suggested(advice.value))
    assert source.sizes == {"n_tx": 4, "n_ir": 2, "n_er": 3, "realizations": 5, "elements": 7}
    channels = draw(source.at(elements=6).window(2, 5), 2, 5, loss_ir_db=20)
    np.testing.assert_array_equal(channels.surface.h_in, [h_in[:6]] * 3)
    np.testing.assert_array_equal(channels.surface.h_ir, out_ir[2:, :, :6])
    np.testing.assert_array_equal(channels.surface.h_er, out_er[2:, :, :6])
    drawn = draw(parse_channel({"kind": "rayleigh"}), 2, 5, loss_ir_db=20).h_ir
    expected = {None: H_IR[2:], "blocked": 0, "rayleigh": drawn}[direct]
    np.testing.assert_array_equal(channels.h_ir, expected)
    with pytest.raises(ValueError, match="elements is 8, but the file has 7"):
        source.at(elements=8)


def test_a_surface_whose_links_do_not_chain_is_refused(path):
    out = {"surface_ir": random_channels(2, 7), "surface_er": random_channels(3, 7)}
    save_npz(path, {"h_ir": H_IR[0], "h_er": H_ER[0], "h_in": random_channels(4, 7), **out})
    with pytest.raises(ValueError, match="does not fit 7 elements, 4 transmit antennas"):
        parse_channel({"kind": "surface", "path": path})
    source = parse_channel({"kind": "surface", "path": path, "surface_in_axes": ["tx", "rx"]})
    (warning,) = source.warnings()
    assert (
        source.sizes["elements"] == 7 and "surface_in are stored as vectors or columns" in warning
    )
    save_npz(path, {"h_in": 1e-2 * random_channels(7, 4), **out})
    (warning,) = parse_channel({"kind": "surface", "path": path, "direct": "blocked"}).warnings()
    assert "counted twice" in warning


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
