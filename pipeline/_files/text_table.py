"""A rectangle of text cells under its column names, and its numbers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline._files.cells import Row, check_spelling, is_complex, number


@dataclass(frozen=True)
class Table:
    """Rows keep all their cells, so that a message can name a cell's place in the file."""

    rows: list[Row]
    columns: list[int]  # Those in use.
    header: list[str]  # A name for each cell of a row; empty without a header.
    separator: str

    @classmethod
    def of(cls, rows: list[Row], headers: Sequence[Row], separator: str) -> Table:
        """Leave out empty columns at the edges, and take the first header that fits."""
        headers, rows = _numbered_header(headers, rows)
        left = min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in rows)
        right = width(rows[0])
        for row in rows:
            if width(row) != right:
                for own in (rows[0], row):
                    cls([own], list(range(left, width(own))), [], separator).numbers()
                raise ValueError(
                    f"line {row.line} has {width(row) - left} values and line {rows[0].line} has "
                    f"{right - left}. The file is truncated, or a value is missing."
                )
        for header in headers:
            if right < width(header) <= len(rows[0].cells):
                name = header.cells[width(header) - 1]
                raise ValueError(f"line {header.line} names a column {name!r} that has no values.")
        names = next((header.cells for header in headers if width(header) == right), [])
        return cls(rows, list(range(left, right)), names, separator)

    @property
    def names(self) -> list[str]:
        return [self.header[i] for i in self.columns] if self.header else []

    def cells(self, position: int) -> list[str]:
        return [row.cells[self.columns[position]] for row in self.rows]

    def take(self, positions: Iterable[int]) -> Table:
        return replace(self, columns=[self.columns[i] for i in positions])

    def has_whole_numbers(self) -> bool:
        return all(_is_whole(row.cells[i]) for row in self.rows for i in self.columns)

    def numbers(self) -> np.ndarray:
        values = np.empty((len(self.rows), len(self.columns)), complex)
        for index, row in enumerate(self.rows):
            values[index] = [_number(row, column) for column in self.columns]
        return values if values.imag.any() else values.real

    def amplitudes(self) -> np.ndarray:
        """The numbers, unless their spelling could mean other ones."""
        values = self.numbers()
        rows = [Row(row.line, [row.cells[i] for i in self.columns]) for row in self.rows]
        check_spelling(rows, self.separator)
        return values


def width(row: Row) -> int:
    """The number of cells, less the empty ones at the end."""
    return next((n for n in range(len(row.cells), 0, -1) if row.cells[n - 1]), 0)


def counts(cells: Sequence[str], least: int) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(cells) >= least and any(
        all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1)
    )


def _number(row: Row, column: int) -> complex:
    cell = row.cells[column]
    value = number(cell)
    if value is None or value != value:
        what = "is empty" if not cell else f"holds {cell[:60]!r}"
        raise ValueError(
            f"line {row.line}, column {column + 1} {what}; expected a number such as 0.3-1.2j. "
            "A table of channels can hold no NaN or missing value. If the column has remarks, "
            "head it 'remarks'."
        )
    return value


def _numbered_header(headers: Sequence[Row], rows: list[Row]) -> tuple[Sequence[Row], list[Row]]:
    """pandas heads its columns 0, 1, 2 and so on, which reads like data."""
    first, rest = rows[0], rows[1:]
    indexed = bool(rest) and first.cells[0] == "" and rest[0].cells[0] != ""
    if not rest or not counts(first.cells[indexed:], least=1 if indexed else 2):
        return headers, rows
    if indexed or all(is_complex(cell) for row in rest for cell in row.cells):
        return [first], rest
    if all(_is_whole(cell) for row in rest for cell in row.cells):
        return headers, rows
    raise ValueError(
        f"line {first.line} counts {', '.join(first.cells[:3])} like a header. Delete it if it is "
        "one; if it is data, write its numbers with decimal points."
    )


def _is_whole(cell: str) -> bool:
    return cell.lstrip("+-").isdigit()
