"""`capacity` under any constraints: the optimum of max_S min_k C_k(S), with its certificate.

For one eavesdropper, or colluding ones, that is the optimum itself. For several non-colluding ones
it is a bound, and the design is the best against the eavesdropper that weighs most.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers._engines.covariance.path import Batch, PathEnd, follow
from solvers._engines.shared.history import no_history, recorded
from solvers._engines.shared.kernel_arguments import Stop
from solvers._lanes.systems import lapack_for
from solvers._model.certificate import Certificate, certificate_of
from solvers._model.checks import squared_norm
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.rows import Rows
from solvers._model.solution import Proposal, Status, adjoint, outer, signal_and_noise

_EPSILON = np.finfo(float).eps
_KEPT = 1e-9  # a constraint that is missed by less than this share counts as kept
_MAX_ITERATIONS = 200  # past these, only rounding keeps the path from its end


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    return proposal_at(frame, options, relaxed(frame, options, no_history(frame.count)))


def relaxed(frame: Frame, options: IterativeOptions, history: np.ndarray) -> PathEnd:
    """The end of the central path. A limit on the streams is ignored."""
    (count, n_ir, n), eavesdroppers = frame.h_ir.shape, len(frame.eavesdroppers.signs)
    pairs = [
        np.concatenate([frame.h_ir, frame.eavesdroppers.block(k)], 1) for k in range(eavesdroppers)
    ]
    batch = Batch(Rows.of(pairs), *_with_equalities(frame), frame.interior, n_ir)
    conditions = eavesdroppers + len(frame.constraints.signs)
    end = PathEnd(
        roots=np.empty((count, n, n), complex),
        designs=np.empty((count, eavesdroppers * n, n), complex),
        signals=np.empty((count, eavesdroppers)),
        enhancements=np.empty((count, eavesdroppers * 2 * min(n_ir, n), n), complex),
        multipliers=np.empty((count, conditions)),
        offsets=np.empty(count),
        gradients=np.empty((count, n, n), complex),
        iterations=np.empty(count),
        converged=np.empty(count),
    )
    steps = min(options.max_iterations, _MAX_ITERATIONS)
    stop = Stop(options.tolerance * np.log(2), steps, lapack_for(n * n))
    follow(_entries(batch), batch, stop, end, history)
    nu = end.multipliers[:, eavesdroppers:]
    for (target, cap), _ in frame.bands():
        nu[batch.equal[:, target] > 0, cap] = 0
    nu[...] = frame.netted(nu)  # an equality's negative multiplier passes to its cap
    return end


def _with_equalities(frame: Frame) -> tuple[Rows, np.ndarray]:
    """A target that equals its cap is marked, and the cap's rows become zeros."""
    constraints = frame.constraints._replace(h=frame.constraints.h.copy())
    equal = np.zeros((frame.count, len(constraints.signs)))
    for (target, cap), levels in frame.bands():
        equal[:, target] = thin = levels[:, 1] <= levels[:, 0] * (1 + _KEPT)
        constraints.block(cap)[thin] = 0
    return constraints, equal


def _entries(batch: Batch) -> int:
    """The workspace of `follow`, by the arrays that it holds at once. A real entry counts half."""
    n, eavesdroppers = batch.starts.shape[1], len(batch.pairs.signs)
    multipliers = eavesdroppers + len(batch.constraints.signs)
    channels = (2 * batch.pairs.h.shape[1] + 5 * batch.constraints.h.shape[1]) * n
    # For each multiplier: its slope at the start and now, and three real copies in Newton's system.
    slopes = 4 * multipliers * (n * n + 8)
    # For each eavesdropper: both sides of each stream's curvature, its pencils and its design.
    curvatures = eavesdroppers * (2 * min(batch.n_ir, n) + 8) * n * n
    hessian, schur_complement = n**4, 2 * multipliers**2
    # The end of the path keeps the temporaries of each pair [H_I; H_E], stacked on an identity.
    tall = np.diff(batch.pairs.edges) + n + 2
    temporaries = int((tall * (tall + 30 * n)).sum()) + 100 * (n + 2) ** 2
    return channels + slopes + curvatures + hessian + schur_complement + temporaries


def proposal_at(frame: Frame, options: IterativeOptions, end: PathEnd) -> Proposal:
    count, n, eavesdroppers = frame.count, frame.n, len(frame.eavesdroppers.signs)
    heaviest = np.arange(count), end.multipliers[:, :eavesdroppers].argmax(axis=1)
    x = _within_constraints(frame, end.designs.reshape(count, eavesdroppers, n, n)[heaviest])
    streams, bound = min(frame.streams, frame.problem.n_ir), _bound(frame, end, x)
    signal, noise = map(frame.expand, signal_and_noise(x, end.signals[heaviest], streams))
    run = partial(relaxed, frame, options)
    cut_short = (end.converged == 0) & (end.iterations >= options.max_iterations)
    return Proposal(
        signal,
        np.where(cut_short, Status.ITERATION_LIMIT, Status.CONVERGED),
        noise,
        end.iterations,
        upper_bound=bound / np.log(2),
        certificate=partial(_certificate, frame, end),
        multipliers=frame.multipliers(end.multipliers[:, eavesdroppers:]) if frame.convex else None,
        # Against several eavesdroppers, the path's values are not the rates of any design.
        rate_history=recorded(run, end.iterations) if options.history and frame.convex else None,
    )


def _within_constraints(frame: Frame, x: np.ndarray) -> np.ndarray:
    """A path that was cut short may be outside the constraints; its start is not."""
    x = frame.repair(x)
    outside = ~(frame.constraints.violation(x) <= _KEPT)
    x[outside] = frame.interior[outside]
    return x


def _bound(frame: Frame, end: PathEnd, x: np.ndarray) -> np.ndarray:
    """In nats: what the certificate proves, plus what rounding can add to it or to the rate."""
    constraints, eavesdroppers = frame.constraints, len(frame.eavesdroppers.signs)
    nu = end.multipliers[:, eavesdroppers:].copy()
    nu[:, 0] = 0  # the largest eigenvalue takes the place of the budget's multiplier
    weighted = adjoint(constraints.h) @ (
        constraints.per_row(constraints.signs * nu)[:, :, None] * constraints.h
    )
    top = np.linalg.eigvalsh(np.nan_to_num(end.gradients - weighted))[:, -1]
    proved = end.offsets + (constraints.signs * nu).sum(axis=1) + np.maximum(top, 0)

    size = squared_norm(frame.eavesdroppers.h) + squared_norm(end.enhancements)
    missed = (constraints.signs * (constraints.energies(x) - 1)).clip(0)
    proved += (nu * missed).sum(axis=1) + top.clip(0) * missed[:, 0]
    return proved + _EPSILON * (4 * size + 64 * (nu * (1 + constraints.gains())).sum(axis=1) + 64)


def _certificate(frame: Frame, end: PathEnd) -> Certificate:
    eavesdroppers, power = len(frame.eavesdroppers.signs), frame.problem.power_budget[:, None, None]
    grams = [
        outer(frame.basis @ adjoint(np.concatenate([frame.eavesdroppers.block(k), y], 1))) / power
        for k, y in enumerate(np.split(end.enhancements, eavesdroppers, axis=1))
    ]
    return certificate_of(
        enhanced_gram=grams[0] if frame.convex else np.stack(grams, axis=1),
        covariance=outer(frame.expand(end.roots)),
        multiplier=frame.multipliers(end.multipliers[:, eavesdroppers:]),
        weights=None if frame.convex else end.multipliers[:, :eavesdroppers],
    )
