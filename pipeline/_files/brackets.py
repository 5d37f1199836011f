"""Arrays in square brackets, as NumPy prints them and MATLAB's mat2str writes them."""

import re
from collections.abc import Sequence

Line = tuple[int, str]

_CELL = re.compile(r"\[\(?([^\[\]()]*)\)?\]")
_CALL = re.compile(r"^(?:np\.|numpy\.)?array\((?=\[)")
_CALL_END = re.compile(r"(?<=\])(?:,\s*dtype=[\w.]+)?\)?;?\s*$")


def unbracket(lines: Sequence[Line]) -> tuple[list[Line], tuple[int, ...]]:
    """A line for each row with no square brackets, and the leading shape if they nest deeply."""
    first = lines[0][0]
    numbered = dict(lines)
    text = "\n".join(numbered.get(line, "") for line in range(first, lines[-1][0] + 1))
    text = _CALL_END.sub("", _CALL.sub("", text.strip()))
    if text.count("[") != text.count("]"):
        raise ValueError(f"the brackets from line {first} on do not pair up. Is it truncated?")
    if re.match(r"\[\s*\[", text):
        return _nested(text, first)
    if text.count("[") == 1 and text.startswith("[") and text.endswith("]"):
        return _literal(text[1:-1], first), ()
    if all(line.count("[") == line.count("]") == 1 for _, line in lines):
        return [(n, re.sub(r"^\s*\[|\][,;]?\s*$", "", line)) for n, line in lines], ()
    return [(n, _CELL.sub(r"(\1)", line)) for n, line in lines], ()


def _literal(body: str, first: int) -> list[Line]:
    """MATLAB's [a b; c d], in which a line break also ends a row."""
    if "\n" in body.strip() and ";" not in body and not re.search(r"[0-9]i", body):
        raise ValueError(
            f"the lines in the brackets from line {first} on could be rows or one wrapped row. "
            "End each row with a semicolon, or remove the brackets."
        )
    return [
        (first + offset, row)
        for offset, line in enumerate(body.split("\n"))
        for row in line.split(";")
        if row.strip()
    ]


def _nested(text: str, line: int) -> tuple[list[Line], tuple[int, ...]]:
    """[[a b] [c d]], to any depth. A row may be wrapped over several lines."""
    rows: list[Line] = []
    counts = [0]  # Lists met so far in each list that is open.
    lengths: dict[int, int] = {}
    for token in re.findall(r"[\[\]]|[^\[\]]+", text):
        if token == "[":
            counts[-1] += 1
            counts.append(0)
        elif token == "]":
            length = counts.pop()
            if not counts or lengths.setdefault(len(counts), length) != length:
                raise ValueError(f"line {line}: the bracketed lists differ in length or depth.")
        elif token.strip(", ;\t\n"):
            rows.append((line, token.replace("\n", " ")))
        line += token.count("\n")
    shape = [counts[0]] * (counts[0] > 1) + [lengths[depth] for depth in sorted(lengths)][:-1]
    return rows, tuple(shape) if len(shape) > 1 else ()
