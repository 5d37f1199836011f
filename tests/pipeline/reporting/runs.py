"""Real sweeps, run in this process."""

import contextlib
import io

import pytest
import zarr

from pipeline._cli import progress, session
from pipeline._cli.command import main


def sweep(folder, *overrides, status=0):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*overrides, "cluster=inline", f"output='{folder}'"]) == status
    return folder


def without_report(folder, *overrides):
    """Figures take most of a small sweep's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "write_report", lambda folder: None)
        patch.setattr(progress, "preload", lambda: None)
        return sweep(folder, *overrides)


def edit(folder, name, where, change):
    """Replace some stored values by a function of them."""
    array = zarr.open_array(folder / "results.zarr" / name, mode="r+")
    array[where] = change(array[where])
