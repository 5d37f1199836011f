"""What a report is asked for beyond its defaults. Imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pipeline._study.figure import FigureSettings


@dataclass(frozen=True)
class Request:
    figure: FigureSettings = field(default_factory=FigureSettings)
    notes: bool = True
    solvers: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # values as they were typed
    common: bool = False  # only the realizations in which all the solvers have a design, or none
    difference: tuple[str, str] | None = None
    thresholds: tuple[float, ...] | None = None
    output: Path | None = None
