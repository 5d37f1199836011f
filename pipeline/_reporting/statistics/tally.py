"""Sums over the realizations, and the counts that tell how far any such number can be trusted."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import Block, as_table, blocks, table_shape
from pipeline._study.abilities import CERTIFYING, DESIGNING_FOR_RADII
from pipeline._study.scenario import RADII
from pipeline._study.template import Template
from solvers import Status

NEGLIGIBLE_GAP = 1e-3  # bit/s/Hz: the last digit that a table prints
# Wider than the scorer's 1e-8, because a steep harvester magnifies rounding in its input.
ENERGY_SLACK = 1e-6
_RATE_SLACK = 1e-6  # bit/s/Hz

Terms = Iterable[tuple[str, NDArray]]

_BY_STATUS = {
    "n_infeasible": Status.INFEASIBLE,
    "n_not_applicable": Status.NOT_APPLICABLE,
    "n_failed": Status.FAILED,
    "n_unconverged": Status.ITERATION_LIMIT,
}
COUNTS = (
    *("n_designs", "n_solved", "n_missed_energy", *_BY_STATUS, "n_pending", "n_skipped"),
    *("n_unrequested", "n_out_of_reach", "n_repaired", "n_stream_limited", "n_uncertified"),
    *("n_estimated", "n_missed_promise", "n_missed_rate"),
)


class Tally:
    """One pass over a dataset, with the settings by which its cells are judged."""

    def __init__(self, results: xr.Dataset) -> None:
        self.results, self.shape = results, table_shape(results)
        self.sums: dict[str, NDArray] = defaultdict(lambda: np.zeros(self.shape))
        self.records = recorded.solver_records(results)
        self.stream_limit = recorded.stream_limit(results)[..., None]
        self._target_mw = 10 ** (recorded.on_grid(results, "harvest_dbm", -np.inf) / 10)
        self._limit_decides = (self.stream_limit[..., 0] > 0) & recorded.is_convex(results)
        self._is_estimated = recorded.is_estimated(results)
        self._rate_target = recorded.on_grid(results, "rate_target", 0)
        self._requested = recorded.requested(results)
        self.has_radii = recorded.has_radii(results)
        self._seeks_worst_case = self.has_method(DESIGNING_FOR_RADII) & self.has_radii
        self._proves_worst_case = self._seeks_worst_case & (
            recorded.goal(results) == "rate" or recorded.has_sinr_targets(results)
        )
        self._peers = _peers(self.records)

    def run(self, terms: Callable[[Block], Terms] = lambda block: ()) -> dict[str, NDArray]:
        """The sums of the counts, and of whatever `terms` gives for each cell of a block."""
        for block in blocks(self.results):
            for name, term in (*self._counts(block), *terms(block)):
                self.sums[name][block.where] += term.sum(axis=-1)
        return self.sums

    def count_as_not_applicable(self, designs: NDArray) -> None:
        """So many designs at each grid point and solver have no value to average."""
        self.sums["n_designs"] -= designs
        self.sums["n_not_applicable"] += designs

    def forget(self, points: NDArray[np.bool_]) -> None:
        """Count nothing at these grid points, as if no command had asked for them."""
        for name in COUNTS:
            self.sums[name][points] = 0

    def has_method(self, methods: Collection[str]) -> NDArray[np.bool_]:
        """Which labels have one of the methods, shaped to broadcast against a block."""
        return np.array([[record["method"] in methods] for record in self.records.values()])

    def among_peers(self, values: NDArray) -> NDArray[np.float64]:
        """For each cell, the least of the values of the solvers that had the same problem."""
        least = np.empty(values.shape)
        for peers in self._peers:
            least[..., peers, :] = np.fmin.reduce(values[..., peers, :], axis=-2, keepdims=True)
        return least

    def distance(self, block: Block) -> NDArray[np.float64]:
        """How far each design is below its realization's bound; NaN without design or bound."""
        # A bound on the worst-case rate is none on the nominal rate.
        own = np.where(self._seeks_worst_case, np.nan, block.of_designs("upper_bound"))
        bound = self.among_peers(own)
        return np.where(block.has_design & np.isfinite(bound), bound - block.rate(), np.nan)

    def table(
        self, values: dict[str, NDArray], along: str | None = None, **about: str
    ) -> xr.Dataset:
        """The values beside the counts. With `along`, they have that further dimension."""
        counts = {name: self.sums[name].astype(int) for name in COUNTS}
        counts["stream_limit"] = np.broadcast_to(self.stream_limit, self.shape).astype(int)
        if along is not None:
            shape = next(iter(values.values())).shape
            counts = {name: np.broadcast_to(n[..., None], shape) for name, n in counts.items()}
            about["along"] = along
        values = values | {name: count for name, count in counts.items() if name not in values}
        table = as_table(self.results, values, *([along] if along else []))
        config = recorded.attributes(self.results).config
        records = {
            "solvers": self.records,
            "labels": (config.get("figure") or {}).get("labels") or {},
            "groups": list(config.get("system", {}).get("groups") or ()),
            "own_names": sorted(
                Template.of(config).own_names.union(() if self.has_radii else RADII)
            ),
        }
        about |= {"goal": recorded.goal(self.results), "answer": recorded.answer(self.results)}
        about["rate_name"] = recorded.rate_name(self.results)
        if recorded.has_users(self.results):
            records["solvers"] = {k: r | {"has_users": True} for k, r in self.records.items()}
        about |= {"radii": "true"} if self.has_radii else {}
        about |= {"targets": "SINR targets"} if recorded.has_sinr_targets(self.results) else {}
        if about["goal"] == "most_energy":
            records["raised_groups"] = recorded.raised_groups(self.results)
        return table.assign_attrs(about | {name: json.dumps(r) for name, r in records.items()})

    def _counts(self, block: Block) -> Iterator[tuple[str, NDArray]]:
        design = block.has_design
        yield "n_solved", block.is_solved
        yield "n_designs", design
        for name, status in _BY_STATUS.items():
            yield name, block.status == status
        yield from self._unsolved(block)
        infeasible = block.status == Status.INFEASIBLE
        yield "n_out_of_reach", infeasible & design.any(axis=-2, keepdims=True)
        yield "n_repaired", block.of_designs("repaired") > 0
        yield from self._unproved(block)
        yield "n_estimated", design & _at(self._is_estimated, block)
        yield "n_missed_energy", self._missed(block)
        promised = block.of_designs("promised_rate")
        yield "n_missed_promise", block.rate() < promised - _RATE_SLACK
        needed = _at(self._rate_target, block) - _RATE_SLACK
        is_short = _at(self._is_estimated, block) & (block.rate() < needed)
        if self.has_radii:
            is_short = np.maximum(block.of_designs("worst_case_rate"), 0) < needed
        yield "n_missed_rate", design & is_short

    def _unsolved(self, block: Block) -> Iterator[tuple[str, NDArray]]:
        asked = block.is_within(self._requested)
        pending = block.status == Status.PENDING
        yield "n_pending", pending & asked
        yield "n_unrequested", pending & ~asked
        yield "n_skipped", block.status == Status.SKIPPED

    def _unproved(self, block: Block) -> Iterator[tuple[str, NDArray]]:
        """Designs of `capacity` that are not the capacity, as far as anything proves."""
        gap = block.of_designs("upper_bound") - block.rate()
        is_open = np.where(np.isnan(gap), block.status != Status.OPTIMAL, gap > NEGLIGIBLE_GAP)
        unproved = self.has_method(CERTIFYING) & block.has_design & is_open
        # A loose tolerance or too few iterations would leave a gap without any limit.
        has_settled = ~np.isin(block.status, (Status.OPTIMAL, Status.ITERATION_LIMIT))
        limited = _at(self._limit_decides, block) & has_settled
        yield "n_stream_limited", unproved & limited
        is_short = self._proves_worst_case & block.has_design & (block.status != Status.OPTIMAL)
        yield "n_uncertified", (unproved & ~limited) | is_short

    def _missed(self, block: Block) -> NDArray[np.bool_]:
        if "missed_target" in block.data:
            return block.of_designs("missed_target") > 0
        return block.of_designs("harvested_power") < _at(self._target_mw, block) * (
            1 - ENERGY_SLACK
        )


def ratio(total: NDArray, count: NDArray) -> NDArray[np.float64]:
    """`total / count`, and NaN where nothing was counted."""
    return total / np.where(count > 0, count, np.nan)


def _at(on_grid: NDArray, block: Block) -> NDArray:
    return np.asarray(on_grid)[block.where][..., None, None]


def _peers(records: dict[str, dict]) -> list[list[int]]:
    """The solvers that see the same channels. Tuning a surface gives each its own."""
    groups = defaultdict(list)
    for index, record in enumerate(records.values()):
        phases = record["phases"], record.get("bits")
        groups[index if record["phases"] == "tuned" else phases].append(index)
    return list(groups.values())
