"""A dead run's lock never blocks and a live one's always does, with or without flock."""

import errno
import os
import re
from pathlib import Path

import pytest

from pipeline._store import lock
from pipeline._store.files import SCRATCH
from pipeline._study.task import RunError

FOLDER = Path("out")


@pytest.fixture(autouse=True, params=["missing", "refused", "only local", "sound"])
def flock(request, monkeypatch):
    """Cluster file systems come in all of these kinds."""
    numbers = {"missing": errno.ENOSYS, "refused": errno.ENOLCK}

    def call(*_):
        if request.param in numbers:
            raise OSError(numbers[request.param], "no locks here")

    if request.param != "sound":
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", call)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.6)


def from_another_host(lease):
    changed = re.sub(r"host=.*", "host=far-away", lease)
    assert changed != lease
    return changed


def test_a_live_run_blocks_from_here_and_from_another_host(monkeypatch):
    with lock.locked(FOLDER) as check:
        for host in ("here", "far-away"):
            with pytest.raises(ValueError, match="in use by another run"), lock.locked(FOLDER):
                pytest.fail(f"the lock was given twice, {host}")
            monkeypatch.setattr("socket.gethostname", lambda: "far-away")
        check()


def test_what_a_dead_run_on_another_host_left_does_not_block():
    with lock.locked(FOLDER):
        lease = (FOLDER / ".lease").read_text()
    (FOLDER / ".lease").write_text(from_another_host(lease))
    (FOLDER / ".lock").write_text("4242\nfar-away\n")
    with lock.locked(FOLDER) as check:
        check()
    assert not (FOLDER / ".lease").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody replace a lease that is held")
def test_a_run_that_was_taken_for_dead_writes_no_more():
    with lock.locked(FOLDER) as check:
        taken = re.sub(r"token=.*", "token=theirs", (FOLDER / ".lease").read_text())
        (FOLDER / "other").write_text(from_another_host(taken))
        (FOLDER / "other").replace(FOLDER / ".lease")
        (building := FOLDER / SCRATCH / "next.zarr").mkdir()
        with pytest.raises(RunError, match="lost its lock"):
            check()
    assert "far-away" in (FOLDER / ".lease").read_text()
    assert building.exists()
