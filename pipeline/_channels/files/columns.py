"""From a table to arrays, by what its header says of the columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline._channels.files.cells import Row, is_complex
from pipeline._channels.files.table import Table, counts
from pipeline._channels.files.variables import Variable, join_parts, obvious_link

_REALIZATIONS = {"realization", "realisation", "sample", "trial", "draw"}
_COUNTERS = {"index", "idx", "id", "row", "rx", "tx", "antenna"} | _REALIZATIONS
_FIRST_COLUMN_COUNTERS = {"", "#", "no", "n", "k", "unnamed: 0"} | _COUNTERS
_NOT_AMPLITUDES = {"abs", "mag", "magnitude", "phase", "angle", "arg", "db", "dbm"}
_NOT_AMPLITUDES |= {"time", "timestamp", "freq", "frequency", "subcarrier", "snr", "user", "link"}
_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}
# Pairs of words that suggest two parts without settling it: I and Q, Hre and Him, and so on.
_HINTS = (
    (r"\bi\b", r"\b[qr]\b"),
    (r"re(?:al)?\b", r"im(?:ag|aginary)?\b"),
    (r"\bhr\b", r"\bhi\b"),
)
_ROW_LABEL = re.compile(r"(?:rx|ant|antenna|row)[ _]?([0-9]+)", re.IGNORECASE)


def table_variables(
    name: str, above: Sequence[Row], rows: list[Row], separator: str
) -> dict[str, Variable]:
    """`above` holds the lines of words over the table: titles, a header, a row of units."""
    headers = sorted(above, key=lambda row: (not any(map(_has_meaning, row.cells)), -row.line))
    table = Table.of(rows, headers, separator)
    if {"rx", "tx"} <= {column.lower() for column in table.names}:
        return _entry_a_row(name, table)
    table, doubt = _drop_row_labels(table)
    variables = {}
    for link, own in _by_link(name, table).items():
        values = _amplitudes(own)
        reason = doubt or _doubt(own, values, above)
        variables[link] = replace(Variable.of(values), doubt=reason)
    return variables


def _has_meaning(name: str) -> bool:
    return bool(name) and (name.lower() in _COUNTERS or bool(_part(name)) or name[-1].isdigit())


def _drop_row_labels(table: Table) -> tuple[Table, str]:
    """The table without them, and a doubt if they say that it is more than one matrix."""
    if len(table.columns) == 1:
        return table, ""
    labels, rest = table.cells(0), table.take(range(1, len(table.columns)))
    if all(map(_ROW_LABEL.fullmatch, labels)):
        in_order = counts([_ROW_LABEL.sub(r"\1", label) for label in labels], least=1)
        return rest, "" if in_order else "its row labels repeat or are out of order"
    if table.names and (name := table.names[0].lower()) in _FIRST_COLUMN_COUNTERS:
        if counts(labels, least=1):
            doubtful = name in _REALIZATIONS or name == "tx"
            return rest, f"its rows are headed {table.names[0]!r}" * doubtful
        if name:
            raise ValueError(
                f"the column {table.names[0]!r} does not count the rows one by one. Delete it, "
                "and give the layout with channel.shape and channel.axes."
            )
    if counts(labels, least=2) and not rest.has_whole_numbers():
        raise ValueError(
            f"the first column counts {', '.join(labels[:3])} like row numbers. Delete it or head "
            "it 'index'; if it is data, write its numbers with decimal points."
        )
    others = (row.cells[i] for row in table.rows for i in rest.columns)
    if len(labels) > 1 and all(map(is_complex, others)) and not any(map(is_complex, labels)):
        table.take([0]).numbers()
        raise ValueError(
            "only the first column is real, like a column of times or labels. Delete it; if it "
            f"is data, write its first number as {labels[0]}+0j."
        )
    return table, ""


def _by_link(name: str, table: Table) -> dict[str, Table]:
    """Columns headed h_ir_1, h_er_1, ... or bob_re, eve_re, ... give a variable for each link."""
    stems = ["_".join(w for w in _key(column) if not w.isdigit()) for column in table.names]
    if sorted(map(obvious_link, set(stems))) != ["er", "ir"]:
        return {name: table}
    return {
        stem: table.take(i for i, other in enumerate(stems) if other == stem)
        for stem in dict.fromkeys(stems)
    }


def _amplitudes(table: Table) -> np.ndarray:
    """The numbers, with real and imaginary columns joined and numbered columns in order."""
    names = table.names
    for name in names:
        if len(names) > 1 and (name.lower() in _COUNTERS or _NOT_AMPLITUDES & set(_words(name))):
            raise ValueError(
                f"the column {name!r} is not a complex amplitude. Keep only complex numbers, or "
                "their real and imaginary parts."
            )
    values, keys, parts = table.amplitudes(), list(map(_key, names)), list(map(_part, names))
    if {"re", "im"} <= set(parts):
        real, imag = (
            sorted((i for i, part in enumerate(parts) if part == which), key=keys.__getitem__)
            for which in ("re", "im")
        )
        if "" in parts or [keys[i] for i in real] != [keys[i] for i in imag]:
            raise ValueError("the real and imaginary columns in its header do not pair up.")
        real, imag = map(list, zip(*sorted(zip(real, imag, strict=True)), strict=True))
        values, keys = join_parts(values[:, real], values[:, imag]), [keys[i] for i in real]
    numbers = _column_numbers(keys)
    return values[:, np.argsort(numbers)] if numbers else values


def _column_numbers(keys: Sequence[tuple[str, ...]]) -> list[int]:
    """The numbers of columns named like tx1, tx2, tx3, in any order; otherwise none."""
    numbers = [[int(word) for word in key if word.isdigit()] for key in keys]
    stems = {tuple(word for word in key if not word.isdigit()) for key in keys}
    if len(stems) != 1 or any(len(own) != 1 for own in numbers):
        return []
    flat = [own[0] for own in numbers]
    return flat if counts([str(n) for n in sorted(flat)], least=1) else []


def _doubt(table: Table, values: np.ndarray, above: Sequence[Row]) -> str:
    """Why the table may be something other than one matrix, if there is a reason."""
    for row in above:
        words = " ".join(word for cell in row.cells for word in _words(cell))
        if values.dtype == float and any(all(re.search(p, words) for p in ps) for ps in _HINTS):
            return f"line {row.line} seems to speak of real and imaginary parts"
    indices = [tuple(re.findall("[0-9]+", name)) for name in table.names if any(_key(name))]
    if len(set(indices)) > 1 and all(len("".join(own)) > 1 for own in indices):
        counted = all(len(own) == 1 for own in indices) and min(int(i[0]) for i in indices) == 1
        return "" if counted else "its header numbers the entries of a matrix"
    return "its columns are headed rx" * any(n.lower().startswith("rx") for n in table.names)


def _entry_a_row(name: str, table: Table) -> dict[str, Variable]:
    """A table with the columns rx and tx, perhaps realization and link, and the entry."""
    names = ["realization" if n.lower() in _REALIZATIONS else n.lower() for n in table.names]
    axes = tuple(axis for axis in ("realization", "rx", "tx") if axis in names)
    rest = [i for i, column in enumerate(names) if column not in (*axes, "link", "", "index")]
    labels = table.cells(names.index("link")) if "link" in names else [name] * len(table.rows)
    links: dict[str, list[Row]] = {}
    for label, row in zip(labels, table.rows, strict=True):
        links.setdefault(label, []).append(row)
    variables = {}
    for link, rows in links.items():
        own = replace(table, rows=rows)
        values = _amplitudes(own.take(rest))
        if values.shape[1] != 1:
            raise ValueError("beside rx and tx, expected one complex column, or re and im.")
        indices = own.take(names.index(axis) for axis in axes).numbers()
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


def _words(name: str) -> list[str]:
    return [w.lower() for w in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]{1,18}", name)]


def _part(name: str) -> str:
    return next((_PARTS[word] for word in _words(name) if word in _PARTS), "")


def _key(name: str) -> tuple[str, ...]:
    """What the real and the imaginary column of one number have in common."""
    return tuple(word for word in _words(name) if word not in _PARTS)
