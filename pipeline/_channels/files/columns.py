"""From a table's cells to arrays, by what its header says of the columns."""

import math
import re
from dataclasses import replace

import numpy as np

from pipeline._channels.files.cells import Row, check_spelling, is_complex, number
from pipeline._channels.files.variables import Variable, join_parts

_COUNTERS = {"", "index", "idx", "id", "no", "n", "k", "row", "rx", "antenna"}
_REALIZATIONS = {"realization", "realisation", "sample", "trial", "draw"}
_NOT_AMPLITUDES = {"abs", "mag", "magnitude", "phase", "angle", "arg", "db", "dbm"}
_NOT_AMPLITUDES |= {"time", "timestamp", "freq", "frequency", "subcarrier", "snr", "user", "link"}
_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}


def table_variables(
    name: str, header: Row | None, rows: list[Row], separator: str
) -> dict[str, Variable]:
    header, rows = _numbered_header(header, rows)
    names, rows = _rectangle(header, rows)
    if {"rx", "tx"} <= {column.lower() for column in names}:
        return _entry_a_row(name, [column.lower() for column in names], rows, separator)
    by_realization = bool(names) and names[0].lower() in _REALIZATIONS
    names, rows = _drop_row_labels(names, rows)
    values = _amplitudes(names, rows, separator)
    return {name: replace(Variable.of(values), flattened=by_realization)}


def _numbered_header(header: Row | None, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """pandas heads its columns 0, 1, 2 and so on, which reads like data."""
    first, rest = rows[0], rows[1:]
    indexed = bool(rest) and first.cells[0] == "" and rest[0].cells[0] != ""
    if not rest or not _counts(first.cells[indexed:], least=1 if indexed else 2):
        return header, rows
    if indexed or all(is_complex(cell) for row in rest for cell in row.cells):
        return first, rest
    if _whole_numbers(rest):
        return header, rows
    raise ValueError(
        f"line {first.line} counts {', '.join(first.cells[:3])} like a header. Delete it if it is "
        "one; if it is data, write its numbers with decimal points."
    )


def _rectangle(header: Row | None, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Drop empty columns at the edges, and return the column names if the header fits."""
    left = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in rows)
    rows = [Row(row.line, _trim(row.cells[left:])) for row in rows]
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            _numbers([rows[0], row])
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values and line {rows[0].line} has {width}. "
                "The file is truncated, or a value is missing."
            )
    names = _trim(header.cells[left:]) if header else []
    if header and len(names) > width and _part(names[0]) and _part(names[-1]):
        raise ValueError(f"line {header.line} names {len(names)} columns, but there are {width}.")
    return names if len(names) == width else [], rows


def _drop_row_labels(names: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    labels = [row.cells[0] for row in rows]
    if len(rows[0].cells) == 1:
        return names, rows
    rest = [Row(row.line, row.cells[1:]) for row in rows]
    if all(re.fullmatch(r"(?:rx|ant|antenna|row)[ _]?[0-9]+", label, re.I) for label in labels):
        return names[1:], rest
    if names and names[0].lower() in _COUNTERS | _REALIZATIONS:
        if _counts(labels, least=1):
            return names[1:], rest
        if names[0]:
            raise ValueError(
                f"the column {names[0]!r} does not count the rows one by one. Delete it, and "
                "give the layout with channel.shape and channel.axes."
            )
    if _counts(labels, least=2) and not _whole_numbers(rest):
        raise ValueError(
            f"the first column counts {', '.join(labels[:3])} like row numbers. Delete it or head "
            "it 'index'; if it is data, write its numbers with decimal points."
        )
    return names, rows


def _amplitudes(names: list[str], rows: list[Row], separator: str) -> np.ndarray:
    """The numbers, with columns named as real and imaginary parts joined in order."""
    for name in names:
        if len(names) > 1 and _NOT_AMPLITUDES & set(_words(name)):
            raise ValueError(
                f"the column {name!r} is not a complex amplitude. Keep only complex numbers, or "
                "their real and imaginary parts."
            )
    values = _numbers(rows)
    check_spelling(rows, separator)
    parts = np.array([_part(name) for name in names])
    if len(set(parts) - {""}) < 2:
        return values
    if "" in parts or 2 * np.sum(parts == "re") != len(parts) or values.dtype != float:
        raise ValueError("the real and imaginary columns in its header do not pair up.")
    return join_parts(values[:, parts == "re"], values[:, parts == "im"])


def _entry_a_row(
    name: str, names: list[str], rows: list[Row], separator: str
) -> dict[str, Variable]:
    """A table with the columns rx and tx, perhaps realization and link, and the entry."""
    names = ["realization" if column in _REALIZATIONS else column for column in names]
    axes = tuple(axis for axis in ("realization", "rx", "tx") if axis in names)
    rest = [i for i, column in enumerate(names) if column not in (*axes, "link")]
    links: dict[str, list[Row]] = {}
    for row in rows:
        links.setdefault(row.cells[names.index("link")] if "link" in names else name, []).append(
            row
        )
    variables = {}
    for link, own in links.items():
        values = _amplitudes([names[i] for i in rest], _take(own, rest), separator)
        if values.shape[1] != 1:
            raise ValueError("beside rx and tx, expected one complex column, or re and im.")
        indices = _numbers(_take(own, [names.index(axis) for axis in axes]))
        variables[link] = replace(Variable.of(_scatter(indices, values[:, 0])), axes=axes)
    return variables


def _scatter(indices: np.ndarray, values: np.ndarray) -> np.ndarray:
    levels, places = zip(*(np.unique(x, return_inverse=True) for x in indices.T), strict=True)
    shape = tuple(map(len, levels))
    if not math.prod(shape) == len(values) == len(np.unique(indices, axis=0)):
        raise ValueError(
            "its rows do not give each realization, rx and tx exactly once. The file is "
            "truncated, or a row is missing or repeated."
        )
    array = np.empty(shape, values.dtype)
    array[places] = values
    return array


def _numbers(rows: list[Row]) -> np.ndarray:
    values = []
    for row in rows:
        for column, cell in enumerate(row.cells, 1):
            value = number(cell)
            if value is None or value != value:
                what = "is empty" if not cell else f"holds {cell[:60]!r}"
                raise ValueError(
                    f"line {row.line}, column {column} {what}; expected a number such as "
                    "0.3-1.2j, and no NaN or missing value."
                )
            values.append(value)
    array = np.array(values)
    if len(values) == len(rows) * len(rows[0].cells):
        array = array.reshape(len(rows), -1)
    return array if array.imag.any() else array.real


def _take(rows: list[Row], columns: list[int]) -> list[Row]:
    return [Row(row.line, [row.cells[i] for i in columns]) for row in rows]


def _trim(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _part(name: str) -> str:
    words = _words(name) + _words(name.lower())
    return next((_PARTS[word] for word in words if word in _PARTS), "")


def _counts(cells: list[str], least: int) -> bool:
    return len(cells) >= least and any(
        all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1)
    )


def _whole_numbers(rows: list[Row]) -> bool:
    return all(cell.lstrip("+-").isdigit() for row in rows for cell in row.cells)
