"""What a report is asked for beyond its defaults. Imports nothing heavy."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Request:
    kind: str | None = None
    x: str | None = None
    title: str | None = None
    notes: bool = True
    difference: tuple[str, str] | None = None
    thresholds: tuple[float, ...] | None = None
    output: Path | None = None
