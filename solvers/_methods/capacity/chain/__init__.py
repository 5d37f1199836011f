"""`capacity` for a single-antenna IR among eavesdroppers that decode apart.

For each SINR t allowed at the eavesdroppers, the best design solves a semidefinite program. A
search in t finds a peak of the rate, and a chain of those programs' multipliers proves that no
other t does better. Where the chain meets a higher peak, the search goes on from there.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers._methods.capacity.chain.cover import Nodes, cover, joined
from solvers._methods.capacity.chain.designs import Designs
from solvers._methods.capacity.chain.peak import climb
from solvers._methods.capacity.chain.programs import RHO, Programs
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.proofs import no_chains
from solvers._model.solution import Certificate, Proposal, Status, certificate_of

_LEAST_GAP = 1e-9  # nats
_MAX_ATTEMPTS = 30
_WIDENING = 10  # of the gap, after an attempt that found neither a chain nor a better design


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    programs = Programs.of(frame)
    designs = Designs(frame, _first_guess(programs))
    with np.errstate(all="ignore"):  # a program that fails gives numbers that pass no test
        claims, nodes = _prove(programs, designs, options)
    claims /= np.log(2)
    # Where the rate hardly depends on t a chain is long, but the convex bound is often tight.
    short = np.flatnonzero(~(claims - designs.rate / np.log(2) <= options.tolerance))
    bound, tangents = claims.copy(), None
    if len(short):
        from solvers._methods.capacity import convex

        tangents = convex.propose(frame[short], options)
        bound[short] = np.fmin(claims[short], np.asarray(tangents.upper_bound))
    return Proposal(
        designs.signal,
        np.where(designs.trials < options.max_iterations, Status.CONVERGED, Status.ITERATION_LIMIT),
        designs.noise,
        designs.trials,
        upper_bound=bound,
        certificate=partial(_certificate, frame, claims, nodes, short, tangents),
        rate_history=designs.history() if options.history else None,
    )


def _first_guess(programs: Programs) -> np.ndarray:
    """Jamming makes t about 1, unless the eavesdroppers are weak."""
    return np.clip(programs.dual_gains.max(axis=1) / 20, _LEAST_GAP, 1)


def _prove(
    programs: Programs, designs: Designs, options: IterativeOptions
) -> tuple[np.ndarray, Nodes]:
    """Improve `designs`, and return the rates proved, in nats, with their chains."""
    gap = 0.95 * max(options.tolerance * np.log(2), _LEAST_GAP)
    todo, t = np.arange(len(designs.t)), designs.t.copy()
    gaps, claims, chains = np.full(len(t), gap), np.full(len(t), np.nan), []
    for attempt in range(_MAX_ATTEMPTS):
        before, steps = designs.rate[todo], options.max_iterations - designs.trials[todo]
        for trial in climb(programs, todo, t[todo], steps, 0.05 * gap):
            designs.offer(trial)
        if attempt:
            gaps[todo] *= np.where(designs.rate[todo] - before > 0.3 * gaps[todo], 1, _WIDENING)
        claims[todo] = designs.rate[todo] + gaps[todo]
        nodes, whole = cover(programs, todo, claims, designs.t, gaps)
        chains.append(nodes.at(whole[nodes.owner]))
        todo, weak = todo[~whole[todo]], nodes.at(~whole[nodes.owner] & (nodes.t > 0))
        if not len(todo):
            break
        t[todo] = _weakest(weak)
    claims[todo] = np.nan
    return claims, joined(*chains)


def _weakest(nodes: Nodes) -> np.ndarray:
    """The t of each owner's node with the least room, in the owners' order."""
    order = np.lexsort((nodes.room, nodes.owner))
    return nodes.t[order[np.unique(nodes.owner[order], return_index=True)[1]]]


def _certificate(
    frame: Frame, claims: np.ndarray, nodes: Nodes, short: np.ndarray, tangents: Proposal | None
) -> Certificate:
    nodes = nodes.at(np.lexsort((nodes.t, nodes.owner)))
    at = nodes.owner, np.arange(len(nodes.t)) - np.searchsorted(nodes.owner, nodes.owner)
    budget = RHO - len(frame.limits.signs)
    parts = no_chains(frame.problem, frame.count) | {"chain_rate": claims}
    parts["chain_nodes"][at], parts["chain_links"][at] = nodes.t, nodes.share
    parts["chain_duals"][at] = nodes.y[:, :budget]
    parts["chain_multipliers"][at] = frame[nodes.owner].multipliers(nodes.y[:, budget:RHO])

    apart, square = len(frame.eavesdroppers.signs), (frame.problem.n_tx,) * 2
    parts |= {
        "enhanced_gram": np.full((frame.count, apart, *square), np.nan, complex),
        "covariance": np.full((frame.count, *square), np.nan, complex),
        "multiplier": np.full_like(parts["chain_multipliers"][:, 0], np.nan),
        "weights": np.full((frame.count, apart), np.nan),
    }
    if tangents and tangents.certificate:
        for name, values in vars(tangents.certificate()).items():
            parts[name][short] = values
    return certificate_of(**parts)
