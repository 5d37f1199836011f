"""A problem for the local search, written as a table.

The columns of X come in groups, such as each user's beams and last the artificial noise. A term is
log det(I + H Y Y^H H^H / ν), for one channel H and the columns Y of some groups. Row 0 is minimised
and the other rows must stay below zero. Each is a weighted sum of terms, real unknowns and 1.

ν is 1 unless the term's receiver splits its power. A real unknown u = log((1 - ρ) / ρ) then stands
for the share ρ that is decoded. With the share c of the noise added after the splitter,
ν = 1 + c e^u, and the receiver's harvesting target becomes ‖h_j X‖² ≥ 1 + e^-u.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

NO_SPLIT = -1


class Term(NamedTuple):
    channel: int  # a block of the channels
    groups: frozenset[int]
    split: int = NO_SPLIT  # the real unknown that sets ν


class Row(NamedTuple):
    terms: Sequence[tuple[np.ndarray | float, Term]]  # a weight may differ between problems
    reals: Mapping[int, int]  # the coefficient of each real unknown that it has
    constant: np.ndarray | float = 0.0


class Layout(NamedTuple):
    """What the problems of a batch have in common, as the integers that the kernel reads."""

    groups: np.ndarray  # group g is X[:, groups[g] : groups[g + 1]]
    terms: np.ndarray  # (terms, 4): channel, split, first column, and the column after the last
    members: np.ndarray  # (terms, columns), 1 where a term has a column
    stops: np.ndarray  # (columns,), the number of terms up to the last that has the column
    entries: np.ndarray  # (entries, 2): the row and the term of each weight
    linear: np.ndarray  # (rows, reals)
    splits: np.ndarray  # for each quadratic constraint, its real unknown or NO_SPLIT


class Table(NamedTuple):
    layout: Layout
    weights: np.ndarray  # (count, entries)
    constants: np.ndarray  # (count, rows)
    decoder_noise: np.ndarray  # (count, reals): c, for the real unknowns that are splits

    def at(self, index: np.ndarray) -> Table:
        """The table of some problems of the batch."""
        return Table(
            self.layout, self.weights[index], self.constants[index], self.decoder_noise[index]
        )


def rate(
    weight: np.ndarray | float, heard: Term, message: int
) -> list[tuple[np.ndarray | float, Term]]:
    """A multiple of the rate of the group `message`, with the other groups `heard` as noise."""
    return [(weight, heard), (-weight, heard._replace(groups=heard.groups - {message}))]


def table_of(
    widths: Sequence[int], rows: Sequence[Row], splits: Sequence[int], decoder_noise: np.ndarray
) -> Table:
    """`widths` has the columns of each group. The other arguments are as in `Layout`, `Table`."""
    count, reals = decoder_noise.shape
    present = frozenset(np.flatnonzero(widths).tolist())
    summed: dict[tuple[int, Term], np.ndarray] = {}
    linear = np.zeros((len(rows), reals), np.int64)
    for i, row in enumerate(rows):
        for real, coefficient in row.reals.items():
            linear[i, real] = coefficient
        for weight, term in row.terms:
            if groups := term.groups & present:
                entry = i, term._replace(groups=groups)
                summed[entry] = summed.get(entry, np.zeros(count)) + weight
    # The widest terms come first, so that most columns can stop early.
    terms = sorted(dict.fromkeys(term for _, term in summed), key=lambda term: -len(term.groups))
    places = {term: t for t, term in enumerate(terms)}
    edges = np.cumsum([0, *widths])
    members = np.repeat([[g in t.groups for g in range(len(widths))] for t in terms], widths, 1)
    layout = Layout(
        groups=np.unique(edges),
        terms=np.array(
            [(t.channel, t.split, edges[min(t.groups)], edges[max(t.groups) + 1]) for t in terms]
        ),
        members=np.ascontiguousarray(members, np.int64),
        stops=(members * np.arange(1, len(terms) + 1)[:, None]).max(axis=0),
        entries=np.array([(i, places[term]) for i, term in summed]),
        linear=linear,
        splits=np.array(splits),
    )
    constants = np.stack([np.broadcast_to(row.constant, count) for row in rows], axis=1)
    return Table(layout, np.stack(list(summed.values()), axis=1), constants, decoder_noise)
