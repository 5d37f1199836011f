"""The names that a paper gives to solvers and axes, and the user's own.

Names are *marked* text: `$...$` is mathematics, and `\\$` is a dollar sign.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from pipeline._keys import Caption, caption
from pipeline._reporting.statistics.recorded import described, solver_labels
from pipeline._reporting.wording import grid_value, printable, with_solver_dim
from pipeline._study.abilities import CERTIFYING
from pipeline._study.figure import MATHEMATICS
from pipeline._study.schema import RATE_UNIT, USER
from solvers._internal import METHODS

# The axes of our figures that are no settings.
_AXES = {
    "angle_deg": Caption("Direction", "degree"),
    "threshold": Caption("Rate threshold", RATE_UNIT),
    USER: Caption("User", ""),
}


@dataclass(frozen=True)
class Names:
    labels: Mapping[str, str]
    solvers: Mapping[str, Mapping[str, Any]]
    groups: tuple[str, ...] = ()
    own_names: tuple[str, ...] = ()  # of the user's variables and channel options
    rate: str = "secrecy rate"  # what the sweep's objective is called
    unproved: frozenset[str] = frozenset()  # the labels with a design that is not certified

    @staticmethod
    def of(table: xr.Dataset) -> Names:
        groups, own_names = (tuple(described(table, name)) for name in ("groups", "own_names"))
        labels, solvers = described(table, "labels"), described(table, "solvers")
        rate = table.attrs.get("rate_name", Names.rate)
        return Names(labels, solvers, groups, own_names, rate, _unproved(table))

    @property
    def has_sweeps(self) -> bool:
        return any("sweep" in about for about in self.solvers.values())

    def key(self, key: str) -> str:
        """An axis in words, with its unit."""
        unit = self._unit(key)
        return self._own(key) or self._words(key) + (f" ({unit})" if unit else "")

    def in_unit(self, key: str, unit: str, name: str) -> str:
        """An axis in another unit than its key's. A user labels it by `name`."""
        return self._own(name) or f"{self._words(key)} ({unit})"

    def setting(self, key: str, value: float) -> str:
        """A key with its value, as in "Power budget: 20 dBm"."""
        if (states := self._caption(key).states) and key not in self.labels:
            return states[bool(value)]
        shown = value_of(key, value).replace("-", "−")
        if own := self._own(key):
            return f"{own}: {shown}"
        unit = self._unit(key) if math.isfinite(value) else ""
        return f"{self._words(key)}: {shown} {unit}".rstrip()

    def quantity(self, name: str, words: str) -> str:
        return self._own(name) or literal(words)

    def solver(self, label: str) -> str:
        about = self.solvers.get(label, {})
        if "sweep" in about and label not in self.labels:
            sweep = self._own(about["sweep"]) or literal(about["sweep"])
            return f"{self._named(label, about)}, {sweep}"
        return self._named(label, about)

    def _named(self, label: str, about: Mapping[str, Any]) -> str:
        is_joined = "sweep" in about and label not in self.labels
        labels = about.get("pair", [about["label"] if is_joined else label])
        return " - ".join(self._own(s) or literal(self._title(s, label)) for s in labels)

    def _title(self, name: str, label: str) -> str:
        """Dirty-paper coding can beat several users' linear beams, so theirs is no capacity."""
        if name in CERTIFYING and self.solvers.get(label, {}).get("has_users"):
            return "Best found" if label in self.unproved else "Optimum"
        about = self.solvers.get(label, {})
        # A released sweep may have given a label of its own a name that a method took later.
        is_ours = name in METHODS and ("pair" in about or about.get("method", name) == name)
        return METHODS[name].title if is_ours else name

    def _own(self, name: str) -> str:
        parts = MATHEMATICS.split(printable(self.labels.get(name, "")))
        return "".join(
            f"${part}$" if index % 2 else literal(part.replace(r"\$", "$"))
            for index, part in enumerate(parts)
        )

    def _caption(self, key: str) -> Caption:
        if key == "rate":
            return Caption(self.rate.capitalize(), RATE_UNIT)
        return _AXES.get(key) or caption(key, self.groups, self.own_names)

    def _words(self, key: str) -> str:
        found = self._caption(key)
        if found.group is None:
            return literal(found.words)
        return found.words.format(self._own(found.group) or literal(found.group))

    def _unit(self, key: str) -> str:
        unit = self._caption(key).unit
        return "degrees" if unit == "degree" else unit


def literal(text: str) -> str:
    """Any text as marked text that holds no mathematics."""
    return printable(text).replace("$", r"\$")


def wrapped(marked: str, width: int | None = None) -> str:
    """Marked text in lines of `width` letters. A formula stays in one piece."""
    if width is None:
        return marked
    whole = MATHEMATICS.sub(lambda formula: formula[0].replace(" ", "\0"), marked)
    lines = textwrap.wrap(whole, width, break_long_words="$" not in marked, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def _unproved(table: xr.Dataset) -> frozenset[str]:
    """A selection that has lost the counts shows no proof."""
    if "n_uncertified" not in table:
        return frozenset(solver_labels(table))
    counts = with_solver_dim(table[["n_uncertified"]])["n_uncertified"]
    return frozenset(label for label in solver_labels(table) if counts.sel(solver=label).any())


def value_of(key: str, value: float) -> str:
    """A limit that is infinite is no limit."""
    return "none" if value == math.inf and key.endswith("_dbm") else grid_value(value)
