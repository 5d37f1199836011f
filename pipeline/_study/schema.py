"""The dataset's variables, and which of them a sweep has."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Variable:
    dtype: str
    units: str
    long_name: str
    inner: tuple[str, ...] = ()  # the dimensions after `realization`
    per_solver: bool = True

    @property
    def fill(self) -> float:
        """Zero pads the matrices, and is the status PENDING."""
        return math.nan if self.dtype.startswith("float") else 0


SCALARS = {
    "status": Variable("int8", "1", "status of the solve"),
    "secrecy_rate": Variable("float64", "bit/s/Hz", "secrecy rate"),
    "upper_bound": Variable("float64", "bit/s/Hz", "upper bound on the secrecy rate"),
    "transmit_power": Variable("float64", "mW", "transmit power, signal and artificial noise"),
    "artificial_noise_power": Variable("float64", "mW", "artificial noise power"),
    "harvested_power": Variable("float64", "mW", "harvested power"),
    "iterations": Variable("int32", "count", "iterations"),
    "solve_time": Variable("float64", "s", "time per solve"),
}
MATRICES = {
    "h_ir": Variable("complex128", "1", "channel to the information receiver", ("ir", "tx"), False),
    "h_er": Variable("complex128", "1", "channel to the energy receiver", ("er", "tx"), False),
    "beamformer": Variable("complex128", "sqrt(mW)", "beamformer", ("tx", "stream")),
    "noise_covariance": Variable("complex128", "mW", "artificial noise covariance", ("tx", "tx2")),
    "certificate_gram": Variable("complex128", "1/mW", "certificate: Gram matrix", ("tx", "tx2")),
    "certificate_covariance": Variable(
        "complex128", "mW", "certificate: covariance", ("tx", "tx2")
    ),
    "certificate_multiplier": Variable("float64", "1", "certificate: energy multiplier"),
}
HISTORY = {"rate_history": Variable("float64", "bit/s/Hz", "rate by iteration", ("iteration",))}
DETAILS = {
    "ir_rate": Variable("float64", "bit/s/Hz", "rate at the information receiver"),
    "leaked_rate": Variable("float64", "bit/s/Hz", "leaked rate"),
    "repaired": Variable("int8", "1", "1 where the design was moved onto its constraints"),
}
ESTIMATION = {
    "missed_target": Variable("int8", "1", "1 where the true channels miss a target or a cap")
}
PROMISE = {"promised_rate": Variable("float64", "bit/s/Hz", "promised secrecy rate")}
RECEIVERS = {"received_power": Variable("float64", "mW", "received power", ("receiver",))}
GENERAL_CERTIFICATE = {
    "certificate_gram": replace(MATRICES["certificate_gram"], inner=("eavesdropper", "tx", "tx2")),
    "certificate_multiplier": Variable("float64", "1", "certificate: multipliers", ("limit",)),
    "certificate_weights": Variable("float64", "1", "certificate: weights", ("eavesdropper",)),
    "certificate_chain_rate": Variable("float64", "bit/s/Hz", "chain: the rate ruled out"),
    "certificate_chain_nodes": Variable("float64", "1", "chain: nodes", ("node",)),
    "certificate_chain_links": Variable("float64", "1", "chain: links' weights", ("node",)),
    "certificate_chain_duals": Variable("float64", "1", "chain: dual matrices", ("node", "dual")),
    "certificate_chain_multipliers": Variable(
        "float64", "1", "chain: multipliers", ("node", "limit")
    ),
}
SURFACE = {
    "surface_in": Variable("complex128", "1", "channel to the surface", ("element", "tx"), False),
    "surface_ir": Variable("complex128", "1", "surface to the IR", ("ir", "element"), False),
    "surface_er": Variable("complex128", "1", "surface to the others", ("er", "element"), False),
    "phases": Variable("float64", "rad", "phases of the surface", ("element",)),
}
_ALL = (SCALARS, DETAILS, ESTIMATION, PROMISE, RECEIVERS, GENERAL_CERTIFICATE, MATRICES, SURFACE)
VARIABLES = {name: variable for table in (*_ALL, HISTORY) for name, variable in table.items()}
FORMAT_2_ONLY = (*DETAILS, *ESTIMATION)


def _names(*tables: dict[str, Variable]) -> set[str]:
    dims = (dim for table in tables for variable in table.values() for dim in variable.inner)
    return {"solver", "realization", *dims, *(name for table in tables for name in table)}


# Of variables and dimensions.
NAMES, FORMAT_1_NAMES = _names(*_ALL, HISTORY), _names(SCALARS, MATRICES, HISTORY)


@dataclass(frozen=True)
class Features:
    """What a sweep uses that adds variables."""

    matrices: bool = False
    history: bool = False
    estimation: bool = False
    promise: bool = False
    general: bool = False  # any problem but one eavesdropping receiver under one budget
    surface: bool = False
    metrics: tuple[str, ...] = ()

    @property
    def variables(self) -> dict[str, Variable]:
        tables = (
            (True, SCALARS | DETAILS),
            (self.estimation, ESTIMATION),
            (self.promise, PROMISE),
            (self.general, RECEIVERS),
            (True, {name: Variable("float64", "1", name) for name in self.metrics}),
            (self.matrices, MATRICES),
            (self.matrices and self.general, GENERAL_CERTIFICATE),
            (self.matrices and self.surface, SURFACE),
            (self.history, HISTORY),
        )
        return {name: v for is_used, table in tables if is_used for name, v in table.items()}
