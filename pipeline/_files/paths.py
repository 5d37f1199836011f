"""The files that a name stands for: one, or those of a folder or a pattern in natural order."""

import glob
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from pipeline._files.advice import Overrides, Unclear
from pipeline._files.roles import pairs, role

MAX_FILES = 100_000

_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".csv", ".tsv", ".txt", ".dat")
_NOTES = re.compile(r"readme|licen[cs]e|~\$", re.IGNORECASE)


def resolve(base: Path, name: str) -> Path:
    return Path.home() / name[2:] if name.startswith(("~/", "~\\")) else base / name


def matching(base: Path, name: str) -> list[Path]:
    """Empty if there is no such file. A folder gives its data files, and no subfolder's."""
    path = resolve(base, name)
    try:
        if path.is_dir():
            inside = (p for p in path.iterdir() if p.suffix.lower() in _SUFFIXES)
            found = (p for p in inside if not p.name.startswith(".") and not _NOTES.match(p.name))
        elif path.exists() or not re.search(r"[*?]", name):
            return [path] * path.exists()
        else:
            # Unlike Path.glob, this takes absolute patterns and leaves out hidden files.
            pattern = str(resolve(Path(), name))
            found = (base / match for match in glob.iglob(pattern, root_dir=base))  # noqa: PTH207
        files = list(islice(filter(Path.is_file, found), MAX_FILES + 1))
    except OSError:
        return []
    if len(files) > MAX_FILES:
        raise ValueError(f"{name} has more than {MAX_FILES:,} files. Join them into fewer.")
    return sorted(files, key=_natural)


def split_name(base: Path, text: str) -> tuple[str, str] | None:
    """FILE, FILE:VARIABLE or FILE[SUBSCRIPTS] in two parts. FILE may itself hold : or [."""
    cuts = [len(text), *(m.start() for m in reversed(list(re.finditer(r"[:\[]", text))))]
    cut = next((cut for cut in cuts if cut and matching(base, text[:cut])), None)
    return None if cut is None else (text[:cut], text[cut:].removeprefix(":"))


def check_one_series(key: str, name: str, base: Path, files: list[Path]) -> None:
    """Refuse files that are not all realizations of one thing, such as bob1.csv and eve1.csv."""
    is_folder = resolve(base, name).is_dir()
    folder = name.rstrip("/\\") if is_folder else Path(name).parent.as_posix()
    series = Counter(re.sub("[0-9]+", "*", file.name) for file in files)
    stems = {Path(pattern).stem: f"{folder}/{pattern}" for pattern in series}
    options: list[Overrides]
    if {"ir", "er"} <= {role(stem).link for stem in stems}:
        options = [{"path": None, "ir": stems[ir], "er": stems[er]} for ir, er in pairs(stems)]
    elif is_folder and len(series) > 1 and max(series.values()) > 1:
        options = [{key: f"{folder}/{pattern}"} for pattern, n in series.most_common(3) if n > 1]
    else:
        return
    listed = ", ".join(f"{pattern} ({n})" for pattern, n in series.most_common(10))
    raise Unclear(f"{name} has files of several kinds: {listed}.", options, {key: "<PATTERN>"})


def check_paired(first: list[Path], second: list[Path]) -> None:
    """Two links' files must go together one by one."""
    if len(first) != len(second):
        raise ValueError(
            f"The links need equally many files, but there are {len(first):,} like {first[0]} and "
            f"{len(second):,} like {second[0]}."
        )
    numbers = [_varying_numbers(files) for files in (first, second)]
    for a, b, number_a, number_b in zip(first, second, *numbers, strict=True):
        if number_a != number_b:
            raise ValueError(
                f"{a} would be paired with {b}, whose number differs. Is a file missing?"
            )


def _varying_numbers(files: list[Path]) -> list[list[int]]:
    """Each name's numbers, less the first name's, where they are not the same in all."""
    numbers = [[int(n) for n in re.findall("[0-9]{1,18}", str(file))] for file in files]
    columns = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    return [[column[row] - column[0] for column in columns] for row in range(len(files))]


def _natural(path: Path) -> tuple[list[str | int], str]:
    """draw2 before draw10, in the same order on every system."""
    pieces = re.split("([0-9]+)", path.as_posix().casefold())
    return [int(piece) if n % 2 else piece for n, piece in enumerate(pieces)], path.as_posix()
