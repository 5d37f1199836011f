"""What every file format is reduced to: named arrays that load on demand."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

import numpy as np

MAX_FILE_BYTES = 2 * 2**30
MAX_ENTRIES = MAX_FILE_BYTES // 16
MAX_NESTING = 32
UNNAMED = "data"  # The variable of a format that has no names.

_SUFFIX = re.compile(r"(.*?)[_./ -]?(real|imag|re|im)", re.IGNORECASE)
_PREFIX = re.compile(r"(real|imag|re|im)[_ -]?(.+)", re.IGNORECASE)
_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True)
class Variable:
    """`load` gives numbers, or an object array of such values for a cell array."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    kind: str = ""  # Empty for numbers; otherwise what the listing says, such as "cell array".
    real: bool = False  # Known to hold no complex number.
    matlab: bool = False  # MATLAB drops trailing axes of length 1 and puts realizations last.
    blocks: int = 1  # Equal groups of rows between blank lines.
    doubt: str = ""  # Why its shape alone must not decide the layout.
    likely: tuple[tuple[str, ...], ...] | None = None  # The only layouts that the file speaks for.
    axes: tuple[str, ...] | None = None  # Where the file itself names them.
    half_of: str = ""  # The complex variable of which this is one part.
    hidden: bool = False  # Another name for something that is listed.

    @classmethod
    def of(cls, values: np.ndarray) -> Variable:
        if values.dtype == object:
            return cls(values.shape, lambda: values, "cell array")
        return cls(values.shape, lambda: values, real=values.dtype.kind != "c")

    @classmethod
    def unreadable(cls, kind: str, message: str) -> Variable:
        """Something that is listed, and refused only if it is asked for."""

        def refuse() -> NoReturn:
            raise ValueError(message)

        return cls((), refuse, kind)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def usable(self) -> bool:
        return self.kind in ("", "cell array")

    def describe(self) -> str:
        if not self.usable:
            return self.kind
        return f"{shape_text(self.shape)} {self.kind}".strip()


def printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)


def shape_text(shape: Iterable[int]) -> str:
    return "×".join(map(str, shape)) or "1"


def check_entries(what: str, shape: Iterable[int]) -> None:
    if (count := math.prod(shape)) > MAX_ENTRIES:
        raise ValueError(
            f"{what} has {count:,} numbers, past the limit of {MAX_ENTRIES:,} "
            f"({MAX_FILE_BYTES // 2**30} GiB in memory). Save fewer realizations."
        )


def damaged(path: object, detail: object) -> ValueError:
    return ValueError(f"{path} is truncated or damaged ({detail}). Copy or save it again.")


def is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "iufc" or _part_fields(dtype) is not None


def to_numbers(values: np.ndarray) -> np.ndarray:
    """Join records of a real and an imaginary field; leave plain numbers as they are."""
    fields = _part_fields(values.dtype)
    return values if fields is None else join_parts(values[fields[0]], values[fields[1]])


def join_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """Complex numbers from their two parts, cell by cell in cell arrays."""
    if real.shape != imag.shape or (real.dtype == object) != (imag.dtype == object):
        raise ValueError(
            f"The real part is {shape_text(real.shape)} and the imaginary part "
            f"{shape_text(imag.shape)}; they must be arrays of one shape and kind."
        )
    if real.dtype == object:
        cells = np.empty(real.shape, object)
        for index in np.ndindex(real.shape):
            cells[index] = join_parts(real[index], imag[index])
        return cells
    if real.dtype.kind not in "iuf" or imag.dtype.kind not in "iuf":
        raise ValueError("A real or an imaginary part must itself hold real numbers.")
    values = np.empty(real.shape, complex)
    values.real, values.imag = real, imag
    return values


def pair_parts(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Add H wherever there are H_re and H_im, H.real and H.imag, re_H and im_H, or the like."""
    parts: dict[str, dict[str, str]] = {}
    for name, variable in variables.items():
        if not variable.usable:
            continue
        if match := _SUFFIX.fullmatch(name):
            parts.setdefault(match[1] or UNNAMED, {})[match[2][:2].lower()] = name
        if match := _PREFIX.fullmatch(name):
            parts.setdefault(match[2], {})[match[1][:2].lower()] = name
    paired = dict(variables)
    for whole, names in parts.items():
        if len(names) == 2 and whole not in variables:
            paired[whole] = joined(variables[names["re"]], variables[names["im"]])
            paired |= {name: replace(variables[name], half_of=whole) for name in names.values()}
        elif list(names) == ["im"] and whole in variables:
            real, imag = variables[whole], variables[names["im"]]
            if real.shape == imag.shape and not real.kind + imag.kind:
                paired[whole] = replace(real, load=partial(_complete, real, imag), real=False)
                paired[names["im"]] = replace(imag, half_of=whole)
    return paired


def _complete(real: Variable, imag: Variable) -> np.ndarray:
    """H beside H_imag is the real part, unless it is complex already."""
    values = real.load()
    return values if values.dtype.kind == "c" else join_parts(values, imag.load())


def joined(real: Variable, imag: Variable) -> Variable:
    return replace(real, load=lambda: join_parts(real.load(), imag.load()), real=False)


def _part_fields(dtype: np.dtype) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imag in _FIELDS:
        if set(names) == {real, imag} and all(dtype[n].kind in "iuf" for n in names.values()):
            return names[real], names[imag]
    return None
