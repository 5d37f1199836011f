"""Where the store lies, and how its files are written, replaced and read safely."""

import asyncio
import os
import shutil
import uuid
from pathlib import Path
from typing import Any, Self

from zarr.storage import LocalStore

RESULTS = "results.zarr"
SCRATCH = ".results.scratch"  # Nothing in it is needed after a kill.
PREVIOUS = ".results.previous"  # The whole old store, for the moment of a swap.


def write_file(path: Path, data: Any, scratch: Path) -> None:
    """Replace a file in one step, and only once its new content is on the disk."""
    temporary = scratch / uuid.uuid4().hex
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.replace(path)
    except OSError:
        temporary.unlink(missing_ok=True)
        raise


def current_store(folder: Path) -> Path | None:
    """The store to read, also during a swap or after a kill in the middle of one."""
    candidates = (folder / name for name in (RESULTS, PREVIOUS, RESULTS))
    return next((path for path in candidates if path.exists()), None)


def swap_in(folder: Path, built: Path) -> None:
    if (folder / RESULTS).exists():
        (folder / RESULTS).rename(folder / PREVIOUS)
    built.rename(folder / RESULTS)
    tidy(folder)


def tidy(folder: Path) -> None:
    """Undo a swap that was cut short, and drop whatever is half written."""
    scratch, previous = folder / SCRATCH, folder / PREVIOUS
    scratch.mkdir(exist_ok=True)
    if previous.exists():
        is_swapped = (folder / RESULTS).exists()
        previous.rename(scratch / uuid.uuid4().hex if is_swapped else folder / RESULTS)
    for path in scratch.iterdir():
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


class DurableFiles(LocalStore):
    """Zarr's own writes are not synced, and a kill leaves their partial files in the store."""

    def __init__(self, root: Path, scratch: Path, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._scratch = scratch

    def with_read_only(self, read_only: bool = False) -> Self:
        return type(self)(self.root, self._scratch, read_only=read_only)

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    def set_sync(self, key: str, value: Any) -> None:
        self.write(key, value.as_buffer_like())

    def write(self, key: str, data: Any) -> None:
        write_file(self.root / key, data, self._scratch)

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
        self._stamp = self._read_stamp()

    async def get(self, key: str, *args: Any, **options: Any) -> Any:
        return self._checked(await super().get(key, *args, **options))

    def get_sync(self, key: str, **options: Any) -> Any:
        return self._checked(super().get_sync(key, **options))

    def _checked(self, data: Any) -> Any:
        if self._read_stamp() != self._stamp:
            raise ReplacedError(
                f"{self.root} was extended or moved after it was opened. Open it again."
            )
        return data

    def _read_stamp(self) -> tuple[int, int] | None:
        try:
            status = (self.root / "status" / "zarr.json").stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        return status.st_ino, status.st_mtime_ns
