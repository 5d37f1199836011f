"""Writes a table of the analysis as CSV, LaTeX or a MATLAB file."""

import io
import os
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pipeline._reporting import caveats
from pipeline._reporting.exports.latex import as_latex
from pipeline._reporting.exports.matlab_text import cell_variable, text_variable
from pipeline._reporting.statistics.recorded import described, keys_along
from pipeline._reporting.statistics.tally import COUNTS
from pipeline._reporting.wording import printable, with_solver_dim
from pipeline._store.files import write_file

_FORMULA_STARTS = ("=", "+", "-", "@")


def export(table: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a table to a file, with the notes that qualify its numbers. Returns nothing.

    Args:
        table: What `summarize`, `average`, `paired_difference`, `outage_probability` or `rate_cdf`
            returned, or a selection from it.
        path: The file, which is replaced if it exists. Its ending chooses the format: `.csv` for a
            row for each grid point and solver, `.tex` for a LaTeX table that needs no package, or
            `.mat` for MATLAB and Octave.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> analysis.export(analysis.summarize(results), "table.csv")
    >>> import pandas
    >>> pandas.read_csv("table.csv").solver.tolist()
    ['capacity', 'gsvd', 'capacity', 'gsvd']
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"Cannot export to {path.name!r}: end its name in .csv, .tex or .mat.")
    if not isinstance(table, xr.Dataset) or "rules" not in table.attrs or not table.data_vars:
        raise ValueError(
            "export takes a table from summarize, average, paired_difference, outage_probability "
            "or rate_cdf, or a selection from one. Pass the results through one of them first."
        )
    if "solver" not in table.coords:
        raise ValueError("The table has lost its solver's label. Select without drop=True.")
    if not path.parent.is_dir():
        raise ValueError(f"Cannot export to {str(path)!r}: create its folder first.")
    write_file(path, FORMATS[suffix](table), path.parent)


def as_rows(table: xr.Dataset) -> pd.DataFrame:
    """One row for each grid point and solver: the keys first, then the statistics."""
    table = with_solver_dim(table)
    dims = _dims(table)
    keys = [key for dim in dims for key in keys_along(table, dim)]
    selected = [name for name in table.coords if name not in keys]
    return table.to_dataframe(dims).reset_index()[[*selected, *keys, *table.data_vars]]


def _dims(table: xr.Dataset) -> list[str]:
    return [str(dim) for dim in next(iter(table.data_vars.values())).dims]


def _as_csv(table: xr.Dataset) -> bytes:
    rows = as_rows(table)
    if caveats.is_judged(table):
        rows["remarks" if "notes" in rows else "notes"] = _row_notes(table, rows)
    rows["solver"] = rows["solver"].map(_spreadsheet_text)
    return rows.rename(columns=_spreadsheet_text).to_csv(index=False, lineterminator="\n").encode()


def _row_notes(table: xr.Dataset, rows: pd.DataFrame) -> list[str]:
    """Rows with the same counts are many, so each such note is worded once."""
    causes = caveats.gap_causes(table, lambda label: "this solver")
    columns, solvers = [*COUNTS, "solver"], described(table, "solvers")
    has_times = "mean_solve_time" in table or table.attrs.get("quantity") == "solve_time"
    gap = "a bound or gap is for these phases" * caveats.has_gap_for_phases(table)
    selection = table.attrs.get("selection") and f"selected: {table.attrs['selection']}"

    @cache
    def note(*values: Any) -> str:
        row = dict(zip(columns, values, strict=True))
        estimated = "designed for an estimate" * bool(row["n_estimated"])
        limit = "system.streams binds" * bool(row["n_stream_limited"])
        times = "the time includes infeasible draws" * bool(has_times and row["n_infeasible"])
        cause = causes.get(row["solver"], "") if row["n_designs"] else ""
        is_tuned = solvers.get(row["solver"], {}).get("phases") == "tuned"
        tuned = "the phases are a local optimum" * is_tuned
        parts = [
            caveats.row_note(table, row),
            limit,
            estimated,
            "only worst-case values are guaranteed within the radii" * ("radii" in table.attrs),
            tuned,
            gap,
            cause[:1].lower() + cause[1:-1],
            times,
            selection,
        ]
        return "; ".join(filter(None, parts))

    return [note(*values) for values in rows[columns].itertuples(index=False)]


def _spreadsheet_text(text: str) -> str:
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _as_latex(table: xr.Dataset) -> bytes:
    return as_latex(table, as_rows(table)).encode()


def _as_mat(table: xr.Dataset) -> bytes:
    from scipy.io import savemat

    table = with_solver_dim(table)
    numeric = [name for name in table.variables if name != "solver"]
    content = {str(name): table[name].to_numpy().astype(float) for name in numeric}
    texts = {"solver": table["solver"].to_numpy().tolist(), "dimensions": _dims(table)}
    if caveats.is_judged(table):
        texts["notes"] = caveats.all_notes(table, str)
    numbers = {name: values for name, values in content.items() if name not in (*texts, "rules")}
    savemat(file := io.BytesIO(), numbers, oned_as="column")
    cells = b"".join(cell_variable(name, [*map(str, values)]) for name, values in texts.items())
    return file.getvalue() + cells + text_variable("rules", table.attrs["rules"])


FORMATS = {".csv": _as_csv, ".tex": _as_latex, ".mat": _as_mat}
