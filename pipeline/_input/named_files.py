"""Files that the options of a user's function name, such as a network's weights.

The driver reads each once. A worker gets the file itself where it finds it unchanged, and
otherwise a copy of what the driver read, so one digest never stands for two contents.
"""

from __future__ import annotations

import hashlib
import tempfile
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pipeline._input.plain import texts_in, with_texts
from pipeline._input.user_code import forget_loaded

MAX_CARRIED_BYTES = 64 * 2**20  # for one function; workers must find larger files themselves

_served: dict[Path, str] = {}


@dataclass(frozen=True)
class NamedFile:
    name: str  # as the option has it
    path: Path
    digest: str
    content: bytes | None = field(repr=False, compare=False)

    def serve(self) -> str:
        """A path to these very bytes in this process, or ValueError."""
        if _served.setdefault(self.path, self.digest) != self.digest:
            _served[self.path] = self.digest
            forget_loaded()  # The function may have cached what the file held before.
        for name in (self.name, str(self.path)):
            if _digest_now(Path(name)) == self.digest:
                return name
        if self.content is None:
            raise ValueError(
                f"{self.path} has changed since the run began, or a worker cannot see it. Files "
                f"past {MAX_CARRIED_BYTES >> 20} MiB are not sent: keep it in a shared folder."
            )
        copy = _copies() / self.digest[:16] / self.path.name
        if _digest_now(copy) != self.digest:
            copy.parent.mkdir(parents=True, exist_ok=True)
            partial = copy.with_name(uuid.uuid4().hex)
            partial.write_bytes(self.content)
            partial.replace(copy)
        return str(copy)


def find_files(options: Iterable[Any], folders: Sequence[Path]) -> tuple[NamedFile, ...]:
    """The files with content that texts in the options name, here or in one of the folders."""
    files, room = [], MAX_CARRIED_BYTES
    for name in sorted({text for each in options for text in texts_in(each)}):
        paths = (base / _expanded(name) for base in (Path(), *folders))
        path = next((path.absolute() for path in paths if _stamp(path)), None)
        if path is None or path.suffix == ".log":  # The function writes to that.
            continue
        try:
            content = path.read_bytes() if path.stat().st_size <= room else None
            digest = _digest(path) if content is None else hashlib.sha256(content).hexdigest()
        except OSError as error:
            raise ValueError(f"{path} cannot be read: {error.strerror}.") from None
        files.append(NamedFile(name, path, digest, content))
        room -= len(content or b"")
    return tuple(files)


def is_folder(text: str) -> bool:
    """Dots and slashes alone are more likely separators."""
    try:
        return bool(text.strip("./")) and _expanded(text).is_dir()
    except (OSError, ValueError):
        return False


def served(options: Any, files: Sequence[NamedFile]) -> Any:
    """The options, with a path that works in this process for each of the files."""
    named = {file.name: file for file in files}
    return with_texts(options, lambda text: named[text].serve() if text in named else text)


def _expanded(name: str) -> Path:
    try:
        return Path(name).expanduser()
    except RuntimeError:
        return Path(name)


def _stamp(path: Path) -> tuple[int, ...] | None:
    """None unless the path is a regular file that holds something."""
    try:
        status = path.stat() if path.is_file() else None
    except (OSError, ValueError):
        return None
    if status is None or not status.st_size:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest_now(path: Path) -> str | None:
    stamp = _stamp(path)
    return None if stamp is None else _digest_at(path.absolute(), stamp)


@lru_cache(maxsize=1024)
def _digest_at(path: Path, stamp: tuple[int, ...]) -> str | None:
    try:
        return _digest(path)
    except OSError:
        return None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _copies() -> Path:
    """A folder of the user's own, which the workers of one machine share."""
    from platformdirs import user_cache_path

    folder = user_cache_path("secure-swipt") / "files"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="secure-swipt-"))
    return folder
