"""Split lines of text into cells: find the separator and the decimal mark."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pipeline._input.complex_numbers import parse_complex

_QUOTED = re.compile(r'"[^"]*"')
# Punctuation in a remark that ends a comma-separated line, as in 1.5,2.5,door open; redo.
_IN_REMARK = re.compile(r"(^[^;|\t]*[0-9][^;|\t]*, ?)[^\W\d_]{2}[^,]*$")
_MAGNITUDE = r"[0-9][0-9.,]*(?:e[+-]?[0-9]+)?|[.,][0-9]+(?:e[+-]?[0-9]+)?"
_IMAGINARY = rf"(?:{_MAGNITUDE}) ?\*?[ij]\b"
# Between spaces: a bracketed or quoted cell, a sum such as "1 + 2i", or any other word.
_WORD = re.compile(
    rf"""\([^()]*\)|"[^"]*"|[+-]?(?:{_MAGNITUDE}) *[+-] *-?{_IMAGINARY}(?!\S)|\S+""", re.IGNORECASE
)
_HALF_SPACED = re.compile(r"[0-9.] +[+-][0-9.]")
_SPACED_COMMAS = re.compile(r"[0-9],[0-9]+(?:e[+-]?[0-9]+)?(?:[ij]?\)? +[(+-]*[0-9]|[ij]| *[+-])")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]


def find_separator(lines: Sequence[str]) -> str:
    """The separator of these lines of numbers; a space stands for any run of blanks."""
    bare = [_IN_REMARK.sub(r"\1x", _QUOTED.sub("0", line)).strip() for line in lines]
    for separator in ";|":
        if any(separator in line.rstrip(";") for line in bare):
            return separator
    if any("\t" in line for line in bare) and not any(re.search(r",\s", line) for line in bare):
        return "\t"
    if not any("," in line for line in bare):
        return " "
    # A comma can be a decimal mark only if no number has a point.
    if not any("." in line for line in bare) and any(map(_SPACED_COMMAS.search, bare)):
        cells = (cell for line in lines for cell in split(line, ","))
        as_columns = all(number(cell) is not None for cell in cells if re.search("[0-9]", cell))
        return "," if as_columns else " "
    return ","


def split(line: str, separator: str) -> list[str]:
    if separator != ";":
        line = line.rstrip().removesuffix(";")
    if separator == " ":
        cells = _WORD.findall(line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def number(cell: str) -> complex | None:
    """The cell's value, with either decimal mark. "(1,2)" may be a pair, so it has none."""
    if "," in cell and ("." in cell or (cell.startswith("(") and not is_complex(cell))):
        return None
    return parse_complex(cell.replace(",", "."))


def is_complex(cell: str) -> bool:
    return cell.rstrip(") ").endswith(("i", "j", "I", "J"))


def check_spelling(rows: Sequence[Row], separator: str) -> None:
    """Refuse tables that could be read in two ways."""
    comma = next((item for item in _cells(rows) if "," in item[1]), None)
    point = comma and next((item for item in _cells(rows) if "." in item[1]), None)
    if comma and point:
        raise ValueError(
            f"line {comma[0]} has {comma[1]!r} and line {point[0]} has {point[1]!r}. Use one "
            "decimal mark throughout, and no thousands separator."
        )
    _check_brackets(rows)
    if separator == " " and not all(is_complex(cell) for _, cell in _cells(rows)):
        for line, cell in _cells(rows):
            if not cell.startswith("(") and _HALF_SPACED.search(cell):
                raise ValueError(
                    f"line {line}: {cell!r} could be one number or two. Separate the columns "
                    "with commas."
                )
    if separator == "," and _could_be_decimals(rows):
        raise ValueError(
            f"line {rows[0].line}: {','.join(rows[0].cells)!r} could be two columns or one number "
            "with a decimal comma. Write the numbers with decimal points."
        )


def _cells(rows: Sequence[Row]) -> Iterator[tuple[int, str]]:
    return ((row.line, cell) for row in rows for cell in row.cells)


def _check_brackets(rows: Sequence[Row]) -> None:
    """Spreadsheets can show -1.5 as (1.5), while NumPy's brackets mean nothing."""
    bracketed = [item for item in _cells(rows) if item[1].startswith("(")]
    if bracketed and not any(is_complex(c) or re.match(r"\( *-", c) for _, c in bracketed):
        line, cell = bracketed[0]
        raise ValueError(
            f"line {line}: {cell!r} could be a negative number. Write it with a minus sign or "
            "without the brackets."
        )


def _could_be_decimals(rows: Sequence[Row]) -> bool:
    pair = re.compile(r"[+-]?[0-9]+,[0-9]+(?:e[+-]?[0-9]+)?", re.IGNORECASE)
    return all(len(row.cells) == 2 and pair.fullmatch(",".join(row.cells)) for row in rows) and any(
        len(row.cells[1]) > 1 for row in rows
    )
