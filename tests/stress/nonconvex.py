"""`python -m tests.stress.nonconvex`: `capacity` against SLSQP, where no optimum is proved."""

import argparse
import hashlib
import shelve
import sys
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from solvers import Problem, Status, solve
from tests.solvers import slsqp
from tests.stress.several import BATCH, mixed, valid

_OF_A_SHAPE = 8


@dataclass(frozen=True)
class Comparison:
    """One entry for each problem, in bit/s/Hz."""

    lead: np.ndarray  # of capacity over SLSQP; infinite where SLSQP was feasible from no start
    gap: np.ndarray  # from capacity's design up to its bound
    optimal: np.ndarray
    valid: np.ndarray
    narrow: np.ndarray  # where the streams are limited

    @property
    def within(self):
        """Of the problems that SLSQP solved, the share on which capacity is no lower."""
        return np.mean(self.lead[~np.isposinf(self.lead)] >= -1e-4)


def nonconvex(total, seed=0):
    """Feasible problems of `mixed` with two or three antennas at the IR, a few of each shape.

    Every fifth shape has one stream. The others have non-colluding eavesdroppers.
    """
    shapes = 0
    for batch, feasible in mixed(100 * BATCH * total, seed):
        narrow, several = shapes % 5 == 4, sum(r.eavesdrops for r in batch.receivers) > 1
        if batch.n_ir == 1 or not (narrow or several):
            continue
        settings = {"antenna_power": batch.antenna_power, "colluding": narrow and batch.colluding}
        streams = 1 if narrow else None
        batch = Problem(batch.h_ir, batch.receivers, batch.power_budget, 0, streams, **settings)
        chosen = np.flatnonzero(feasible)[: min(_OF_A_SHAPE, total)]
        yield batch[chosen]
        shapes, total = shapes + 1, total - len(chosen)
        if not total:
            return


def compare(total, seed=0, starts=3, cache=None):
    parts = []
    with shelve.open(cache) if cache else nullcontext({}) as known:
        for batch in nonconvex(total, seed):
            theirs = [_reference(batch[i], starts, known) for i in range(batch.shape[0])]
            ours = solve(batch)
            gap, optimal = ours.upper_bound - ours.secrecy_rate, ours.status == Status.OPTIMAL
            narrow = np.full(batch.shape, batch.streams == 1)
            parts.append((ours.secrecy_rate - theirs, gap, optimal, valid(batch, ours), narrow))
    return Comparison(*map(np.concatenate, zip(*parts, strict=True)))


def _reference(problem, starts, known):
    limits = [(r.energy_target, r.energy_cap) for r in problem.receivers]
    numbers = np.append(limits, [starts, problem.streams, problem.colluding])
    key = hashlib.sha256(problem.h_ir.tobytes() + numbers.tobytes()).hexdigest()
    if key not in known:
        known[key] = slsqp.best_of(problem, starts)
    return known[key]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.stress.nonconvex", description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--starts", type=int, default=3, help="of SLSQP")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", help="a file of your own in which to keep SLSQP's rates")
    options = parser.parse_args()

    found = compare(options.problems, options.seed, options.starts, options.cache)
    solved = found.lead[~np.isposinf(found.lead)]
    print(
        f"SLSQP was feasible on {len(solved):,} of {len(found.lead):,} problems. capacity is "
        f"within 1e-4 bit/s/Hz of it or higher on {found.within:.1%} of those, more than 1e-4 "
        f"higher on {np.mean(solved > 1e-4):.1%}, and at worst {max(-solved.min(), 0):.2g} lower."
    )
    for kind, among in ("Non-colluding", ~found.narrow), ("One stream", found.narrow):
        if among.any():
            median, high, most = np.percentile(found.gap[among], [50, 90, 100])
            print(
                f"{kind}: {found.optimal[among].mean():.1%} of {among.sum():,} are OPTIMAL. The "
                f"bound lies {median:.2g} bit/s/Hz above the design in the median, {high:.2g} at "
                f"the 90th percentile and {most:.2g} at most."
            )
    print(f"{np.sum(~found.valid)} designs are invalid.")
    return 0 if found.within >= 0.99 and found.valid.all() else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
