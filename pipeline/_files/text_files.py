"""CSV and text files: find the tables among titles, comments and blank lines."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from pipeline._files.axis_order import ORDER
from pipeline._files.brackets import Line, unbracket
from pipeline._files.cells import Row, find_separator, is_complex, number, split
from pipeline._files.headers import table_variables
from pipeline._files.remarks import names_words
from pipeline._files.roles import obvious_link
from pipeline._files.text_table import width
from pipeline._files.variables import UNNAMED, Variable
from pipeline._files.whole_numbers import check_no_row, is_label, with_whole_numbers
from pipeline._input.text import read_text

MAX_TABLE_BYTES = 128 * 2**20

_BLANKS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "−": "-"})
_ASSIGNMENT = re.compile(r"\s*([A-Za-z_]\w*)\s*=\s*((?:np\.|numpy\.)?(?:array\()?\[.*)")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|#)|%|//)")  # Not a spreadsheet's #NUM!
_BROKEN_CELL = re.compile(r'(?<![^,;|\t\n])"(?:[^"]|""){1,1000}"(?![^,;|\t\n])')
_PART_NAME = re.compile(r"(?:\w+_)?(?:re|im|real|imag)(?:_\w+)?", re.IGNORECASE)
_WRAPPED = re.compile(r"\s*Columns [0-9]+ through [0-9]+\s*$")
_DATE = re.compile(r"\s*[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}(?:[ T][0-9:]+)?[\s,;]*")
_DATA_START = re.compile(
    r"""[\s,;|"']*(?:(?:np\.|numpy\.)?array\(\[|[\[\]]+[\s,;)]*$|"""
    r"""[\[(\s"']*(?:[+-]?[.,]?[0-9]|[+-]?(?:nan|inf|n/?a|null|none|[ij])\b|#|\.\.\.))""",
    re.IGNORECASE,
)
_WORD = re.compile(
    r"(?<![0-9.])(?!nan|inf|array|dtype|complex|float|np\b|numpy)\b[^\W\d_]{3}", re.I
)


@dataclass
class _Section:
    """Lines of numbers, and the lines of words above them."""

    above: list[Line] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)


def text_variables(path: Path) -> dict[str, Variable]:
    text = read_text(path, MAX_TABLE_BYTES, lenient=True).translate(_BLANKS)
    try:
        sections = _sections(text)
        if len(sections) == 1:
            return _read(sections[0], UNNAMED, cut=not text.endswith("\n"))
        variables: dict[str, Variable] = {}
        for section in sections:
            cut = section is sections[-1] and not text.endswith("\n")
            found = _read(section, _title(section, variables), cut=cut)
            for name in found.keys() & variables.keys():
                raise ValueError(
                    f"the table from line {section.lines[0][0]} on gives {name} a second time. If "
                    "it continues the one above, delete the lines of words between them."
                )
            variables |= found
        return variables
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _sections(text: str) -> list[_Section]:
    sections = [_Section()]
    for line, content, is_data in with_whole_numbers(list(_classify(text))):
        if not is_data and sections[-1].lines:
            sections.append(_Section())
        (sections[-1].lines if is_data else sections[-1].above).append((line, content))
    if not sections[0].lines:
        raise ValueError("found no line of numbers such as 0.3+1.2j, -0.5-0.1j.")
    if not sections[-1].lines:
        line, content = sections[-1].above[0]
        raise ValueError(
            f"line {line}: {content[:60]!r} follows the table and is not a row of numbers. "
            "Delete it, or start it with #."
        )
    return sections


def _lines(text: str) -> Iterator[Line]:
    """Numbered. A line break within a quoted cell ends no line."""
    line = 1
    for content in _BROKEN_CELL.sub(lambda m: m[0].replace("\n", "\r"), text).split("\n"):
        yield line, content.replace("\r", " ")
        line += 1 + content.count("\r")


def _classify(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each line that is not blank, and whether it is a row of numbers."""
    started, worded = False, False  # worded: the header's first column holds words.
    for line, content in _lines(text):
        if not content.strip(" \t,;|\"'"):
            continue
        if _COMMENT.match(content):
            # numpy.savetxt writes its header as a comment.
            if not started or _names_a_table(content.strip(" \t#%/:=")):
                yield line, content, False
        elif _WRAPPED.match(content):
            raise ValueError(
                f"line {line}: this is MATLAB's screen output, wrapped and rounded. Save the "
                "array with save or writematrix."
            )
        elif match := _ASSIGNMENT.fullmatch(content):
            yield line, match[1], False
            yield line, match[2], True
            started = True
        else:
            is_data = _is_data(content, started) or (worded and _has_numbers(content))
            if not is_data:
                first, *others = split(content, find_separator([content]))
                worded = bool(others) and names_words(first)
            started |= is_data
            yield line, content, is_data


def _names_a_table(comment: str) -> bool:
    return bool(obvious_link(comment) or _PART_NAME.fullmatch(comment))


def _is_data(content: str, started: bool) -> bool:
    """When in doubt a line is data, so that a damaged row is refused instead of skipped."""
    if not started and _DATE.fullmatch(content):
        return False
    if _DATA_START.match(content):
        if started or not _WORD.search(content):
            return True
        # A title may start with a number, as in "2.4 GHz, indoors".
        cells = split(content, find_separator([content]))
        return any(_is_measurement(cell) for cell in cells[1:]) or is_complex(cells[0])
    cells = [cell for cell in split(content, find_separator([content])) if cell]
    if len(cells) > 2 and is_label(cells[0]) and all(map(_is_measurement, cells[1:-1])):
        return "," in content or ";" in content or _is_measurement(cells[-1])
    if len(cells) > 1 and all(_is_measurement(cell) and is_complex(cell) for cell in cells[1:]):
        return True
    return len(cells) > 1 and all(map(_is_measurement, cells[1:])) and " " not in cells[0]


def _has_numbers(content: str) -> bool:
    return any(number(cell) is not None for cell in split(content, find_separator([content])))


def _is_measurement(cell: str) -> bool:
    """A number, and none that could be a column's name, as 1 or j could."""
    return number(cell) is not None and not (cell.isdigit() or cell.isalpha())


def _title(section: _Section, taken: dict[str, Variable]) -> str:
    titles = [text.strip(" \t,;|\"':=#%") for _, text in section.above]
    names = [title for title in titles if re.fullmatch(r"[A-Za-z_]\w*", title)]
    if names and names[-1] not in taken:
        return names[-1]
    return f"line{section.lines[0][0]}"


def _read(section: _Section, name: str, *, cut: bool) -> dict[str, Variable]:
    lines, leading = section.lines, tuple[int, ...]()
    bracketed = "[" in lines[0][1]
    if bracketed:
        lines, leading = unbracket(lines)
    if not lines:
        raise ValueError("the brackets hold no numbers.")
    separator = find_separator([content for _, content in lines])
    rows = [Row(line, split(content, separator)) for line, content in lines]
    if cut and not bracketed:
        _check_last_cell(rows)
    _check_above(section, rows[0], separator)
    variables = table_variables(name, _headers(section, separator), rows, separator)
    if leading:
        if math.prod(leading) != len(rows) or list(variables) != [name]:
            raise ValueError("the bracketed lists differ in length or depth.")
        return {name: Variable.of(variables[name].load().reshape(*leading, -1))}
    blocks = 1 if bracketed else _blocks(rows)
    likely = (ORDER, ("realization", "tx", "rx"), ("rx", "tx"))
    return {
        key: replace(table, blocks=blocks, likely=likely)
        if blocks > 1 and table.shape[0] == len(rows)
        else table
        for key, table in variables.items()
    }


def _check_above(section: _Section, first: Row, separator: str) -> None:
    """Refuse a row with a damaged first cell, which would otherwise pass for a title."""
    numbers = sum(map(_is_measurement, first.cells))
    for line, content in section.above:
        row = Row(line, split(content, separator))
        measurements = sum(map(_is_measurement, row.cells))
        if width(row) == width(first):
            # Between spaces, any title with as many words as the table has columns fits.
            is_row = measurements >= (width(row) / 2 if separator == " " else 1)
        else:  # One of the two may lack a remark.
            is_row = separator != " " and measurements >= max(numbers - 1, 2)
        if is_row and not _COMMENT.match(content):
            word = next((cell for cell in row.cells if number(cell) is None), row.cells[0])
            raise ValueError(
                f"line {line}, column {row.cells.index(word) + 1} holds {word[:60]!r} among "
                "numbers. Repair it, or start the line with # if it is a title."
            )
        if not _COMMENT.match(content):
            check_no_row(row, first, separator)


def _headers(section: _Section, separator: str) -> list[Row]:
    rows = []
    for line, content in section.above:
        text = re.sub(r"^[#%/ ]+(?![,;|\t])", "", content)
        cells = split(text, separator)
        rows.append(Row(line, cells if len(cells) > 1 else split(text, find_separator([text]))))
    return rows


def _blocks(rows: list[Row]) -> int:
    """The number of groups between blank lines, if they could be equal matrices."""
    starts = [i for i in range(1, len(rows)) if rows[i].line > rows[i - 1].line + 1]
    sizes = {stop - start for start, stop in pairwise([0, *starts, len(rows)])}
    return len(starts) + 1 if len(sizes) == 1 and sizes != {1} else 1


def _check_last_cell(rows: list[Row]) -> None:
    """A file cut within its last number shows only by that number's spelling."""
    *others, last = [cell for row in rows[-50:] for cell in row.cells]
    exponent = re.compile(r"e[+-][0-9]{2,}$", re.IGNORECASE)
    others = [cell for cell in others if number(cell) is not None]
    # A row that ends before the others' remarks may have lost digits as well.
    short = len(rows) > 1 and all(len(row.cells) > len(rows[-1].cells) for row in rows[:-1])
    for complete in () if _WORD.search(last) or not last else (is_complex, exponent.search):
        if short or (others and all(map(complete, others)) and not complete(last)):
            raise ValueError(
                f"line {rows[-1].line} ends in {last!r}, unlike the other rows, and has no line "
                "break: the file looks truncated. If it is whole, add a line break at its end."
            )
