"""Columns of remarks, which a table of channels may have anywhere."""

import re
from collections.abc import Callable, Sequence

from pipeline._files.cells import Row, number
from pipeline._files.roles import role, words
from pipeline._files.text_table import Table, width

ROW_LABEL = re.compile(r"(?:rx|ant|antenna|row)[ _]?([0-9]+)", re.IGNORECASE)

_HEADINGS = re.compile(r"(?:remark|comment|note|description|annotation|memo)s?")
_TEXT = re.compile(r"[^\W\d_]{2}|[^\x00-\x7f\W]")
# Words that stand for a lost number, or that say what the numbers beside them are.
_NO_REMARK = re.compile(r"nan|inf|n/?a|null|none|err(?:or)?|re(?:al)?|im(?:ag)?|about .*", re.I)


def names_words(heading: str) -> bool:
    """Whether a column under this heading holds words."""
    return heading.lower() in ("link", "label", "name") or _heads_remarks(heading)


def without_remarks(
    rows: list[Row], headers: Sequence[Row], separator: str, is_reserved: Callable[[str], bool]
) -> Table:
    """`is_reserved` tells the headings whose columns are never remarks."""
    least = min(map(width, rows))
    header = next((row.cells for row in headers if width(row) >= max(least, 2)), [])
    remarks = [
        column
        for column in range(len(header) or max(map(width, rows)))
        if _are_remarks(rows, column, header[column] if header else None, is_reserved)
    ]
    last = (width(Row(0, header)) or max(map(width, rows))) - 1
    table = Table.of([_filled(row, remarks, last) for row in rows], headers, separator)
    kept = [n for n, column in enumerate(table.columns) if column not in remarks]
    return table.take(kept) if kept else table


def _heads_remarks(heading: str) -> bool:
    return any(map(_HEADINGS.fullmatch, words(heading)))


def _are_remarks(
    rows: list[Row], column: int, heading: str | None, is_reserved: Callable[[str], bool]
) -> bool:
    """A heading can say so. Otherwise no cell may be a number, or look like a damaged one."""
    if heading and (_heads_remarks(heading) or is_reserved(heading)):
        return _heads_remarks(heading)
    cells = {row.cells[column] for row in rows if len(row.cells) > column} - {""}
    if not cells or (heading is None and len(rows) == 1):
        return False
    links = {role(cell).link for cell in cells if " " not in cell}
    return not links >= {"ir", "er"} and all(map(_is_remark, cells))


def _is_remark(cell: str) -> bool:
    special = _NO_REMARK.fullmatch(cell) or ROW_LABEL.fullmatch(cell)
    return bool(_TEXT.match(cell)) and not special


def _filled(row: Row, remarks: list[int], last: int) -> Row:
    """The row with a mark for each remark, also where it has none or a separator splits one."""
    if not remarks:
        return row
    cells = row.cells + [""] * (max(remarks) + 1 - len(row.cells))
    if last in remarks and number(cells[last]) is None:
        cells = cells[: last + 1]
    return Row(row.line, ["-" if n in remarks else cell for n, cell in enumerate(cells)])
