"""Lines of words and whole numbers, such as bob,1,0, which may be rows or headers."""

from itertools import pairwise

from pipeline._files.cells import Row, find_separator, number, split
from pipeline._files.remarks import ROW_LABEL, names_words
from pipeline._files.roles import obvious_link

Classified = tuple[int, str, bool]  # a line's number, its text, and whether it is a row


def is_label(cell: str) -> bool:
    return bool(obvious_link(cell) or ROW_LABEL.fullmatch(cell))


def with_whole_numbers(lines: list[Classified]) -> list[Classified]:
    """Count a doubtful line as a row where a neighbouring row has the same pattern of cells.

    So `bob,1,0` is a row beside `eve,0.5,2.1`, since both hold a label and then two numbers.
    """
    for step in (1, -1):
        for beside, index in pairwise(range(len(lines))[::step]):
            line, content, is_row = lines[index]
            if not is_row and lines[beside][2]:
                lines[index] = line, content, _belongs(content, lines[beside][1], step < 0)
    return lines


def check_no_row(above: Row, first: Row, separator: str) -> None:
    """Refuse a line over the table that could as well be its first row."""
    if _is_alike(above.cells, first.cells) and (separator != " " or _form(first.cells)[0] == "w"):
        raise ValueError(
            f"line {above.line} could be a header or a row. Start it with # if it is a header, "
            "and write its numbers with a decimal point if it is a row."
        )


def _belongs(content: str, row: str, is_above: bool) -> bool:
    separator = find_separator([row])
    cells, others = split(content, separator), split(row, separator)
    if not _is_alike(cells, others):
        return False
    if is_label(cells[0]):
        return True
    is_unlike_a_title = number(cells[0]) is not None and len(cells) == len(others)
    return separator != " " and (is_unlike_a_title or not is_above)


def _is_alike(cells: list[str], row: list[str]) -> bool:
    form = _form(cells)
    return bool(form) and form == _form(row) and not any(map(names_words, cells))


def _form(cells: list[str]) -> str:
    """The pattern of a line up to its last number: n is a number, l a label, w another word."""
    letters = ("n" if number(c) is not None else "l" if is_label(c) else "w" for c in cells)
    return "".join(letters).rstrip("wl")
