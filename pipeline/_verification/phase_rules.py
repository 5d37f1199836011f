"""The rules for a surface's phases."""

from __future__ import annotations

import numpy as np

from pipeline._study.phase_settings import TUNED
from pipeline._verification.case import Case, Judgements, breaches, unproved

_TOLERANCE = 1e-9  # radians


def phase_rules(
    case: Case, kind: str | None, bits: int | None, drawn: np.ndarray | None
) -> Judgements:
    """`kind` and `bits` are the label's, and `drawn` the sweep's random phases, if known."""
    if kind in TUNED:
        yield from unproved(case.designed, "that tuned phases are a local optimum")
    if kind is None or "phases" not in case.stored:
        return
    if case.phases is None:
        used = ~np.isnan(case.stored["phases"])
        yield from breaches(used, "has phases, but its label uses no surface")
        return
    stored = case.stored["phases"][:, : case.phases.shape[1]]
    yield from breaches(~np.isfinite(stored), "its phases are not finite")
    step = 2 * np.pi / 2**bits if bits else 0.0
    if step:
        off = np.abs(stored - np.round(stored / step) * step) > _TOLERANCE
        yield from breaches(off, f"its phases are not among the {2 ** (bits or 0)} of bits={bits}")
    if kind == "random" and drawn is not None:
        # With bits, a random phase is the level at or below the sweep's draw.
        other = (stored > drawn + _TOLERANCE) | (stored < drawn - step - _TOLERANCE)
        yield from breaches(other, "its phases are not the sweep's draw")
