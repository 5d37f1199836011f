"""A table for a paper: a row for each grid point, a column for each solver, no package needed."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from pipeline._reporting import wording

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
_ESTIMATES = (
    ("mean_rate", "half_width", "n_designs"),
    ("mean_difference", "half_width", "n_pairs"),
    ("probability", "low", "high", "n_trials"),
)


def as_latex(table: xr.Dataset, rows: pd.DataFrame) -> str:
    count = next((names[-1] for names in _ESTIMATES if set(names) <= set(table)), None)
    if count is None:
        choices = "; or ".join(", ".join(names) for names in _ESTIMATES)
        raise ValueError(f"A LaTeX table needs these variables in the selection: {choices}.")
    keys = [key for key in rows.columns if key not in table.data_vars and key != "solver"]
    points: dict[tuple, list[Row]] = {}
    for row in rows.to_dict("records"):
        points.setdefault(tuple(row[key] for key in keys), []).append(row)
    shared = all(len({row[count] for row in point}) == 1 for point in points.values())
    heading = [*map(wording.key_name, keys), *map(wording.solver_name, rows["solver"].unique())]
    heading += ["Count"] * shared + ["Feasible"] * ("feasible_share" in table)
    body = [
        [*map(_coordinate, values), *_cells(point, count, shared)]
        for values, point in points.items()
    ]
    lines = [
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{_escape(_caption(table, shared))}}}",
        rf"\begin{{tabular}}{{{'r' * len(heading)}}}",
        r"\hline",
        " & ".join(map(_escape, heading)) + r" \\",
        r"\hline",
        *(" & ".join(cells) + r" \\" for cells in body),
        r"\hline",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    return wording.printable(text).translate(_ESCAPES)


def _caption(table: xr.Dataset, shared_count: bool) -> str:
    sentences = [f"{table.attrs['title']}.", table.attrs["rules"]]
    if not shared_count:
        sentences.append("Counts are in parentheses.")
    if {"n_solved", "n_pending", "n_skipped"} <= set(table):
        sentences += [*wording.troubles(table), *wording.unfinished(table)]
    return " ".join(sentences)


def _coordinate(value: float) -> str:
    text = wording.grid_value(value)
    return _number(text) if math.isfinite(value) else text


def _cells(point: list[Row], count: str, shared_count: bool) -> list[str]:
    if shared_count:
        cells = [*map(_estimate, point), str(point[0][count])]
    else:
        cells = [f"{_estimate(row)} ({row[count]})" for row in point]
    if "feasible_share" in point[0]:
        share = max(point, key=lambda row: row.get("n_solved", 0))["feasible_share"]
        cells.append("--" if math.isnan(share) else _escape(wording.percent(share)))
    return cells


def _estimate(row: Row) -> str:
    value = next(row[n] for n in ("mean_rate", "mean_difference", "probability") if n in row)
    if math.isnan(value):
        return "--"
    if "probability" in row:
        estimates = (wording.probability(row[name]) for name in ("probability", "low", "high"))
        return "{} [{}, {}]".format(*map(_number, estimates))
    if math.isnan(row["half_width"]):
        return f"${value:.4f}$"
    # Enough decimals for the interval's first digit to show.
    decimals = min(6, max(2, math.ceil(-math.log10(row["half_width"] or 1))))
    return rf"${value:.{decimals}f} \pm {row['half_width']:.{decimals}f}$"


def _number(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"
