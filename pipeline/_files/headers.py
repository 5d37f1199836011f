"""From a table to arrays, by what its header says of the columns."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline._files.cells import Row, is_complex
from pipeline._files.remarks import ROW_LABEL, without_remarks
from pipeline._files.roles import obvious_link, role, words
from pipeline._files.text_table import Table, counts
from pipeline._files.variables import Variable, join_parts

_REALIZATIONS = {"realization", "realisation", "sample", "trial", "draw"}
_COUNTERS = {"index", "idx", "id", "row", "rx", "tx", "antenna"} | _REALIZATIONS
_FIRST_COLUMN_COUNTERS = {"", "#", "no", "n", "k", "unnamed: 0"} | _COUNTERS
_NOT_AMPLITUDES = {"abs", "mag", "magnitude", "phase", "angle", "arg", "db", "dbm"}
_NOT_AMPLITUDES |= {"time", "timestamp", "freq", "frequency", "subcarrier", "snr", "user", "link"}
_ABSCISSA = re.compile(r"[^0-9]*(?:hz|delay|distance)[^0-9]*", re.IGNORECASE)
_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}
# Pairs of words that suggest two parts without settling it: I and Q, Hre and Him, and so on.
_HINTS = (
    (r"\bi\b", r"\b[qr]\b"),
    (r"re(?:al)?\b", r"im(?:ag|aginary)?\b"),
    (r"\bhr\b", r"\bhi\b"),
)
_IN_PARTS = (("rx", "tx", "part"), ("realization", "tx", "part"))
# What a table holds if this heads its first column.
_ROWS_HEADED = dict.fromkeys(_REALIZATIONS, (("realization", "tx"),)) | {"tx": (("tx", "rx"),)}


class _Doubt(NamedTuple):
    """Why a table may be something other than one matrix, and what it could be instead."""

    reason: str
    likely: tuple[tuple[str, ...], ...] = ()


def table_variables(
    name: str, above: Sequence[Row], rows: list[Row], separator: str
) -> dict[str, Variable]:
    """`above` holds the lines of words over the table: titles, a header, a row of units."""
    headers = sorted(above, key=lambda row: (not any(map(_has_meaning, row.cells)), -row.line))
    table = without_remarks(rows, headers, separator, _is_reserved)
    variables = {}
    for label, own in _by_label(name, table).items():
        if {"rx", "tx"} <= {column.lower() for column in own.names}:
            variables[label] = _entry_a_row(label, own)
        else:
            variables |= _matrices(label, own, above)
    return variables


def _matrices(name: str, table: Table, above: Sequence[Row]) -> dict[str, Variable]:
    table, by_rows = _drop_row_labels(table)
    variables = {}
    for link, own in _by_link(name, table).items():
        values = _amplitudes(own)
        variables[link] = Variable.of(values)
        if doubt := by_rows or _doubt(own, values, above):
            variables[link] = replace(variables[link], doubt=doubt.reason, likely=doubt.likely)
    return variables


def _by_label(name: str, table: Table) -> dict[str, Table]:
    """A column headed link, or a first one of bobs and eves, gives a variable for each word."""
    headings = [heading.lower() for heading in table.names]
    position = headings.index("link") if "link" in headings else 0
    labels = table.cells(position)
    rest = table.take(i for i in range(len(table.columns)) if i != position)
    links = {role(label).link for label in set(labels) if label[:1].isalpha()}
    if "link" not in headings and not {"ir", "er"} <= links:
        return {name: table}
    if not {"rx", "tx"} <= set(headings):
        _check_labelled_rows(labels, rest)
    commonest = {label.casefold(): label for label, _ in Counter(labels).most_common()[::-1]}
    rows: dict[str, list[Row]] = {}
    for label, row in zip(labels, table.rows, strict=True):
        rows.setdefault(commonest[label.casefold()], []).append(row)
    return {label: replace(rest, rows=own) for label, own in rows.items()}


def _check_labelled_rows(labels: list[str], rest: Table) -> None:
    """Without indices, nothing else would show a mislabelled row."""
    spellings = Counter(label.casefold() for label in labels).most_common()
    if len(spellings) > 2:
        line = rest.rows[[label.casefold() for label in labels].index(spellings[-1][0])].line
        raise ValueError(f"line {line} is labelled {spellings[-1][0]!r}, as a third link.")


def _is_reserved(name: str) -> bool:
    """Whether a column of this name holds something that must not be passed over."""
    return _has_meaning(name) or bool(_NOT_AMPLITUDES & set(words(name)) or role(name).link)


def _has_meaning(name: str) -> bool:
    return bool(name) and (name.lower() in _COUNTERS or bool(_part(name)) or name[-1].isdigit())


def _drop_row_labels(table: Table) -> tuple[Table, _Doubt | None]:
    """The table without them, and a doubt if they say that it is more than one matrix."""
    if len(table.columns) == 1:
        return table, None
    labels, rest = table.cells(0), table.take(range(1, len(table.columns)))
    if all(map(ROW_LABEL.fullmatch, labels)):
        in_order = counts([ROW_LABEL.sub(r"\1", label) for label in labels], least=1)
        return rest, None if in_order else _Doubt("its row labels repeat or are out of order")
    if table.names and (name := table.names[0].lower()) in _FIRST_COLUMN_COUNTERS:
        if counts(labels, least=1):
            likely = _ROWS_HEADED.get(name)
            return rest, _Doubt(
                f"its rows are headed {table.names[0]!r}", likely
            ) if likely else None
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
    return table, None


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
        named = name.lower() in _COUNTERS or _NOT_AMPLITUDES & set(words(name))
        if len(names) > 1 and (named or _ABSCISSA.fullmatch(name)):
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


def _doubt(table: Table, values: np.ndarray, above: Sequence[Row]) -> _Doubt | None:
    for row in above:
        text = " ".join(word for cell in row.cells for word in words(cell))
        if values.dtype == float and any(all(re.search(p, text) for p in ps) for ps in _HINTS):
            # Numbers that count 1, 2, 1, 2 speak against parts in turn.
            digits = [re.sub("[^0-9]", "", name) for name in table.names]
            likely = _IN_PARTS if digits[::2] == digits[1::2] else ()
            return _Doubt(f"line {row.line} seems to speak of real and imaginary parts", likely)
    indices = [tuple(re.findall("[0-9]+", name)) for name in table.names if any(_key(name))]
    if len(set(indices)) > 1 and all(len("".join(own)) > 1 for own in indices):
        counted = all(len(own) == 1 for own in indices) and min(int(i[0]) for i in indices) == 1
        return None if counted else _Doubt("its header numbers the entries of a matrix")
    if any(name.lower().startswith("rx") for name in table.names):
        return _Doubt("its columns are headed rx", (("tx", "rx"),))
    return None


def _entry_a_row(label: str, table: Table) -> Variable:
    """A table with the columns rx and tx, perhaps realization and receiver, and the entry."""
    names = ["realization" if n.lower() in _REALIZATIONS else n.lower() for n in table.names]
    axes = tuple(axis for axis in ("realization", "receiver", "user", "rx", "tx") if axis in names)
    rest = [i for i, column in enumerate(names) if column not in (*axes, "", "index")]
    values = _amplitudes(table.take(rest))
    if values.shape[1] != 1:
        raise ValueError("beside rx and tx, expected one complex column, or re and im.")
    indices = table.take(names.index(axis) for axis in axes).numbers()
    levels, places = zip(*(np.unique(x, return_inverse=True) for x in indices.T), strict=True)
    shape = tuple(map(len, levels))
    if not math.prod(shape) == len(values) == len(np.unique(indices, axis=0)):
        raise ValueError(
            f"the {len(values):,} rows of {label!r} do not give each {', '.join(axes)} exactly "
            f"once, which takes {math.prod(shape):,}. A row is missing, repeated or mislabelled."
        )
    array = np.empty(shape, values.dtype)
    array[places] = values[:, 0]
    return replace(Variable.of(array), axes=axes)


def _part(name: str) -> str:
    return next((_PARTS[word] for word in words(name) if word in _PARTS), "")


def _key(name: str) -> tuple[str, ...]:
    """What the real and the imaginary column of one number have in common."""
    return tuple(word for word in words(name) if word not in _PARTS)
