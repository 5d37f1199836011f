"""The one reader of a store's attributes. Its records are JSON text."""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline._store.files import FormatError
from pipeline._study.grid import Axis, Grid
from pipeline._study.schema import FORMAT_VERSION

_IN_EVERY_FORMAT = (
    *("config", "versions", "fingerprint_settings", "solver_settings"),
    *("channel_sample", "source_folders"),
)


@dataclass(frozen=True)
class SolverRecord:
    """What decided one label's results."""

    method: str  # a built-in method's name, or the dotted path of a user's function
    options: Mapping[str, Any]
    # Of a user's function: the hash of its source as written, then of its code if that is recorded.
    digests: tuple[str | None, ...]
    files: Mapping[str, str]  # the hash of each file that an option names
    phases: str | None  # how a surface's phases were chosen
    phases_code: str | None  # the hash of the user's function that chose them
    phase_options: Mapping[str, Any]  # their `bits` and `phase_starts`, where these are given
    posterior: bool  # whether it was given the posterior in place of an estimate

    @staticmethod
    def parse(record: Mapping[str, Any]) -> SolverRecord:
        return SolverRecord(
            method=record["method"],
            options=record.get("options", {}),
            digests=(record["source"], record.get("code")) if "source" in record else (),
            files=record.get("files", {}),
            phases=record.get("phases"),
            phases_code=record.get("phases_code"),
            phase_options=record.get("phase_options", {}),
            posterior=record.get("channel_knowledge") == "posterior",
        )

    @property
    def is_users(self) -> bool:
        return bool(self.digests)


class Attributes:
    """Those of a store or a dataset. One that a selection or an older format lacks is empty."""

    def __init__(self, stored: Mapping[Any, Any]) -> None:
        self.stored = dict(stored)

    @staticmethod
    def checked(stored: Mapping[Any, Any], path: Path) -> Attributes:
        """Raises FormatError for a newer format, and KeyError or ValueError if one is damaged."""
        check_format(path, stored)
        for name in _IN_EVERY_FORMAT:
            json.loads(stored[name])
        return Attributes(stored)

    @staticmethod
    def of_records(format_version: int, **records: Any) -> Attributes:
        """As text, which netCDF can hold too."""
        texts = {name: json.dumps(record) for name, record in records.items()}
        return Attributes({"format_version": format_version, **texts})

    @cached_property
    def config(self) -> dict[str, Any]:
        """The latest command's configuration."""
        return self._parsed("config", {})

    @property
    def goal(self) -> str:
        return self.config.get("goal") or "rate"

    @cached_property
    def versions(self) -> dict[str, str]:
        """Of Python, the libraries and our own code, when the folder was begun."""
        return self._parsed("versions", {})

    @cached_property
    def fingerprint_settings(self) -> dict[str, Any]:
        """What all results in the folder share, by dotted key."""
        return self._parsed("fingerprint_settings", {})

    @cached_property
    def solver_settings(self) -> dict[str, dict[str, Any]]:
        """Each label's record as it is stored, to compare and to write again."""
        return self._parsed("solver_settings", {})

    @cached_property
    def solvers(self) -> dict[str, SolverRecord]:
        records = self.solver_settings.items()
        return {label: SolverRecord.parse({"method": label} | found) for label, found in records}

    @cached_property
    def metric_settings(self) -> dict[str, dict[str, str]]:
        return self._parsed("metric_settings", {})

    @cached_property
    def requests(self) -> list[dict[str, Any]] | None:
        """The cells that commands have asked for. None in format 1, where that is every cell."""
        return self._parsed("requests", None)

    @cached_property
    def channel_sample(self) -> dict[str, Any]:
        """A grid `point`, and some `values` of its first realization's channels."""
        return self._parsed("channel_sample", {})

    @cached_property
    def source_folders(self) -> list[Path]:
        return [Path(name) for name in self._parsed("source_folders", [])]

    def grid(self, dims: Iterable[Hashable], coordinate: Callable[[str], list[float]]) -> Grid:
        """The grid along these dimensions, given a function that reads a key's stored values."""
        zipped = {keys[0]: tuple(keys) for keys in self.fingerprint_settings["grid"]}
        axes = (zipped[dim] for dim in dims)
        return Grid(
            tuple(Axis(keys, tuple(zip(*map(coordinate, keys), strict=True))) for keys in axes)
        )

    def _parsed(self, name: str, default: Any) -> Any:
        return json.loads(self.stored[name]) if name in self.stored else default


def check_format(path: Path, stored: Mapping[Any, Any]) -> None:
    version = stored.get("format_version")
    if not isinstance(version, int):
        raise FormatError(f"{path} was not written by secure-swipt: it has no format_version.")
    if version > FORMAT_VERSION:
        raise FormatError(
            f"{path} is in format {version}, and this secure-swipt reads formats up to "
            f"{FORMAT_VERSION}. Upgrade secure-swipt to use it."
        )
