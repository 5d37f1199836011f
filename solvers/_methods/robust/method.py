"""Problems without errors go to `capacity`; the others start from its design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solvers._methods.proofs import merged
from solvers._methods.robust.design import Designs, improved
from solvers._methods.robust.draws import DESIGN_DRAWS
from solvers._model.batch import alike
from solvers._model.constraints import Constraints, link_errors, with_levels
from solvers._model.judging import Fields, judged, solution_of
from solvers._model.options import RobustOptions
from solvers._model.problem import Problem
from solvers._model.seeded import gaussians
from solvers._model.solution import Proposal, Solution, Status, adjoint, has_design

_SPARE = 8  # directions beyond the channels' own, which reach the receivers through the errors
_ENTRIES = 2**20  # of the drawn channels, at a time


def solution(problem: Problem, options: RobustOptions, solve: Callable[..., Solution]) -> Solution:
    flat = problem._flattened()
    trusting = solve(flat, "capacity", history=options.history)
    flat = flat._with_receivers(flat.receivers)._flattened()  # so that all their numbers are arrays
    errors = _errors(flat)
    exact = np.flatnonzero(~errors.any(axis=1))
    parts = [(exact, trusting[exact]._arrays | {"promised_rate": trusting.secrecy_rate[exact]})]
    for group in _groups(flat, errors):
        parts.append((group, _fields(flat[group], trusting[group], options)))
    proof = partial(merged, problem, [(exact, trusting[exact])]) if len(exact) else None
    return solution_of(problem, parts, _certificate=proof)


def _errors(flat: Problem) -> np.ndarray:
    """Which links have an error that matters, (count, 1 + receivers)."""
    table = Constraints(flat)
    matters = table.on_links(table.active | table.nulls) > 0
    matters[:, [0, *flat._eavesdropping]] = True
    return (link_errors(flat) > 0) & matters


def _on_errors(flat: Problem) -> np.ndarray:
    """Which constraints are on a link with an error, (count, constraints)."""
    return Constraints(flat).loads(link_errors(flat)) > 0


def _groups(flat: Problem, errors: np.ndarray) -> Iterator[np.ndarray]:
    uncertain, rows = np.flatnonzero(errors.any(axis=1)), sum(flat._heights)
    kinds = np.concatenate([errors, _on_errors(flat), Constraints(flat).pattern], axis=1)[uncertain]
    n = flat.n_tx if flat.antenna_power is not None else min(flat.n_tx, rows + _SPARE)
    entries = max(DESIGN_DRAWS * rows * n, (rows + n * (2 + len(flat.receivers))) ** 2)
    return (uncertain[group] for group in alike(kinds, _ENTRIES // entries))


def _fields(flat: Problem, trusting: Solution, options: RobustOptions) -> Fields:
    streams = min(flat.streams, flat.n_ir)
    beams, promised = _designs(flat, _start(flat, trusting, streams), streams, options)
    beams = beams * np.sqrt(flat.power_budget)[:, None, None]
    # The same beams without any data deliver the same energy, and leak nothing.
    mute = (promised < 0)[:, None, None]
    noise = np.concatenate([beams[..., streams:], beams[..., :streams] * mute], axis=2)
    missing = np.isnan(promised)
    reason = (
        "No design was found that meets each energy target and cap with the probability "
        f"{1 - options.outage:g}. Allow a larger outage, or ease the constraints."
    )
    proposal = Proposal(
        beams[..., :streams] * ~mute,
        np.where(missing, Status.INFEASIBLE, Status.FEASIBLE),
        noise,
        reasons=dict.fromkeys(np.flatnonzero(missing).tolist(), reason),
    )
    fields = judged(_without_chances(flat), proposal, options)
    valid = has_design(fields["status"])
    return fields | {"promised_rate": np.where(valid, np.maximum(promised, 0), np.nan)}


def _start(flat: Problem, trusting: Solution, streams: int) -> np.ndarray:
    """The trusting design at a budget of 1, or random beams where there is none."""
    width = min(flat.n_tx, sum(flat._heights[1:]) + _SPARE)
    x = np.zeros((flat.shape[0], flat.n_tx, streams + width), complex)
    valid = has_design(trusting.status)
    signal, noise = trusting._signal_factor[valid], trusting._noise_factor[valid]
    x[valid, :, : min(streams, signal.shape[2])] = signal[..., :streams]
    # Padding depends on the batch, and would change a decomposition's rounding.
    for index, factor in zip(np.flatnonzero(valid), noise, strict=True):
        factor = factor[:, factor.any(axis=0)]
        if factor.shape[1] > width:
            directions, amplitudes, _ = np.linalg.svd(factor, full_matrices=False)
            factor = (directions * amplitudes)[:, :width]
        x[index, :, streams : streams + factor.shape[1]] = factor
    x /= np.sqrt(flat.power_budget)[:, None, None]
    random = gaussians(x.shape[1:])
    x[~x.any(axis=(1, 2))] = random / np.linalg.norm(random)
    return x


def _designs(flat: Problem, start: np.ndarray, streams: int, options: RobustOptions) -> Designs:
    table = Constraints(flat)
    if (table.nulls & _on_errors(flat)).any():
        # Every beam reaches that receiver through its error.
        promised = np.where(table.has_target, np.nan, 0)
        return Designs(0 * start, promised)
    heard = flat._stacked()
    if flat.antenna_power is not None or heard.shape[1] + _SPARE >= flat.n_tx:
        return improved(flat, start, streams, options)
    spare = np.broadcast_to(gaussians((_SPARE, flat.n_tx)), (len(start), _SPARE, flat.n_tx))
    basis = np.linalg.qr(adjoint(np.concatenate([heard, spare], axis=1))).Q
    narrow = flat._mapped(lambda value, axes: value @ basis if axes == 2 else value)
    found = improved(narrow, adjoint(basis) @ start, streams, options)
    return found._replace(beams=basis @ found.beams)


def _without_chances(flat: Problem) -> Problem:
    """A constraint on an uncertain channel need not hold on its mean, which the scorer sees."""
    table = Constraints(flat)
    free = np.where(table.signs < 0, 0, np.inf)
    return with_levels(flat, np.where(_on_errors(flat), free, table.levels))
