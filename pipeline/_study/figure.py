"""The `figure` settings: what a sweep's own figure shows."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any

from pipeline._input import checks

KINDS = ("auto", "convergence", "outage", "cdf", "rate_energy")


@dataclass(frozen=True)
class FigureSettings:
    kind: str = "auto"
    title: str | None = None

    @staticmethod
    def parse(config: Any) -> FigureSettings:
        figure = checks.section("figure", config, [item.name for item in fields(FigureSettings)])
        kind, title = figure.get("kind") or "auto", figure.get("title")
        if kind not in KINDS:
            raise ValueError(f"figure.kind is {kind!r}; expected one of {', '.join(KINDS)}.")
        if isinstance(title, dict | list):
            raise ValueError(f"figure.title is {title!r}; expected text. Put it in quotes.")
        return FigureSettings(kind, None if title is None else str(title))

    def plain(self) -> dict[str, Any]:
        return asdict(self)
