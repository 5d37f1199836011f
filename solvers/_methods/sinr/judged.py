"""Designs for SINR targets, judged by the one scorer."""

from __future__ import annotations

import numpy as np

from solvers._engines.sinr_targets.targets_batch import Task
from solvers._model.checks import squared_norm
from solvers._model.constraints import USER_TARGET, Constraints
from solvers._model.judging import Fields, judged
from solvers._model.nulls import HEARD
from solvers._model.options import Options
from solvers._model.problem import Problem
from solvers._model.scoring import CONSTRAINT_TOLERANCE, Score
from solvers._model.solution import Proposal, Status, has_design
from solvers._model.worst_case import extreme_energies, guaranteed

# Of an SINR, which comes from the scorer's rate, and of a leak, from the difference of two rates.
_ROUNDING, _RESOLUTION = 1e-15, 1e-13
_ON_THE_BALLS = "The design misses an energy target or a cap for some channel within the radii."


def scored(task: Task, proposal: Proposal, options: Options, robust: bool) -> Fields:
    """A solution's fields. A design that misses a target, within the radii if `robust`, FAILED."""
    fields = judged(task.flat, proposal, options)
    at = np.flatnonzero(has_design(fields["status"]))
    rates, faults = (fields["user_rate"][at], fields["user_leaked_rate"][at]), {}
    if robust:
        worst = guaranteed(task.flat[at], proposal.beamformer[at], proposal.noise[at])
        fields["promised_rate"][at] = worst.secrecy_rate
        rates = worst.user_rate, worst.user_leaked_rate
        faults = dict.fromkeys(at[~worst.keeps_limits].tolist(), _ON_THE_BALLS)
    faults |= _missed(task, at, *(np.expm1(rate * np.log(2)) for rate in rates))
    for index, fault in faults.items():
        fields["status"][index], fields["reason"][index] = Status.FAILED, fault
    fields["repaired"][list(faults)] = False
    for name in {*Score._fields, "promised_rate", "rate_history"} & set(fields):
        fields[name][list(faults)] = np.nan
    return fields


def _missed(task: Task, at: np.ndarray, sinr: np.ndarray, leaked: np.ndarray) -> dict[int, str]:
    """What is wrong with the SINRs of the problems `at`."""
    flat, target, limit = task.flat, task.sinr[at], task.leak[at]
    unheard = HEARD**2 * flat.power_budget * (squared_norm(flat.h_er) + squared_norm(flat.h_ir))
    allowed = np.where(limit > 0, limit * (1 + CONSTRAINT_TOLERANCE), unheard[at]) + _RESOLUTION
    faults = {}
    for i, k in np.argwhere(~(leaked <= allowed[:, None]) & (limit < np.inf)[:, None]).tolist():
        faults[int(at[i])] = (
            f"An eavesdropper gets an SINR of {leaked[i, k]:.9g} of the message for users[{k}]; "
            f"eavesdropper_sinr is {limit[i]:.9g}."
        )
    for i, k in np.argwhere(~(sinr >= target * (1 - CONSTRAINT_TOLERANCE) - _ROUNDING)).tolist():
        faults[int(at[i])] = (
            f"The design gives users[{k}] an SINR of {sinr[i, k]:.9g}; the target is "
            f"{target[i, k]:.9g}."
        )
    return faults


def factor_reached(flat: Problem, x: np.ndarray, harvested: np.ndarray) -> np.ndarray:
    """The largest factor on the targets that X = [V, F] meets within the radii.

    `harvested` is the most that each user may take from what it receives, (count, users).
    """
    table, least = Constraints(flat), extreme_energies(flat, x).least
    users = flat._user_count
    least[:, :users] = np.fmin(least[:, :users], harvested)
    targets = (table.signs < 0) & (table.levels > 0)
    shares = np.divide(
        table.loads(least), table.levels, out=np.full(targets.shape, np.inf), where=targets
    )
    return shares.min(axis=1)


def user_targets(flat: Problem) -> np.ndarray:
    """The energy that each user must harvest, (count, users)."""
    table = Constraints(flat)
    own = table.levels[:, table.of_kind(USER_TARGET)]
    return own if flat._splitting else np.zeros((len(own), flat._user_count))
