"""Reading a finished or running sweep."""

from __future__ import annotations

import json
import time
from pathlib import Path

import pandas as pd
import xarray as xr

from pipeline._store.attributes import Attributes, check_format
from pipeline._store.files import RESULTS, FormatError, PinnedFiles, current_store
from pipeline._store.receivers import RECEIVER_NAME, noise_powers, receiver_names
from pipeline._store.store import readable

_SWAP_SECONDS = 0.2


def open_results(folder: str | Path) -> xr.Dataset:
    """The dataset of a sweep, finished or not. Values are read when they are used.

    Args:
        folder: The sweep's folder, which holds `results.zarr`.

    Returns:
        An xarray dataset over the swept keys, `solver` and `realization`. Each variable, such as
        `secrecy_rate` or `status`, has the attributes `units` and `long_name`.

    Raises:
        ValueError: If there is no dataset, or it is in a newer format than this version reads.

    >>> import pipeline
    >>> _ = pipeline.run(solvers=["gsvd"], realizations=3, cluster="inline",
    ...                  output="small")  # doctest: +ELLIPSIS
    Sweep custom: ...
    >>> rate = pipeline.open_results("small").secrecy_rate
    >>> rate.dims, rate.units
    (('solver', 'realization'), 'bit/s/Hz')
    """
    folder = Path(folder).expanduser()
    folder = folder.parent if folder.name == RESULTS else folder
    try:
        return _open(folder)
    except FormatError:
        time.sleep(_SWAP_SECONDS)  # A running sweep may be swapping in a larger store.
        return _open(folder)


def _open(folder: Path) -> xr.Dataset:
    path = current_store(folder)
    if path is None:
        inner = sorted(str(store.parent) for store in folder.glob(f"*/{RESULTS}"))
        hint = f" Did you mean {' or '.join(inner[:5])}?" if inner else ""
        raise ValueError(f"{folder} is not the folder of a sweep: it has no {RESULTS}.{hint}")
    files = PinnedFiles(path.resolve())
    with readable(path):
        check_format(path, json.loads((path / "zarr.json").read_bytes())["attributes"])
        results = xr.open_zarr(
            files, chunks=None, consolidated=True, zarr_format=3, drop_variables=["realization"]
        )
        if "status" not in results:
            raise FormatError(f"{path} is damaged: it has no status.")
        results = _labelled(results)
    # A range takes no memory, however many realizations there are.
    indices = pd.RangeIndex(results.sizes["realization"])
    attributes = {"units": "1", "long_name": "realization"}
    return results.assign_coords(realization=("realization", indices, attributes))


def _labelled(results: xr.Dataset) -> xr.Dataset:
    """With what makes a store of any format easy to use in xarray."""
    # NumPy's own string type cannot hold the NaN that idxmax and reindex put among the labels.
    results = results.assign_coords(solver=results["solver"].astype(object))
    if "receiver" in results.dims and RECEIVER_NAME not in results.variables:
        results = results.assign_coords({RECEIVER_NAME: receiver_names(results)})
    return results.assign_attrs(noise_powers(Attributes(results.attrs).config))
