"""Which engine takes a problem, and the sizes past which a method would take too long.

The order n is that of the matrices: n_tx if the antennas are limited, or else the dimension of the
channels' row space. This module only decides. The methods import the engine that it names, so that
no other is loaded.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from solvers._model.constraints import TARGET, Constraints
from solvers._model.frame import Frame
from solvers._model.problem import Problem
from solvers._model.space import Space

# Up to this n, `capacity`'s dense steps of O(n⁶) are faster than the steps of O(n³).
SMALL_ORDER = 20
# Up to this n they are still affordable, where they prove more.
MAX_DENSE_ORDER = 32
# Under a stream limit that binds, the steps of O(n³) are the faster from a smaller n on.
SMALL_ORDER_WITH_FEW_STREAMS = 14
# Past this n, feasibility is decided faster for one problem at a time, with BLAS.
SMALL_FEASIBILITY_ORDER = 24
# `newton` takes dense steps, which are the surer, up to so many real unknowns. Outside the paper's
# problem each constraint adds to their cost, so there n is bounded too.
SMALL_NEWTON_UNKNOWNS, SMALL_NEWTON_ORDER = 2048, 64
# Multiply-adds in a step of a chain's program. Up to 16 problems then take about ten seconds.
MAX_CHAIN_WORK = 4e7
# By default, branch and bound solves up to so many boxes, and fewer where a step of each takes so
# many multiply-adds that all would exceed this work. Either limit takes some seconds to reach.
DEFAULT_NODES, DEFAULT_NODES_WORK = 20_000, 3e9
# It does not begin where that allows fewer boxes than this, and refuses steps of more work.
LEAST_DEFAULT_NODES, MAX_NODE_WORK = 100, 3e8
# The semidefinite program for SINR targets or bounded errors takes about a minute at this work in
# a step. Its multipliers are counted first, since a program with too many is slow to build.
MAX_PROGRAM_WORK, MAX_PROGRAM_UNKNOWNS = 5e9, 3000
# Against K non-colluding eavesdroppers, a product with the Hessian costs K n r², where r is the
# rank of all the channels together.
MAX_NON_COLLUDING_WORK = 2**25
# The memory of CVXPY's conic solver grows with the fourth power of this.
MAX_SDR_ORDER = 16


class Engine(Enum):
    """The folders of `_engines`."""

    SINGLE_RECEIVER = auto()
    COVARIANCE = auto()
    CONIC = auto()
    SINR_SEARCH = auto()
    LOCAL = auto()
    LARGE = auto()
    SEVERAL_USERS = auto()  # no folder: `_methods.several_users` combines engines for them


def is_multiuser(flat: Problem) -> np.ndarray:
    """Where the objective is more than one user's plain secrecy rate, (count,).

    That is so with several users, and for one who splits its power or has a weight other than 1.
    """
    if flat._users is None or len(flat._users) > 1:
        return np.full(flat.shape, flat._users is not None)
    return (flat._users[0].energy_target > 0) | (flat._users[0].weight != 1)


def has_multiuser(flat: Problem) -> bool:
    return flat._users is not None and bool(is_multiuser(flat).any())


def require_one_user(problem: Problem, what: str) -> None:
    if problem._users is not None and is_multiuser(problem._flattened()).any():
        raise ValueError(
            f"{what} takes one user, with a weight of 1 and no energy_target of its own. solve "
            "takes any users, with capacity, newton, mrt, rzf or zero_forcing."
        )


def is_papers(flat: Problem) -> bool:
    """Whether there is one user, one receiver that eavesdrops, and no constraint but its target.

    Such problems get a `RowSpace`, and all others a `Frame`.
    """
    if len(flat.receivers) != 1 or not flat.n_er or has_multiuser(flat):
        return False
    table = Constraints(flat)
    return not (table.active[:, ~table.of_kind(TARGET)].any() or table.nulls.any())


def is_non_colluding(space: Space) -> bool:
    """Whether two or more eavesdroppers each decode by themselves."""
    return isinstance(space, Frame) and not space.convex


def has_few_streams(space: Space) -> bool:
    """Whether the optimum may need more streams than are allowed."""
    return space.streams < min(space.problem.n_ir, space.n)


def for_capacity(space: Space) -> Engine:
    if has_multiuser(space.problem):
        return Engine.SEVERAL_USERS
    if isinstance(space, Frame) and not space.convex and space.problem.n_ir == 1:
        from solvers._engines.sinr_search.node_layout import work_of

        if work_of(space) <= MAX_CHAIN_WORK:
            return Engine.SINR_SEARCH
    return for_dense_capacity(space) if is_small(space) else Engine.LARGE


def for_dense_capacity(space: Space) -> Engine:
    """`local` starts from the design of `covariance`, and keeps its bound."""
    if not isinstance(space, Frame):
        return Engine.SINGLE_RECEIVER
    return Engine.LOCAL if is_non_colluding(space) or has_few_streams(space) else Engine.COVARIANCE


def is_small(space: Space) -> bool:
    """Whether the dense engines are faster than `large`."""
    return space.n <= SMALL_ORDER


def dense_is_affordable(order: int) -> bool:
    """Whether a dense engine may be asked for a proof that `large` cannot give."""
    return order <= MAX_DENSE_ORDER


def for_few_streams(space: Space) -> Engine:
    """For the paper's problem, where its optimum has more streams than are allowed."""
    return Engine.SINGLE_RECEIVER if space.n <= SMALL_ORDER_WITH_FEW_STREAMS else Engine.LARGE


def for_newton(space: Space) -> Engine:
    if has_multiuser(space.problem):
        return Engine.SEVERAL_USERS
    # No optimum needs more streams than all the receivers have antennas.
    unknowns = 2 * space.n * min(space.streams, sum(space.problem._heights))
    if not isinstance(space, Frame):
        return Engine.SINGLE_RECEIVER if unknowns <= 2 * SMALL_NEWTON_UNKNOWNS else Engine.LARGE
    is_dense = unknowns <= SMALL_NEWTON_UNKNOWNS and space.n <= SMALL_NEWTON_ORDER
    return Engine.LOCAL if is_dense else Engine.LARGE


def has_single_antennas(frame: Frame) -> bool:
    """Whether branch and bound applies. Colluding eavesdroppers count as one with all antennas."""
    return all(np.diff(rows.edges).max() == 1 for rows in (frame.users, frame.eavesdroppers))


def affordable_nodes(work: float, asked: int | None) -> int:
    """How many boxes branch and bound may solve, if a step in one takes `work` multiply-adds."""
    if asked is None:
        nodes = min(int(DEFAULT_NODES_WORK / work), DEFAULT_NODES)
        return nodes if nodes >= LEAST_DEFAULT_NODES else 0
    if work > MAX_NODE_WORK:
        raise ValueError(
            f"max_nodes is {asked}, but a step in one box of this problem takes {work:.1e} "
            f"multiplications, and the limit is {MAX_NODE_WORK:.0e}. Leave max_nodes out for the "
            "local optimum, or use fewer users or antennas."
        )
    return asked


def check_program(unknowns: int, work: float = 0.0) -> None:
    """Refuse a program for SINR targets or bounded errors whose steps would take too long."""
    if unknowns > MAX_PROGRAM_UNKNOWNS or work > MAX_PROGRAM_WORK:
        step = f", and a step {work:.1e} multiplications" if work else ""
        raise ValueError(
            f"The semidefinite program would have {unknowns:,} multipliers{step}; the limits are "
            f"{MAX_PROGRAM_UNKNOWNS:,} and {MAX_PROGRAM_WORK:.0e}. Use fewer users, eavesdroppers "
            "or antennas, or give fewer links a radius: each such link adds (its antennas + the "
            "transmit antennas)² multipliers for each message that it hears."
        )


def for_feasibility(order: int) -> Engine:
    return Engine.CONIC if order <= SMALL_FEASIBILITY_ORDER else Engine.LARGE


class Size(NamedTuple):
    """What the cost of a problem depends on. A sweep knows it before any channel is drawn."""

    n_tx: int
    n_ir: int
    n_er: int
    non_colluding: int  # how many eavesdroppers decode by themselves
    limited: bool  # whether the antennas have limits

    @property
    def rank(self) -> int:
        return min(self.n_tx, self.n_ir + self.n_er)


def check_sdr_order(name: str, size: Size) -> None:
    if size.rank > MAX_SDR_ORDER:
        raise ValueError(
            f"{name} would have matrices of order {size.rank} with {size.n_tx} transmit and "
            f"{size.n_ir} + {size.n_er} receive antennas; the limit is {MAX_SDR_ORDER}. capacity "
            "finds the same optimum."
        )


def check_non_colluding_work(name: str, size: Size) -> None:
    eavesdroppers, n = size.non_colluding, size.n_tx if size.limited else size.rank
    work = eavesdroppers * n * size.rank**2
    if eavesdroppers > 1 and work > MAX_NON_COLLUDING_WORK:
        raise ValueError(
            f"{name} would have too much work with {eavesdroppers} non-colluding eavesdroppers, "
            f"{size.n_tx} transmit antennas and {size.n_ir} + {size.n_er} receive antennas: "
            f"{eavesdroppers} × {n} × {size.rank}² is {work:,}, and the limit is "
            f"{MAX_NON_COLLUDING_WORK:,}. Use fewer receivers or antennas, or let the "
            "eavesdroppers collude, which is solved at any size."
        )
