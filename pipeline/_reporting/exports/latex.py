"""A table for a paper: a row for each grid point, a column for each solver, no package needed."""

import math
import re
from typing import Any

import pandas as pd
import xarray as xr

from pipeline._reporting import caveats, wording
from pipeline._reporting.vocabulary import Names, literal, value_of, wrapped
from pipeline._study.figure import MATHEMATICS, is_mathematics

Row = dict[Any, Any]

_ESCAPES = str.maketrans(
    {char: "\\" + char for char in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
    }
)
# In points: the page of IEEEtran less a margin, a letter of its tables, and a column's padding.
_PAGE, _LETTER, _PADDING = 505, 4.2, 12
_HEADING_LETTERS = 12
_TEXT_IN_FORMULA = re.compile(r"\\text\s*\{((?:\\.|[^}\\])*)\}")
_ESTIMATES = (
    ("mean_rate", "half_width", "n_designs"),
    ("mean_difference", "half_width", "n_pairs"),
    ("probability", "low", "high", "n_trials"),
    ("average", "low", "high", "n_samples"),
    ("signal_power", "noise_power", "n_designs"),
)
_NOT_SHOWN = ["mean_solve_time"]  # so that the caption needs no word on it


def as_latex(table: xr.Dataset, rows: pd.DataFrame) -> str:
    count = next((names[-1] for names in _ESTIMATES if set(names) <= set(table)), None)
    if count is None:
        choices = "; or ".join(", ".join(names) for names in _ESTIMATES)
        raise ValueError(f"A LaTeX table needs these variables in the selection: {choices}.")
    names = Names.of(table)
    keys = [key for key in rows.columns if key not in table.data_vars and key != "solver"]
    keys = [key for key in keys if "follows" not in table[key].attrs]
    points: dict[tuple, list[Row]] = {}
    for row in rows.to_dict("records"):
        points.setdefault(tuple(row[key] for key in keys), []).append(row)
    shared = all(len({row[count] for row in point}) == 1 for point in points.values())
    heading = [*map(names.key, keys), *map(names.solver, rows["solver"].unique())]
    heading += ["Count"] * shared + ["Feasible"] * ("feasible_share" in table)
    body = [
        [*map(_coordinate, keys, values), *_cells(point, count, shared)]
        for values, point in points.items()
    ]
    lines = [
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{_escape(_caption(table, names, shared))}}}",
        *_tabulars(heading, body, len(keys)),
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _tabulars(heading: list[str], body: list[list[str]], keys: int) -> list[str]:
    """One tabular if it fits the page, perhaps with its headings broken, and otherwise several."""
    columns = [[row[place] for row in body] for place in range(len(heading))]
    letters = [max(map(_letters, column), default=0) for column in columns]
    titles = [[text] for text in heading]
    if sum(map(_width, titles, letters)) > _PAGE:
        pairs = zip(heading, letters, strict=True)
        titles = [wrapped(text, max(room, _HEADING_LETTERS)).split("\n") for text, room in pairs]
    widths, parts = list(map(_width, titles, letters)), [[*range(keys + 1)]]
    for place in range(keys + 1, len(heading)):
        if sum(widths[column] for column in parts[-1]) + widths[place] > _PAGE:
            parts.append([*range(keys)])
        parts[-1].append(place)
    lines: list[str] = []
    for part in parts:
        lines += [
            *[r"\par\medskip"] * bool(lines),
            rf"\begin{{tabular}}{{{'r' * len(part)}}}",
            r"\hline",
            " & ".join(_stacked(titles[place]) for place in part) + r" \\",
            r"\hline",
            *(" & ".join(row[place] for place in part) + r" \\" for row in body),
            r"\hline",
            r"\end{tabular}",
        ]
    return lines


def _letters(cell: str) -> int:
    """About how many letters wide a cell is, counting each command as one."""
    return len(re.sub(r"[${}^\\]", "", re.sub(r"\\[A-Za-z]+", "x", cell)))


def _width(title: list[str], letters: int) -> float:
    return _PADDING + _LETTER * max(letters, *map(_letters, title))


def _stacked(title: list[str]) -> str:
    if len(title) == 1:
        return _escape(title[0])
    return r"\shortstack[r]{" + r"\\".join(rf"\strut {_escape(line)}" for line in title) + "}"


def _escape(marked: str) -> str:
    """Mathematics stays as it is, and all else becomes text."""
    return "".join(
        _formula(part) if index % 2 else part.replace(r"\$", "$").translate(_ESCAPES)
        for index, part in enumerate(MATHEMATICS.split(marked))
    )


def _formula(formula: str) -> str:
    """What matplotlib cannot typeset might be any command of LaTeX, so it becomes text."""
    if not is_mathematics(formula):
        return f"${formula}$".translate(_ESCAPES)
    boxed = _TEXT_IN_FORMULA.sub(
        lambda text: r"{\mbox{" + text[1].translate(_ESCAPES) + "}}", formula
    )
    return "$" + re.sub(r"(?<!\\)([%#&])", r"\\\1", boxed) + "$"


def _caption(table: xr.Dataset, names: Names, shared_count: bool) -> str:
    title = names.quantity(table.attrs.get("quantity", ""), table.attrs["title"])
    sentences = [f"{title}.", literal(table.attrs["rules"])]
    sentences += ["Counts are in parentheses."] * (not shared_count)
    if caveats.is_judged(table):
        marks = [c for c in caveats.CAVEATS if table[c.count].any()]
        if marks:
            key = "; ".join(f"{caveat.mark}, {caveat.full}" for caveat in marks)
            sentences.append(f"A letter marks a number that includes solves of these kinds: {key}.")
        sentences += caveats.all_notes(table.drop_vars(_NOT_SHOWN, errors="ignore"), names.solver)
    return " ".join(sentences)


def _coordinate(key: str, value: float) -> str:
    text = value_of(key, value)
    return _number(text) if math.isfinite(value) and not isinstance(value, bool) else text


def _cells(point: list[Row], count: str, shared_count: bool) -> list[str]:
    cells = [
        _estimate(row) + _marks(row) + f" ({row[count]})" * (not shared_count) for row in point
    ]
    cells += [str(point[0][count])] * shared_count
    if "feasible_share" in point[0]:
        shares = [share for row in point if not math.isnan(share := row["feasible_share"])]
        ends = dict.fromkeys(wording.percent(end(shares)) for end in (min, max) if shares)
        cells.append(_escape(" to ".join(ends)) or "--")
    return cells


def _marks(row: Row) -> str:
    marks = "".join(caveat.mark for caveat in caveats.of_row(row))
    return rf"\textsuperscript{{{marks}}}" if marks else ""


def _estimate(row: Row) -> str:
    value = next(row[names[0]] for names in _ESTIMATES if names[0] in row)
    if math.isnan(value):
        return "--"
    if "signal_power" in row:
        return " / ".join(_number(f"{row[name]:.1f}") for name in ("signal_power", "noise_power"))
    if "low" in row:
        shown = wording.probability if "probability" in row else "{:.4g}".format
        middle, low, high = (_number(shown(x)) for x in (value, row["low"], row["high"]))
        return middle if math.isnan(row["low"]) else f"{middle} [{low}, {high}]"
    if math.isnan(row["half_width"]):
        return f"${value:.4f}$"
    # Enough decimals for the interval's first digit to show.
    decimals = min(6, max(2, math.ceil(-math.log10(row["half_width"] or 1))))
    return rf"${value:.{decimals}f} \pm {row['half_width']:.{decimals}f}$"


def _number(text: str) -> str:
    mantissa, _, exponent = text.replace("inf", r"\infty").partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"
