"""Secrecy problems as tables of log-det terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.local.table import NO_SPLIT, Row, Table, Term, rate, table_of
from solvers._model.frame import Frame
from solvers._model.rows import Rows


class Posed(NamedTuple):
    channels: Rows  # the users', then the eavesdroppers'
    widths: list[int]  # the columns of each user's V, and last those of the artificial noise's V_E
    table: Table


def for_one_user(frame: Frame, noise: bool) -> Posed:
    """Minimise t - R_I, with R_k - t ≤ 0 for each eavesdropper.

    What no receiver hears can be left out, and what the IR does not hear can be artificial noise.
    """
    problem, heard = frame.problem, frame.eavesdroppers
    rank, eavesdroppers = min(frame.n, sum(problem._heights)), range(len(heard.signs))
    widths = [min(frame.streams, problem.n_ir if noise else rank), rank if noise else 0]
    signal, everything, ceiling = 0, frozenset({0, 1}), 0
    rows = [Row(rate(-1.0, Term(0, everything), signal), {ceiling: 1})]
    rows += [Row(rate(1.0, Term(1 + k, everything), signal), {ceiling: -1}) for k in eavesdroppers]
    splits = [NO_SPLIT] * len(frame.constraints.signs)
    channels = Rows.of([frame.h_ir, *map(heard.block, eavesdroppers)])
    return Posed(channels, widths, table_of(widths, rows, splits, np.zeros((frame.count, 1))))
