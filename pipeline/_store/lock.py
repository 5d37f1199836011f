"""One run at a time in a folder: a live run always blocks it, and a dead one never does.

The system's lock ends with its process, but some cluster file systems lack it or keep it to one
machine. So a run also holds a lease, a file that it renews and that lapses without it.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from pipeline._store.files import SCRATCH, Guard, tidy
from pipeline._store.folder import INVOCATIONS, read_lines, report_command
from pipeline._study.task import RunError

LEASE_SECONDS = 6.0


@contextmanager
def locked(folder: Path) -> Iterator[Guard]:
    """Yields a check to call before writing, which raises if another run has taken over."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            lease = _lease(folder, stack, _system_lock(folder, stack))
        except Timeout:
            raise ValueError(
                f"{folder} is in use by another run{_holder(folder)}. Wait for it, or name another "
                f"folder with output=DIR. To see its results so far: {report_command(folder)}"
            ) from None

        token = lease.token

        def is_ours() -> bool:
            """From the file: after a suspension, the heartbeat notices a loss only later."""
            owner = lease.owner
            return lease.compromise is None and owner is not None and owner.token == token

        def check() -> None:
            if not is_ours():
                raise RunError(
                    f"This run has lost its lock on {folder}. The folder was moved, or another "
                    "run took it over while this one stood still."
                )

        try:
            tidy(folder)
            yield check
        finally:
            if is_ours():
                shutil.rmtree(folder / SCRATCH, ignore_errors=True)


def _system_lock(folder: Path, stack: ExitStack) -> bool:
    """Whether the file system has locks."""
    lock = FileLock(folder / ".lock", blocking=False, fallback_to_soft=False)
    try:
        stack.enter_context(lock)
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        return False
    return True


def _lease(folder: Path, stack: ExitStack, has_system_lock: bool) -> SoftFileLease:
    lease = SoftFileLease(
        folder / ".lease", lease_duration=LEASE_SECONDS, heartbeat_interval=LEASE_SECONDS / 6
    )
    # On its own machine a holder is known to be alive, even while it is suspended.
    owner = lease.owner
    is_near = owner is not None and owner.hostname == _own_name()
    lease.acquire(0.3 if is_near and not has_system_lock else 1.3 * LEASE_SECONDS)
    stack.callback(_release, lease)
    return lease


def _own_name() -> str | None:
    """This machine as a lease names it, which tells containers apart too."""
    with tempfile.TemporaryDirectory() as scratch:
        own = SoftFileLease(Path(scratch, "lease"))
        with own:
            return own.owner.hostname if own.owner else None


def _release(lease: SoftFileLease) -> None:
    with suppress(OSError):  # It lapses by itself.
        lease.release()


def _holder(folder: Path) -> str:
    entries = list(read_lines(folder / INVOCATIONS))
    return " (process {pid} on {host}, since {time})".format(**entries[-1]) if entries else ""
