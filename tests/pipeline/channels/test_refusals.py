"""Damaged, oversize and unsafe files."""

import gzip
import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from pipeline._files import matlab
from pipeline._files.variables import MAX_FILE_BYTES
from tests.pipeline.channels.support import assert_reads, cell_array, random_channels, read
from tests.pipeline.channels.test_files import FORMATS, every_format, save_hdf5

H = random_channels(2, 4)
PAIR = {"h_ir": H, "h_er": 2 * H}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels.mat"


class Marker:
    """Unpickling this creates a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@every_format
def test_a_truncated_file_is_refused_wherever_it_ends(path, save):
    save(path, PAIR)
    whole = path.read_bytes()
    for size in range(21, len(whole), len(whole) // 40):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"truncated|holds:"):
            read(path=path)


@every_format
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_entries_that_are_not_finite_are_located(path, save, value, word):
    save(path, PAIR | {"h_er": np.where(H[1, 2] == H, value, H)})
    with pytest.raises(ValueError, match=f"channel.er holds .*{word}.* rx 1, tx 2"):
        read(path=path)


@pytest.mark.parametrize("kind", ["v7", "npz", "compressed npz"])
def test_a_changed_byte_never_changes_the_numbers_under_a_checksum(path, kind):
    FORMATS[kind](path, PAIR)
    assert_reads(H, 2 * H, path=path)
    whole, refused = path.read_bytes(), 0
    for offset in range(0, len(whole), 5):
        path.write_bytes(whole[:offset] + bytes([whole[offset] ^ 0x41]) + whole[offset + 1 :])
        try:
            assert_reads(H, 2 * H, path=path)
        except ValueError:
            refused += 1
    assert refused >= H.nbytes // 5  # No byte of the numbers can change unnoticed.


def test_a_bad_type_code_is_refused_before_scipy_sees_it(path):
    savemat(path, PAIR)
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<II", 9, 64), struct.pack("<II", 99, 64))
    )
    with pytest.raises(ValueError, match="unknown type code 99"):
        read(path=path)


@pytest.mark.parametrize("kind", ["pickle", "npy", "npz"])
def test_pickles_are_never_loaded(tmp_path, kind):
    objects, path = np.array([Marker(tmp_path / "ran")]), tmp_path / "channels"
    with path.open("wb") as file:
        if kind == "pickle":
            pickle.dump(objects, file)
        elif kind == "npy":
            np.save(file, objects)
        else:
            np.savez(file, h_ir=objects, h_er=objects)
    with pytest.raises(ValueError, match="holds a pickle"):
        read(path=path)
    assert not (tmp_path / "ran").exists()


def test_a_pickle_beside_the_channels_is_left_alone(tmp_path):
    np.savez(tmp_path / "c.npz", notes=np.array([Marker(tmp_path / "ran")]), **PAIR)
    assert_reads(H, 2 * H, path=tmp_path / "c.npz")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("kind", ["link", "soft link", "raw", "virtual"])
def test_hdf5_never_reaches_into_other_files(path, tmp_path, kind):
    other = str(tmp_path / "other.h5")
    save_hdf5(other, PAIR)
    with h5py.File(path, "w") as file:
        file["h_er"] = H
        if kind == "link":
            file["h_ir"] = h5py.ExternalLink(other, "h_ir")
        elif kind == "soft link":
            file["group/far"] = h5py.ExternalLink(other, "/")
            file["h_ir"] = h5py.SoftLink("/group/far/h_ir")
        elif kind == "raw":
            file.create_dataset("h_ir", (2, 4), "u1", external=[(other, 0, 8)])
        else:
            layout = h5py.VirtualLayout((2, 4), complex)
            layout[:] = h5py.VirtualSource(other, "h_ir", (2, 4))
            file.create_virtual_dataset("h_ir", layout)
    with pytest.raises(ValueError, match="external link"):
        read(path=path)


@pytest.mark.parametrize(
    ("shape", "message"), [((2, 4), "never written"), ((10**6, 10**6), "past the limit")]
)
def test_hdf5_arrays_that_are_mostly_absent(path, shape, message):
    with h5py.File(path, "w") as file:
        file["h_er"] = H
        file.create_dataset("h_ir", shape, complex, chunks=(1, 4))[0, :4] = 1
    with pytest.raises(ValueError, match=message):
        read(path=path)


def test_an_hdf5_filter_that_is_not_installed_is_named(path):
    with h5py.File(path, "w") as file:
        file["h_er"] = H
        packed = {"compression": 32123, "allow_unknown_filter": True}
        data = file.create_dataset("h_ir", H.shape, complex, chunks=H.shape, **packed)
        data.id.write_direct_chunk((0, 0), bytes(40))
    with pytest.raises(ValueError, match=r"filter 32123, which is not installed.*hdf5plugin"):
        read(path=path)


def test_a_cell_that_contains_itself(path):
    with h5py.File(path, "w") as file:
        file["h_er"] = H
        cell = file.create_dataset("h_ir", (1, 1), h5py.ref_dtype)
        cell[0, 0] = cell.ref
    with pytest.raises(ValueError, match="nested"):
        read(path=path)


def test_a_file_past_the_limit(path):
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="past the limit of 2,048 MiB"):
        read(path=path)


def test_the_limits_count_unpacked_size(path, monkeypatch):
    zeros = {"h_ir": np.zeros((10**4, 2, 4)), "h_er": cell_array([H])}
    monkeypatch.setattr(matlab, "MAX_FILE_BYTES", 10**5)
    monkeypatch.setattr("pipeline._files.variables.MAX_ENTRIES", 10**4)
    for kind in ["v7", "v7.3", "compressed npz"]:
        FORMATS[kind](path, zeros)
        assert path.stat().st_size < 10**5
        with pytest.raises(ValueError, match="the limit of"):
            read(path=path)


def npy(*arrays):
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array)
    return buffer.getvalue()


def workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("xl/workbook.xml"), "")
    return buffer.getvalue()


CONTENTS = {
    "is empty": b"",
    "16 bytes are missing": npy(H)[:-16],
    "several arrays": npy(H, H),
    "not numbers": npy(np.array(["1+2j"])),
    "Unpack it": gzip.compress(b"1,2"),
    "Save the sheet as CSV": workbook(),
    "save -v7": b"# Created by Octave 9\n# name: H\n 1 2\n",
    "binary format. Save it with save -v7": b"Octave-1-L\0\4\0\0\0h_ir" + bytes(9),
    "is JSON": b'{"h_ir": [[1, 2]], "h_er": [[3, 4]]}',
    "JSON, which is not supported": '[\n {\n "re": 1.5,\n "im": 2\n }\n]'.encode("utf-16"),
    "Touchstone": b"! two ports\r\n# GHz S RI R 50\r\n2.4 0.1 0.0 0.5 0.2 0.5 0.2 0.1 0.0\r\n",
    "which ports transmit": b"[Version] 2.0\n#  s ma r 75.0 hz ! by the analyser\n2.4 0.1 0.0\n",
    "web page": b"\n\n<!DOCTYPE html>\n<html>",
    "Parquet": b"PAR1\x15\0",
    "git lfs pull": b"version https://git-lfs.github.com/spec/v1\nsize 5\n",
    "does not start like": bytes(range(200)),
}


@pytest.mark.parametrize("message", CONTENTS)
def test_other_content_is_named(path, message):
    path.write_bytes(CONTENTS[message])
    with pytest.raises(ValueError, match=message):
        read(ir=str(path), er=str(path))
