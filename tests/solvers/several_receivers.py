"""Problems with several receivers, whose answers come from programs that share no code with ours.

The channels of the last two are those of Fig. 1b in tranlenam/SecrecyCapacityEfficientSolutions
at 2111ae8 (MIT licence). Rates are in bit/s/Hz, and streams are not limited.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solvers import Problem, Receiver


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    h_ir: np.ndarray
    receivers: list
    power_budget: float
    antenna_power: object
    feasible: bool
    colluding: float = None  # the optimum with pooled antennas, by a barrier method
    apart: float = None  # the best of eight SLSQP starts, which agree
    apart_without_noise: float = None  # the best of eight SLSQP starts with n_ir streams
    worst_alone: float = None  # the least optimum against one eavesdropper: a bound on `apart`

    def problem(self, **settings):
        limits = {"antenna_power": self.antenna_power}
        return Problem(self.h_ir, self.receivers, self.power_budget, **limits | settings)

    def __str__(self):
        return self.name


def matrix_of(rows):
    return np.array([[complex(text) for text in row] for row in rows])


def _case(entry):
    receivers = [Receiver(**one | {"h": matrix_of(one["h"])}) for one in entry["receivers"]]
    return Case(**entry | {"h_ir": matrix_of(entry["h_ir"]), "receivers": receivers})


CASES = [_case(entry) for entry in json.loads(Path(__file__).with_suffix(".json").read_text())]
FEASIBLE = [case for case in CASES if case.feasible]
BY_NAME = {case.name: case for case in CASES}
