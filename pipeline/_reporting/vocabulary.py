"""The names that a paper gives to solvers and axes, and the user's own.

Names are *marked* text: `$...$` is mathematics, and `\\$` is a dollar sign.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from pipeline._reporting.statistics.recorded import record
from pipeline._reporting.wording import grid_value, printable
from pipeline._study.figure import MATHEMATICS

_KEY_NAMES = {
    "n_tx": "Transmit antennas",
    "n_ir": "Information receiver antennas",
    "n_er": "Energy receiver antennas",
    "streams": "Streams",
    "power_dbm": "Power budget",
    "harvest_dbm": "Harvesting target",
    "noise_ir_dbm": "Noise at the information receiver",
    "noise_er_dbm": "Noise at the energy receiver",
    "loss_ir_db": "Path loss to the information receiver",
    "loss_er_db": "Path loss to the energy receiver",
    "efficiency": "Harvesting efficiency",
    "saturation_dbm": "Harvester saturation",
    "turn_on_dbm": "Harvester turn-on power",
    "steepness_per_mw": "Harvester steepness",
    "k_factor": "Rician K-factor",
    "k_factor_er": "Rician K-factor of the energy link",
    "departure_ir_deg": "Direction of the information receiver",
    "departure_er_deg": "Direction of the energy receiver",
    "arrival_ir_deg": "Arrival angle at the information receiver",
    "arrival_er_deg": "Arrival angle at the energy receiver",
    "correlation_tx": "Transmit correlation",
    "correlation_ir": "Correlation at the information receiver",
    "correlation_er": "Correlation at the energy receiver",
    "error_ir": "Relative error variance, information link",
    "error_er": "Relative error variance, energy link",
    "receivers": "Energy receivers",
    "colluding": "Eavesdroppers collude",
    "eavesdrops": "Energy receivers eavesdrop",
    "antenna_dbm": "Power limit per antenna",
    "rate_target": "Secrecy rate target",
    "elements": "Reflecting elements",
    "loss_in_db": "Path loss to the surface",
    "loss_out_ir_db": "Path loss, surface to information receiver",
    "loss_out_er_db": "Path loss, surface to energy receiver",
    "departure_step_deg": "Angle between energy receivers",
    "snr_db": "SNR",
    "distance": "Distance",
    "angle_deg": "Direction",
    "start": "Initial point",
    "threshold": "Rate threshold",
    "rate": "Secrecy rate",
}
_SOLVER_NAMES = {
    "capacity": "Capacity",
    "an_ibcd": "AN-IBCD",
    "ibcd": "IBCD",
    "bcd": "BCD",
    "robust": "Robust",
    "newton": "Newton, no AN",
    "sdr_single": "SDR, one stream",
    "sdr_full": "SDR, full streams",
    "waterfilling": "Water-filling",
    "zero_forcing": "Zero forcing",
    "gsvd": "GSVD",
    "isotropic_noise": "Isotropic noise",
}
_UNITS = dict.fromkeys(("rate_target", "threshold", "rate"), "bit/s/Hz")
_UNIT_OF_SUFFIX = {"_dbm": "dBm", "_db": "dB", "_deg": "degrees", "_per_mw": "1/mW"}
# The keys of a named group of receivers, which are swept as GROUP_KEY.
_GROUP_KEYS = {
    "_count": "Number of {}",
    "_antennas": "Antennas of {}",
    "_loss_db": "Path loss to {}",
    "_noise_dbm": "Noise at {}",
    "_harvest_dbm": "Harvesting target of {}",
    "_cap_dbm": "Power cap of {}",
}
_STATES = {
    "colluding": ("Non-colluding", "Colluding"),
    "eavesdrops": ("Trusted receivers", "Eavesdropping receivers"),
}


@dataclass(frozen=True)
class Names:
    labels: Mapping[str, str]
    solvers: Mapping[str, Mapping[str, Any]]
    groups: tuple[str, ...] = ()

    @staticmethod
    def of(table: xr.Dataset) -> Names:
        return Names(
            record(table, "labels"), record(table, "solvers"), tuple(record(table, "groups"))
        )

    @property
    def has_sweeps(self) -> bool:
        return any("sweep" in about for about in self.solvers.values())

    def key(self, key: str) -> str:
        """An axis in words, with its unit."""
        return self._own(key) or self._words(key) + (f" ({unit})" if (unit := _unit(key)) else "")

    def setting(self, key: str, value: float) -> str:
        """A key with its value, as in "Power budget: 20 dBm"."""
        if key in _STATES and key not in self.labels:
            return _STATES[key][bool(value)]
        shown = value_of(key, value).replace("-", "−")
        if own := self._own(key):
            return f"{own}: {shown}"
        return f"{self._words(key)}: {shown} {_unit(key) if math.isfinite(value) else ''}".rstrip()

    def quantity(self, name: str, words: str) -> str:
        return self._own(name) or literal(words)

    def solver(self, label: str) -> str:
        about = self.solvers.get(label, {})
        if "sweep" in about and label not in self.labels:
            sweep = self._own(about["sweep"]) or literal(about["sweep"])
            return f"{self._named(about['label'], about)}, {sweep}"
        return self._named(label, about)

    def _named(self, label: str, about: Mapping[str, Any]) -> str:
        labels = about.get("pair", [label])
        return " - ".join(self._own(s) or literal(_SOLVER_NAMES.get(s, s)) for s in labels)

    def _own(self, name: str) -> str:
        parts = MATHEMATICS.split(printable(self.labels.get(name, "")))
        return "".join(
            f"${part}$" if index % 2 else literal(part.replace(r"\$", "$"))
            for index, part in enumerate(parts)
        )

    def _words(self, key: str) -> str:
        for group in self.groups:
            if key.startswith(group) and (words := _GROUP_KEYS.get(key.removeprefix(group))):
                return words.format(self._own(group) or literal(group))
        bare = next((key.removesuffix(end) for end in _UNIT_OF_SUFFIX if key.endswith(end)), key)
        return _KEY_NAMES.get(key) or literal(bare)


def literal(text: str) -> str:
    """Any text as marked text that holds no mathematics."""
    return printable(text).replace("$", r"\$")


def value_of(key: str, value: float) -> str:
    """A limit that is infinite is no limit."""
    return "none" if value == math.inf and key.endswith("_dbm") else grid_value(value)


def _unit(key: str) -> str:
    by_suffix = (unit for end, unit in _UNIT_OF_SUFFIX.items() if key.endswith(end))
    return _UNITS.get(key) or next(by_suffix, "")
