"""Problems without errors go to `capacity`; the others start from its design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solvers._methods.proofs import merged
from solvers._methods.robust.design import Designs, chances_of, improved
from solvers._methods.robust.draws import DESIGN_DRAWS, promise, uncertain_channels
from solvers._methods.robust.rivals import better_rivals
from solvers._model.batch import alike
from solvers._model.constraints import Constraints, link_errors, with_levels
from solvers._model.judging import Fields, judged, solution_of
from solvers._model.normalised import normalised
from solvers._model.options import RobustOptions
from solvers._model.problem import Problem
from solvers._model.seeded import gaussians
from solvers._model.solution import Proposal, Solution, Status, adjoint, has_design

_SPARE = 8  # directions beyond the channels' own, which reach the receivers through the errors
_WHITE = 128  # the same for white noise; more would add under 0.03 bit/s/Hz at an outage of 1%
MAX_CHANCE_ENTRIES = 2**24
_ENTRIES = 2**20  # of the drawn channels, at a time


def solution(problem: Problem, options: RobustOptions, solve: Callable[..., Solution]) -> Solution:
    flat = problem._flattened()
    _check_size(flat)
    trusting = solve(flat, "capacity", history=options.history)
    flat = flat._with_receivers(flat.receivers)._flattened()  # so that all their numbers are arrays
    errors = _errors(flat)
    exact = np.flatnonzero(~errors.any(axis=1))
    parts = [(exact, trusting[exact]._arrays | {"promised_rate": trusting.secrecy_rate[exact]})]
    for group in _groups(flat, errors):
        parts.append((group, _fields(flat[group], trusting[group], options, solve)))
    proof = partial(merged, problem, [(exact, trusting[exact])]) if len(exact) else None
    return solution_of(problem, parts, _certificate=proof)


def _check_size(flat: Problem) -> None:
    """Each constraint on an uncertain channel becomes a square matrix of the order n."""
    uncertain = int((_on_errors(flat) & Constraints(flat).active).sum(axis=1).max(initial=0))
    n = _order(flat, _WHITE)
    if uncertain * n**2 > MAX_CHANCE_ENTRIES:
        raise ValueError(
            f"robust would need too much memory for {uncertain} targets and caps on uncertain "
            f"channels in {n} dimensions: {uncertain} × {n}² is {uncertain * n**2:,}, and the "
            f"limit is {MAX_CHANCE_ENTRIES:,}. Use fewer such constraints or transmit antennas."
        )


def _order(flat: Problem, spare: int) -> int:
    """How many directions are searched: those of the channels, and `spare` others."""
    limited = flat.antenna_power is not None
    return flat.n_tx if limited else min(flat.n_tx, sum(flat._heights) + spare)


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
    n, wide = _order(flat, _SPARE), _order(flat, _WHITE)
    entries = max(DESIGN_DRAWS * rows * n, (rows + wide * (2 + len(flat.receivers))) ** 2)
    return (uncertain[group] for group in alike(kinds, _ENTRIES // entries))


def _fields(
    flat: Problem, trusting: Solution, options: RobustOptions, solve: Callable[..., Solution]
) -> Fields:
    streams = min(flat.streams, flat.n_ir)
    beams, promised = _designs(flat, trusting, streams, options, solve)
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


def _designs(
    flat: Problem,
    trusting: Solution,
    streams: int,
    options: RobustOptions,
    solve: Callable[..., Solution],
) -> Designs:
    table, start = Constraints(flat), _start(flat, trusting, streams)
    if (table.nulls & _on_errors(flat)).any():
        # Every beam reaches that receiver through its error.
        promised = np.where(table.has_target, np.nan, 0)
        return Designs(0 * start, promised)
    narrow, basis = _narrowed(flat, _SPARE)
    beams, promised = improved(narrow, adjoint(basis) @ start, streams, options)
    beams = basis @ beams

    wide, basis = _narrowed(flat, _WHITE)
    # The errors may deliver a target that is out of reach on the mean channels.
    nominal = _without_chances(wide, ~has_design(trusting.status)[:, None])
    chances = chances_of(wide, normalised(wide), options.outage)
    found, baseline = adjoint(basis) @ beams, partial(solve, nominal)
    at, rivals = better_rivals(wide, found, ~np.isnan(promised), chances, baseline, options)
    beams = np.pad(beams, [(0, 0), (0, 0), (0, max(rivals.shape[2] - beams.shape[2], 0))])
    if len(at):
        beams[at], key = 0, (options.seed, options.start)
        beams[at, :, : rivals.shape[2]] = basis[at] @ rivals
        promised[at] = promise(uncertain_channels(wide[at]), rivals, streams, options.outage, key)
    return Designs(beams, promised)


def _narrowed(flat: Problem, spare: int) -> tuple[Problem, np.ndarray]:
    """The problems in a basis of their channels' row space and `spare` further directions."""
    heard, count = flat._stacked(), flat.shape[0]
    if _order(flat, spare) == flat.n_tx:
        return flat, np.broadcast_to(np.eye(flat.n_tx), (count, flat.n_tx, flat.n_tx))
    further = np.broadcast_to(gaussians((spare, flat.n_tx)), (count, spare, flat.n_tx))
    basis = np.linalg.qr(adjoint(np.concatenate([heard, further], axis=1))).Q
    return flat._mapped(lambda value, axes: value @ basis if axes == 2 else value), basis


def _without_chances(flat: Problem, among: np.ndarray | bool = True) -> Problem:
    """A constraint on an uncertain channel need not hold on its mean, which the scorer sees."""
    table = Constraints(flat)
    free = np.where(table.signs < 0, 0, np.inf)
    return with_levels(flat, np.where(_on_errors(flat) & among, free, table.levels))
