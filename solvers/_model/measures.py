"""The rates, power and energies of a design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import columns, norm2, paste, row_inner, rows, zeros
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, minimum, real
from solvers._lanes.storage import Matrix, mark, release, workspace
from solvers._lanes.transfer import group_from, load, store_number, store_scalar, store_vector
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower


class Hearing(NamedTuple):
    """The table of `listeners`, in integers."""

    columns: np.ndarray  # message k has the columns of V from entry k to entry k + 1
    overhearers: np.ndarray  # and is overheard by the listeners from entry k to entry k + 1
    rows: np.ndarray  # (listeners, 2), where each one's rows begin and end in its channel
    interferers: np.ndarray  # (listeners, users), 1 for a message that it hears as noise


class Measures(NamedTuple):
    secrecy_rates: np.ndarray  # (count, users), in nats
    user_rates: np.ndarray
    signal_power: np.ndarray
    noise_power: np.ndarray
    energies: np.ndarray  # at each row of h_others


@Kernel
def evaluate(
    memory: np.ndarray,
    channels: tuple[np.ndarray, np.ndarray],
    hearing: Hearing,
    design: tuple[np.ndarray, np.ndarray],
    measures: Measures,
) -> None:
    """`channels` are h_users and h_others, and `design` is V and the artificial noise's factor."""
    count = len(design[0])
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        v, v_e = load(space, design[0], items), load(space, design[1], items)
        h_users, h_others = load(space, channels[0], items), load(space, channels[1], items)
        received, disturbed = h_users @ v, h_users @ v_e
        overheard, jammed = h_others @ v, h_others @ v_e
        for k in range(len(hearing.columns) - 1):
            before_user = mark(space)
            at_user = _decoded(received, disturbed, hearing, k, k)
            user_rate = log_det_ratio(at_user, rows(at_user, 0, 0))
            secrecy, before_listener = user_rate, mark(space)
            for j in range(hearing.overhearers[k], hearing.overhearers[k + 1]):
                lead = log_det_ratio(at_user, _decoded(overheard, jammed, hearing, j, k))
                secrecy = minimum(secrecy, lead) if j > hearing.overhearers[k] else lead
                release(space, before_listener)
            store_number(measures.secrecy_rates, real(k), secrecy, items, live)
            store_number(measures.user_rates, real(k), user_rate, items, live)
            release(space, before_user)
        store_scalar(measures.signal_power, norm2(v), items, live)
        store_scalar(measures.noise_power, norm2(v_e), items, live)
        energies = row_inner(overheard, overheard) + row_inner(jammed, jammed)
        store_vector(measures.energies, energies, items, live)


@compiled
def _decoded(signals: Matrix, noise: Matrix, hearing: Hearing, listener: int, k: int) -> Matrix:
    """The factor of I + X X^H, for message k as the listener gets it, whitened against the rest."""
    top, end, edges = hearing.rows[listener, 0], hearing.rows[listener, 1], hearing.columns
    signals, rest = rows(signals, top, end), rows(noise, top, end)
    if len(edges) > 2:
        rest = zeros(signals, signals.rows, signals.columns + noise.columns)
        paste(rest, 0, signals.columns, rows(noise, top, end))
        for other in range(len(edges) - 1):
            if hearing.interferers[listener, other]:
                paste(rest, 0, edges[other], columns(signals, edges[other], edges[other + 1]))
    wanted = columns(signals, edges[k], edges[k + 1])
    return root_of_identity_plus(solve_lower(root_of_identity_plus(rest), wanted))
