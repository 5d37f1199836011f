"""Text for a MATLAB v5 file, in UTF-16 as MATLAB itself saves it.

SciPy writes UTF-8 under a length in characters. Octave takes that for the number of bytes, and so
cuts the end off any text that is not ASCII.
"""

import struct
import sys
from collections.abc import Sequence

_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18  # types of element
_CELL, _CHAR = 1, 4  # classes of array
_BYTE_ORDER = "le" if sys.byteorder == "little" else "be"  # that of SciPy's part of the file


def text_variable(name: str, text: str) -> bytes:
    """A row of characters, to append to a file."""
    # Past the first 65,536 characters, readers disagree on the length of a text in UTF-16.
    kind, bits = (_UTF16, 16) if max(map(ord, text), default=0) < 2**16 else (_UTF32, 32)
    content = _element(kind, text.encode(f"utf-{bits}-{_BYTE_ORDER}", "replace"))
    return _array(_CHAR, (min(len(text), 1), len(text)), name, content)


def cell_variable(name: str, texts: Sequence[str]) -> bytes:
    """A column of cells with a text in each, to append to a file."""
    return _array(_CELL, (len(texts), 1), name, b"".join(text_variable("", t) for t in texts))


def _array(kind: int, shape: tuple[int, int], name: str, content: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("=2I", kind, 0))
    sizes = _element(_INT32, struct.pack("=2i", *shape))
    return _element(_MATRIX, flags + sizes + _element(_INT8, name.encode()) + content)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=2I", kind, len(data)) + data + bytes(-len(data) % 8)
