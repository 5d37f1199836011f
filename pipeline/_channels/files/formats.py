"""Tell a file's format from its first bytes, whatever its name."""

from pathlib import Path

from pipeline._channels.files.hdf5 import hdf5_variables
from pipeline._channels.files.matlab import matlab_variables
from pipeline._channels.files.npy import npy_variables, npz_variables, pickled
from pipeline._channels.files.text import text_variables
from pipeline._channels.files.variables import MAX_FILE_BYTES, Variable, damaged, pair_parts
from pipeline._input.text import check_file

_HDF5 = b"\x89HDF\r\n\x1a\n"
_ARCHIVES = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_BINARY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5")
_FORMATS = "MATLAB v5 to v7.3, .npy, .npz, HDF5, CSV or text"


def list_variables(path: Path) -> dict[str, Variable]:
    check_file(path, MAX_FILE_BYTES)
    with path.open("rb") as file:
        head = file.read(4096 + len(_HDF5))
    return pair_parts(_variables(path, head))


def _variables(path: Path, head: bytes) -> dict[str, Variable]:
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npz_variables(path)
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return hdf5_variables(path, matlab=head.startswith(b"MATLAB"))
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab_variables(path)
    _refuse_other_formats(path, head)
    return text_variables(path)


def _refuse_other_formats(path: Path, head: bytes) -> None:
    suffix = path.suffix.lower()
    if not head:
        raise ValueError(f"{path} is empty.")
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        raise damaged(path, "it ends within the header")
    if (head[0] == 0x80 and head[1:2] in b"\x02\x03\x04\x05") or suffix in (".pkl", ".pickle"):
        raise ValueError(pickled(path))
    if head.startswith(_ARCHIVES):
        raise ValueError(f"{path} is a compressed archive. Unpack it first.")
    if head.startswith(b"# Created by Octave"):
        raise ValueError(f"{path} is in Octave's own text format. Save it with save -v7.")
    if head.startswith(b"version https://git-lfs"):
        raise ValueError(f"{path} is a Git LFS pointer, not the data. Run git lfs pull.")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an Excel workbook. Save its sheet as CSV.")
    # MATLAB's save -ascii writes text under the name .mat, so only binary content is refused.
    if suffix in _BINARY_SUFFIXES and not (head.isascii() and b"\0" not in head):
        raise damaged(path, f"it does not start like any of {_FORMATS}")
