"""The memory and the work of one Newton step, and the sizes that are refused."""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.local.term_table import Layout
from solvers._model.rows import Rows

# A Newton system of this order takes up to 2 GB.
MAX_UNKNOWNS = 4096
# Complex entries of the workspace. With 16 lanes they take 3.3 GB.
MAX_WORKSPACE = 13_000_000
_VECTORS = 100  # the most steps, slopes and multipliers that are alive at once
_SCRATCH = 30  # the same for matrices of the size of the beams or of all the channels


class Size(NamedTuple):
    n: int  # the rows of X
    width: int  # its columns
    groups: int
    terms: int
    entries: int  # weights in the table
    reals: int
    unknowns: int  # of a Newton system
    constraints: int  # the table's and the quadratic ones
    rows: int  # of the channels and the quadratic constraints together
    antennas: int  # of the tallest channel

    @classmethod
    def of(cls, layout: Layout, channels: Rows, quadratics: Rows) -> Size:
        n, (terms, width), (rows, reals) = (
            channels.h.shape[2],
            layout.members.shape,
            layout.linear.shape,
        )
        last_group = width - int(layout.groups[-2])
        return cls(
            n=n,
            width=width,
            groups=len(layout.groups) - 1,
            terms=terms,
            entries=len(layout.entries),
            reals=reals,
            unknowns=2 * n * width - last_group * (last_group - 1) + reals,
            constraints=rows - 1 + len(quadratics.signs),
            rows=channels.h.shape[1] + quadratics.h.shape[1],
            antennas=int((channels.edges[1:] - channels.edges[:-1]).max()),
        )

    @property
    def workspace(self) -> int:
        """In complex entries, each of which holds two real ones."""
        n, width, unknowns = self.n, self.width, self.unknowns
        system = unknowns**2 + unknowns * (unknowns // 8 + 1)  # and LAPACK's copy of one lane's
        slopes = unknowns * (self.constraints + 1 + self.reals)
        vectors = _VECTORS * (unknowns + self.constraints + self.rows) + 4 * self.terms * (n + 2)
        stacks = self.terms * (2 * n * width + 2 * n * n + width * width)  # U and K twice, and W⁻¹
        stiffness = 2 * self.groups * n * n
        scratch = _SCRATCH * (n + width + self.rows) * (n + width) + 4 * self.antennas**2
        weights = 2 * (self.entries + self.constraints + self.reals)
        return (system + slopes + vectors + weights) // 2 + stacks + stiffness + scratch

    @property
    def multiplications(self) -> float:
        """Roughly: Cholesky's factor, the terms' Hessians, the constraints', and all the rest."""
        return self.unknowns**2 * (self.unknowns / 6 + 2 * self.terms + self.constraints) + 1e5

    def check(self, n_tx: int, streams: int) -> None:
        if self.unknowns > MAX_UNKNOWNS:
            raise ValueError(
                f"The search for a local optimum would have {self.unknowns} unknowns with {n_tx} "
                f"transmit antennas and {streams} streams; the limit is {MAX_UNKNOWNS}. Use "
                "fewer antennas, users, receivers or streams."
            )
        if self.workspace > MAX_WORKSPACE:
            raise ValueError(
                f"The search for a local optimum would keep {self.workspace:,} numbers for each "
                f"problem, with {n_tx} transmit antennas, {streams} streams and {self.terms} "
                f"log-det terms; the limit is {MAX_WORKSPACE:,}. Use fewer antennas, users or "
                "streams, or let fewer users and receivers eavesdrop."
            )
