"""Real sweeps, run in this process."""

import contextlib
import io

import zarr

from pipeline._cli.command import main


def sweep(folder, *overrides, status=0):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*overrides, "cluster=inline", f"output='{folder}'"]) == status
    return folder


def edit(folder, name, where, change):
    """Replace some stored values by a function of them."""
    array = zarr.open_array(folder / "results.zarr" / name, mode="r+")
    array[where] = change(array[where])
