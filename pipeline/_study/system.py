"""The `system` settings, and the step from physical channels to a noise-normalised problem."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pipeline._input import checks
from pipeline._study.harvester import Harvester
from solvers import Problem
from solvers._internal import MAX_RECEIVE_ANTENNAS, MAX_TRANSMIT_ANTENNAS

MAX_DECIBELS = 300.0
COUNT_LIMITS = {
    "n_tx": MAX_TRANSMIT_ANTENNAS,
    "n_ir": MAX_RECEIVE_ANTENNAS,
    "n_er": MAX_RECEIVE_ANTENNAS,
    "streams": MAX_TRANSMIT_ANTENNAS,
}
_DECIBELS = ("power_dbm", "noise_ir_dbm", "noise_er_dbm", "loss_ir_db", "loss_er_db")


@dataclass(frozen=True)
class System:
    n_tx: int
    n_ir: int
    n_er: int
    streams: int
    power_dbm: float
    harvest_dbm: float | None
    noise_ir_dbm: float
    noise_er_dbm: float
    loss_ir_db: float
    loss_er_db: float
    harvester: str
    efficiency: float
    saturation_dbm: float
    turn_on_dbm: float | None
    steepness_per_mw: float | None

    @staticmethod
    def parse(config: Mapping[str, Any]) -> System:
        values: dict[str, Any] = dict.fromkeys(KEYS) | checks.section("system", config, KEYS)
        for key, limit in COUNT_LIMITS.items():
            values[key] = checks.count(f"system.{key}", values[key], 1, limit)
        if values["harvest_dbm"] == -math.inf:
            values["harvest_dbm"] = None
        for key in (*_DECIBELS, *(() if values["harvest_dbm"] is None else ["harvest_dbm"])):
            values[key] = checks.number(f"system.{key}", values[key], -MAX_DECIBELS, MAX_DECIBELS)
        Harvester.from_system(values)
        return System(**values)

    @cached_property
    def _harvester(self) -> Harvester:
        return Harvester.from_system(asdict(self))

    def problem(self, h_ir: np.ndarray, h_er: np.ndarray) -> Problem:
        """The problem on these physical channels."""
        return Problem(
            h_ir * 10 ** (-self.noise_ir_dbm / 20),
            h_er * 10 ** (-self.noise_er_dbm / 20),
            power_budget=10 ** (self.power_dbm / 10),
            energy_target=self._harvester.required_mw(self.harvest_dbm) / self._noise_er_mw,
            streams=self.streams,
        )

    def harvested_mw(self, received_energy: Any) -> np.ndarray:
        """The harvester's output for a noise-normalised input."""
        return self._harvester.harvested_mw(np.asarray(received_energy) * self._noise_er_mw)

    @property
    def _noise_er_mw(self) -> float:
        return 10 ** (self.noise_er_dbm / 10)


KEYS = tuple(field.name for field in fields(System))
SWEEPABLE = tuple(key for key in KEYS if key != "harvester")
