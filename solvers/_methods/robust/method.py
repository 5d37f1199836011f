"""Problems without errors go to `capacity`; the others start from its design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solvers._methods.robust.design import Designs, improved
from solvers._methods.robust.draws import DESIGN_DRAWS
from solvers._model.batch import alike
from solvers._model.judging import Fields, judged, solution_of
from solvers._model.limits import pattern
from solvers._model.options import RobustOptions
from solvers._model.problem import Problem
from solvers._model.proofs import merged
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
    columns = [flat.ir_error > 0]
    for r in flat.receivers:
        matters = r.eavesdrops | (r.energy_target > 0) | (r.energy_cap < np.inf)
        columns.append((r.error > 0) & matters)
    return np.stack(columns, axis=1)


def _groups(flat: Problem, errors: np.ndarray) -> Iterator[np.ndarray]:
    uncertain, rows = np.flatnonzero(errors.any(axis=1)), sum(flat._heights)
    kinds = np.concatenate([errors, *pattern(flat)], axis=1)[uncertain]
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
    if any(r.error[0] > 0 and r.energy_cap[0] == 0 for r in flat.receivers):
        # Every beam reaches that receiver through its error.
        promised = np.where(flat.energy_target > 0, np.nan, 0)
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
    free = {"energy_target": np.zeros(flat.shape), "energy_cap": np.full(flat.shape, np.inf)}
    return flat._with_receivers([r._with(**free) if r.error[0] else r for r in flat.receivers])
