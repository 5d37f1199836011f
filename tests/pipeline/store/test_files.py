"""Renames as Windows refuses them, and their order on the disk."""

import itertools
import os
import stat
from pathlib import Path

import pytest

from pipeline._store import files
from tests.pipeline.support import NO_TARGET, assert_same, load, mine

SWEEP = [*mine("matched"), NO_TARGET]


def on_rename(monkeypatch, hook):
    def rename(source, target, real=os.replace):
        hook(Path(source), Path(target))
        real(source, target)

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, rename)
    monkeypatch.setattr(files, "_PAUSES", (0.0,) * 5)


def held(path):
    return PermissionError(13, "The file is being used by another process", str(path))


def test_every_rename_outlasts_a_scanner(run, monkeypatch):
    run(*SWEEP, "realizations=6", "output=calm")
    tries = {}

    def refuse_twice(source, target):
        if next(tries.setdefault((source, target), itertools.cycle([True, True, False]))):
            raise held(target)

    on_rename(monkeypatch, refuse_twice)
    run(*SWEEP, "realizations=3", "output=out", report=True)
    run(*SWEEP, "realizations=6", "output=out")
    assert_same(load(), load("calm"))
    assert {"results.zarr", files.PREVIOUS, "summary.csv"} <= {target.name for _, target in tries}


def test_a_file_that_stays_open_is_named_with_the_fix(run, monkeypatch):
    def refuse(source, target):
        if target.name == "summary.csv":
            raise held(target)

    on_rename(monkeypatch, refuse)
    errors = run(*SWEEP, "realizations=3", "output=out", report=True, status=3).err
    assert "summary.csv" in errors and "close it" in errors
    assert load().secrecy_rate.count() == 3


@pytest.mark.skipif(os.name != "posix", reason="only POSIX can sync a folder")
def test_no_status_reaches_the_disk_before_its_values(run, monkeypatch):
    unsynced, statuses, fsync = set(), [], os.fsync

    def synced(descriptor):
        fsync(descriptor)
        if stat.S_ISDIR((found := os.fstat(descriptor)).st_mode):
            unsynced.discard(found.st_ino)

    def renamed(source, target):
        is_status = target.parent.name == "status" and files.RESULTS in target.parts
        if is_status or target.name == files.RESULTS:
            statuses.append(unsynced - {Path("out").stat().st_ino})
        if target.parent.name != files.SCRATCH:
            unsynced.add(target.parent.stat().st_ino)

    on_rename(monkeypatch, renamed)
    monkeypatch.setattr(os, "fsync", synced)
    for count in (3, 6):
        run(*SWEEP, f"realizations={count}", "store.matrices=true", "output=out")
    assert len(statuses) >= 4
    assert not any(statuses) and not unsynced
