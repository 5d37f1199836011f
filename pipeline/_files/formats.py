"""Tell a file's format from its first bytes, whatever its name."""

import re
from dataclasses import replace
from pathlib import Path

from pipeline._files.hdf5 import hdf5_variables, is_hdf5
from pipeline._files.matlab import is_version_4, matlab_variables
from pipeline._files.npy import npy_variables, npz_variables, pickled
from pipeline._files.roles import words
from pipeline._files.text_files import text_variables
from pipeline._files.variables import MAX_FILE_BYTES, Variable, damaged, pair_parts
from pipeline._input.text import check_file

_BINARY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5")
_FORMATS = "MATLAB v4 to v7.3, .npy, .npz, HDF5, CSV or text"
_SAVE = "Load it in Python and save the arrays: numpy.savez('channels.npz', h_ir=h_ir, h_er=h_er)"
_TOUCHSTONE = (
    "is a Touchstone file, which is not supported: it does not say which ports transmit. Take "
    f"each receiver's rows of the S-matrix at the transmit ports, as with scikit-rf. {_SAVE}"
)
_UNSUPPORTED = {
    rb"\x1f\x8b|BZh|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": (
        "is a compressed archive. Unpack it first."
    ),
    rb"# Created by Octave": "is in Octave's own text format. Save it with save -v7.",
    rb"Octave-1-[LB]": "is in Octave's own binary format. Save it with save -v7.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run git lfs pull.",
    rb"\xd0\xcf\x11\xe0": "is an Excel workbook. Save its sheet as CSV.",
    rb'[\s\[]*\{\s*"': f"is JSON, which is not supported. {_SAVE}",
    rb"\s*<(?i:!doctype html|html)": "is a web page, not the data. Download the raw file.",
    rb"\s*<\?xml": f"is XML, which is not supported. {_SAVE}",
    rb"PAR1|ARROW1|CDF[\x01\x02\x05]|SQLite format": (
        f"is a Parquet, Arrow, classic netCDF or SQLite file, which is not supported. {_SAVE}"
    ),
    # Touchstone's line of options, in any order, after any comments.
    rb"(?i)(?:[ \t]*(?:[!\[].*|\r)?\n)*[ \t]*#(?=.*\b(?:[kmg]?hz|ri|ma)\b)"
    rb"(?:[ \t]*(?:[kmg]?hz|[syzgh]|ri|ma|db|r[ \t]+[0-9.]+)\b){2,}[ \t]*(?:[!\r\n])": _TOUCHSTONE,
}


def list_variables(path: Path) -> dict[str, Variable]:
    check_file(path, MAX_FILE_BYTES)
    with path.open("rb") as file:
        head = file.read(2**14)
    variables = pair_parts(_variables(path, head))
    has_delays = any({"tau", "delay", "delays"} & set(words(name)) for name in variables)
    return {name: _as_sionnas(variable, has_delays) for name, variable in variables.items()}


def _as_sionnas(variable: Variable, has_delays: bool) -> Variable:
    """Sionna's have five to seven axes, and mostly a transmitter's axis of length 1."""
    shape = variable.shape
    if not 5 <= len(shape) <= 7 or variable.kind:
        return variable
    batched = len(shape) == 7 or shape[3] == 1
    if shape[3 + batched] == 1 or not (len(shape) > 5 or has_delays or shape[2 + batched] == 1):
        return variable
    last = ("path", "time") if has_delays else ("extra1", "extra2")
    axes = ("realization",) * batched + ("user", "rx", "transmitter", "tx", *last)
    return replace(variable, likely=(axes[: len(shape)],))


def _variables(path: Path, head: bytes) -> dict[str, Variable]:
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npz_variables(path)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab_variables(path)
    if is_hdf5(path):
        return hdf5_variables(path, matlab=head.startswith(b"MATLAB"))
    if is_version_4(head):
        return matlab_variables(path, version_4=True)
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
    if re.fullmatch(r"\.[syz][0-9]+p", suffix):
        raise ValueError(f"{path} {_TOUCHSTONE}")
    if suffix in (".yaml", ".yml") and re.search(rb"(?m)^\w+:", head):
        raise ValueError(f"{path} is YAML, which is not supported as data. {_SAVE}")
    # Text may have a byte-order mark, and zero bytes between its letters.
    letters = head.lstrip(b"\xef\xbb\xbf\xfe\xff\0").replace(b"\0", b"")
    for start, advice in _UNSUPPORTED.items():
        if re.match(start, head) or re.match(start, letters):
            raise ValueError(f"{path} {advice}")
    # MATLAB's save -ascii writes text under the name .mat, so only binary content is refused.
    if suffix in _BINARY_SUFFIXES and not (head.isascii() and b"\0" not in head):
        raise ValueError(f"{path} does not start like any of {_FORMATS}. Save it as one of them.")
