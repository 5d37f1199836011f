"""Where the store lies, and how its files are written, replaced and read safely."""

import asyncio
import os
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from zarr.storage import LocalStore

from pipeline._study.task import RunError

Guard = Callable[[], None]  # raises if this run may no longer change the folder

RESULTS = "results.zarr"
SCRATCH = ".results.scratch"  # Nothing in it is needed after a kill.
PREVIOUS = ".results.previous"  # The whole old store, for the moment of a swap.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)  # seconds


def unguarded() -> None:
    """The guard of a file that needs no lock."""


def write_file(
    path: Path, data: Any, scratch: Path, *, sync_folder: bool = True, guard: Guard = unguarded
) -> None:
    """Replace a file in one step, and only once its new content is on the disk.

    A run that takes a folder over empties `scratch` first. So wherever this one is suspended
    meanwhile, either the guard refuses afterwards, or there is no temporary file left to rename.
    """
    temporary = scratch / uuid.uuid4().hex
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        guard()
        path.parent.mkdir(parents=True, exist_ok=True)
        replace(temporary, path)
    except OSError:
        with suppress(OSError):
            temporary.unlink()
        guard()  # A lost lock is the cause to name, if there is one.
        raise
    if sync_folder:
        sync(path.parent)


def replace(source: Path, target: Path) -> None:
    """Rename a file or folder, over `target` if that is a file."""
    _patiently(lambda: source.replace(target), source if source.is_dir() else target)


def remove(path: Path) -> None:
    _patiently(lambda: path.unlink(missing_ok=True), path)


def _patiently(change: Callable[[], object], path: Path) -> None:
    """Windows refuses to move a file while a virus scanner, an indexer or a reader has it open."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except PermissionError as error:
            if pause is None:
                fix = "If another program, such as Excel, has it open, close it there"
                raise PermissionError(error.errno, f"{error.strerror}. {fix}", str(path)) from None
            time.sleep(pause)


def sync(folder: Path) -> None:
    """Put a folder's renames on the disk. Windows and some network file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def current_store(folder: Path) -> Path | None:
    """The store to read, also during a swap or after a kill in the middle of one."""
    candidates = (folder / name for name in (RESULTS, PREVIOUS, RESULTS))
    return next((path for path in candidates if path.exists()), None)


def swap_in(folder: Path, built: Path, guard: Guard) -> None:
    for inner, _, _ in os.walk(built):
        sync(Path(inner))
    guard()
    if (folder / RESULTS).exists():
        replace(folder / RESULTS, folder / PREVIOUS)
    replace(built, folder / RESULTS)
    sync(folder)
    guard()
    tidy(folder)


def tidy(folder: Path) -> None:
    """Undo a swap that was cut short, and drop whatever is half written."""
    scratch, previous = folder / SCRATCH, folder / PREVIOUS
    scratch.mkdir(exist_ok=True)
    if previous.exists():
        is_swapped = (folder / RESULTS).exists()
        replace(previous, scratch / uuid.uuid4().hex if is_swapped else folder / RESULTS)
    for path in scratch.iterdir():
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            with suppress(OSError):
                path.unlink()


class DurableFiles(LocalStore):
    """Zarr's own writes are not synced, and a kill leaves their partial files in the store."""

    def __init__(self, root: Path, scratch: Path, guard: Guard, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._scratch, self._check_lock = scratch, guard
        self._stamp = _stamp(root)  # None while the store is being built
        self._unsynced: dict[Path, None] = {}

    def with_read_only(self, read_only: bool = False) -> Self:
        return type(self)(self.root, self._scratch, self._check_lock, read_only=read_only)

    def guard(self) -> None:
        """Raises RunError unless this run still has the lock, and the store that it opened."""
        self._check_lock()
        if self._stamp is not None and _stamp(self.root) != self._stamp:
            raise RunError(
                f"{self.root} was extended or replaced by another run, so this one has stopped "
                "rather than write at the wrong grid points."
            )

    async def delete(self, key: str) -> None:
        self.guard()
        await super().delete(key)

    def delete_sync(self, key: str) -> None:
        self.guard()
        super().delete_sync(key)

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    def set_sync(self, key: str, value: Any) -> None:
        self.write(key, value.as_buffer_like())

    def write(self, key: str, data: Any) -> None:
        """A status vouches for the values before it, so their names reach the disk first."""
        path, is_status = self.root / key, key.startswith("status/")
        if is_status:
            for folder in list(self._unsynced):
                sync(folder)
                self._unsynced.pop(folder, None)
        write_file(path, data, self._scratch, sync_folder=is_status, guard=self.guard)
        if not is_status:
            self._unsynced[path.parent] = None

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)


class FormatError(ValueError):
    """The store cannot be used as it is."""


class ReplacedError(FormatError):
    """The store was swapped for a larger one while it was open."""


class PinnedFiles(LocalStore):
    """Refuses to read on after a swap: the new chunks would land under the old coordinates."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self._stamp = _stamp(self.root)

    async def get(self, key: str, *args: Any, **options: Any) -> Any:
        return self._checked(await super().get(key, *args, **options))

    def get_sync(self, key: str, **options: Any) -> Any:
        return self._checked(super().get_sync(key, **options))

    def _checked(self, data: Any) -> Any:
        if _stamp(self.root) != self._stamp:
            raise ReplacedError(
                f"{self.root} was extended or moved after it was opened. Open it again."
            )
        return data


def _stamp(root: Path) -> tuple[int, int] | None:
    """What tells one build of a store from another: this file is written once in each."""
    try:
        status = (root / "status" / "zarr.json").stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_mtime_ns
