"""A user's own function as the method of a goal with SINR targets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.sinr.judged import factor_reached, scored
from solvers._methods.sinr.near_misses import moved_onto_targets
from solvers._methods.user.calling import OwnSolver
from solvers._model.constraints import with_targets_times
from solvers._model.judging import Fields
from solvers._model.options import Options
from solvers._model.rows import row_powers
from solvers._model.scoring import of_users
from solvers._model.solution import Proposal, Status, has_design


def bound_for_targets(
    function: Callable[..., Any], given: Mapping[str, Any], limited: bool
) -> tuple[OwnSolver, Options]:
    """It gets `sinr`, and `eavesdropper_sinr` if there is such a limit."""
    options = {name: value for name, value in given.items() if name != "history"}
    targets = dict.fromkeys(["sinr", "eavesdropper_sinr"][: 1 + limited])
    return OwnSolver.of(function, options | targets, given.get("history", False))


def own_designs(solver: OwnSolver, task: Task, options: Options, raises_energy: bool) -> Fields:
    """The fields of a solution. If it `raises_energy`, the targets are only proportions."""
    targets = {"sinr": task.sinr, "eavesdropper_sinr": task.leak}
    each = {name: values for name, values in targets.items() if name in solver.arguments}
    kept = replace(
        task, flat=with_targets_times(task.flat, np.full(len(task), 1.0 - raises_energy))
    )
    if len(task):
        proposal = _repaired(kept, solver.proposal(task.flat, options, each, kept.flat), options)
    else:
        proposal = Proposal.nothing(task.flat, Status.FAILED)
    if not raises_energy:
        return scored(task, proposal, options, robust=False)
    valid = has_design(scored(kept, proposal, options, robust=False)["status"])
    x = np.nan_to_num(np.concatenate([proposal.beamformer, proposal.noise], axis=2))
    with np.errstate(all="ignore"):
        factor = factor_reached(task.flat, x, _harvested(task, x, proposal.beamformer.shape[2]))
    factor = np.where(valid, factor, 0)
    posed = replace(task, flat=with_targets_times(task.flat, factor))
    fields = scored(posed, proposal, options, robust=False)
    return fields | {"target_factor": np.where(has_design(fields["status"]), factor, np.nan)}


def _repaired(task: Task, proposal: Proposal, options: Options) -> Proposal:
    """With the designs that miss an SINR by a little moved onto it."""
    missed = has_design(np.asarray(proposal.status))
    missed &= ~has_design(scored(task, proposal, options, robust=False)["status"])
    x, streams = (
        np.concatenate([proposal.beamformer, proposal.noise], axis=2),
        proposal.beamformer.shape[2],
    )
    for i in np.flatnonzero(missed):
        x[i] = moved_onto_targets(task[np.array([i])], x[i], streams)
    signal, noise, altered = x[..., :streams], x[..., streams:], proposal.repaired | missed
    return replace(proposal, beamformer=signal, noise_factor=noise, repaired=altered)


def _harvested(task: Task, x: np.ndarray, streams: int) -> np.ndarray:
    """The most that each user can take from its energy e and keep its SINR: e v / (c + v)."""
    heard, users = task.flat.h_ir @ x, task.sinr.shape[1]
    own = heard[:, :, :streams] if users == 1 else heard[:, range(users), range(users), None]
    energy, signal, c = row_powers(heard), row_powers(own), of_users(task.flat, "decoder_noise")
    v = np.maximum(signal / task.sinr - (energy - signal) - 1, 0)
    return np.where(task.splitting > 0, energy * v / (c + v), np.inf)
