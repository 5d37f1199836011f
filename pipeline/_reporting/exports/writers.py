"""Writes a table of the analysis as CSV, LaTeX or a MATLAB file."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._reporting.exports.latex import as_latex
from pipeline._reporting.statistics.recorded import keys_along
from pipeline._reporting.wording import printable, with_solver_dim

_FORMULA_STARTS = ("=", "+", "-", "@")


def export(table: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a table of this module to `path`, which ends in `.csv`, `.tex` or `.mat`."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(f"Cannot export to {path.name!r}: end its name in .csv, .tex or .mat.")
    if not isinstance(table, xr.Dataset) or "rules" not in table.attrs or not table.data_vars:
        raise ValueError(
            "export takes a table from summarize, paired_difference, outage_probability or "
            "rate_cdf, or a selection from one. Pass the results through one of them first."
        )
    if "solver" not in table.coords:
        raise ValueError("The table has lost its solver's label. Select without drop=True.")
    if not path.parent.is_dir():
        raise ValueError(f"Cannot export to {str(path)!r}: create its folder first.")
    with replacing(path) as draft:
        _WRITERS[suffix](table, draft)


def as_rows(table: xr.Dataset) -> pd.DataFrame:
    """One row for each grid point and solver: the keys first, then the statistics."""
    table = with_solver_dim(table)
    dims = _dims(table)
    keys = [key for dim in dims for key in keys_along(table, dim)]
    selected = [name for name in table.coords if name not in keys]
    return table.to_dataframe(dims).reset_index()[[*selected, *keys, *table.data_vars]]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` once whole: a sweep and a report may both write."""
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _dims(table: xr.Dataset) -> list[str]:
    return [str(dim) for dim in next(iter(table.data_vars.values())).dims]


def _write_csv(table: xr.Dataset, path: Path) -> None:
    rows = as_rows(table)
    rows["solver"] = rows["solver"].map(_spreadsheet_text)
    rows.rename(columns=_spreadsheet_text).to_csv(path, index=False, lineterminator="\n")


def _spreadsheet_text(text: str) -> str:
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _write_latex(table: xr.Dataset, path: Path) -> None:
    path.write_text(as_latex(table, as_rows(table)), encoding="utf-8")


def _write_mat(table: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    table = with_solver_dim(table)
    numeric = [name for name in table.variables if name != "solver"]
    content = {str(name): table[name].to_numpy().astype(float) for name in numeric}
    texts = {"solver": table["solver"].to_numpy().tolist(), "dimensions": _dims(table)}
    content |= {name: np.array(values, dtype=object) for name, values in texts.items()}
    savemat(path, {**content, "rules": table.attrs["rules"]}, appendmat=False, oned_as="column")


_WRITERS = {".csv": _write_csv, ".tex": _write_latex, ".mat": _write_mat}
