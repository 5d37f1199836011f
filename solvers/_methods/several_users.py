"""`capacity` and `newton` for several users, or for one who splits its power or has a weight."""

from __future__ import annotations

from solvers._model.frame import Frame
from solvers._model.options import CapacityOptions, NewtonOptions
from solvers._model.solution import Proposal, Status

_NO_ENGINE = "This method has no engine for several users. mrt, rzf and zero_forcing take them."


def capacity(frame: Frame, options: CapacityOptions) -> Proposal:
    return Proposal.nothing(frame.problem, Status.NOT_APPLICABLE, _NO_ENGINE)


def newton(frame: Frame, options: NewtonOptions) -> Proposal:
    return Proposal.nothing(frame.problem, Status.NOT_APPLICABLE, _NO_ENGINE)
