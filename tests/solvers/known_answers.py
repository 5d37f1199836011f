"""Problems whose answers come from programs that share no code with the solvers.

Channels are noise-normalised. Rates are in bit/s/Hz and good to about 1e-6.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import solvers


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    h_ir: np.ndarray
    h_er: np.ndarray
    power_budget: float
    energy_target: float
    one_stream: float  # the optimum without noise: SLSQP and a Charnes-Cooper SDP agree on it
    two_streams: float  # the best that SLSQP found without noise, from eight starts
    capacity: float  # the optimum with noise and enough streams, by a barrier method

    def problem(self, streams=None):
        limit = {} if streams is None else {"streams": streams}
        return solvers.Problem(
            self.h_ir,
            self.h_er,
            power_budget=self.power_budget,
            energy_target=self.energy_target,
            **limit,
        )

    def __str__(self):
        return self.name


def _case(entry):
    channels = {
        link: np.array([[complex(text) for text in row] for row in entry[link]])
        for link in ("h_ir", "h_er")
    }
    return Case(**entry | channels)


CASES = [_case(entry) for entry in json.loads(Path(__file__).with_suffix(".json").read_text())]
BY_NAME = {case.name: case for case in CASES}
