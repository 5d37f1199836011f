"""`python -m tests.stress`: the solvers on many seeded random problems."""

import argparse
import sys

from threadpoolctl import threadpool_limits

from tests.stress import several, structured, surfaces, targets, uncertain, users
from tests.stress.checks import certify, newton_shortfalls


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.stress", description=__doc__)
    parser.add_argument("--problems", type=int, default=100_000, help="to certify")
    parser.add_argument("--comparisons", type=int, default=10_000, help="of newton with ibcd")
    parser.add_argument("--general", type=int, default=100_000, help="with several receivers")
    parser.add_argument(
        "--structured", type=int, default=20_000, help="of which 2%% each test surfaces and robust"
    )
    parser.add_argument("--users", type=int, default=10_000, help="with several users")
    parser.add_argument(
        "--targets", type=int, default=10_000, help="with SINR targets; 5%% more for worst_case"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    result = certify(options.problems, options.seed)
    print(
        f"capacity: {result.optimal:,} of {result.problems:,} OPTIMAL; worst gap "
        f"{result.worst_gap:.1e} bit/s/Hz; at most {result.most_iterations} iterations"
    )
    print(listed(+result.faults))

    tallies, faults = several.certify(options.general, options.seed)
    for kind, tally in tallies.items():
        print(f"capacity, {kind}: {tally}")
    print(listed(faults))
    goals = {several.CONVEX: 1e-6, several.SINGLE: 1e-4}
    proved = all(tallies[kind].within(goals[kind]) >= 0.999 for kind in goals.keys() & tallies)

    shortfalls = newton_shortfalls(options.comparisons, options.seed)
    print(f"newton: more than 1e-6 below ibcd on {len(shortfalls)} of {options.comparisons:,}")
    for problem, shortfall in shortfalls:
        print(f"  {shortfall:.2g} bit/s/Hz in {problem}")
    close = len(shortfalls) <= 0.001 * options.comparisons
    upheld = on_structured_channels(options.structured, options.seed)
    upheld &= with_several_users(options.users, options.seed)
    upheld &= with_sinr_targets(options.targets, options.seed)
    return 0 if result.passed and proved and not faults and close and upheld else 1


def on_structured_channels(total, seed):
    """Whether every claim held. A local optimum may lie below a baseline once in 1,000 problems."""
    dear = total // 50
    checks, faults, shortfalls = structured.challenge(total - 2 * dear, seed)
    print(f"structured channels, {total - 2 * dear:,} problems. Looked for, in so many cases:")
    print("\n".join(f"  {name}: {count:,}" for name, count in checks.items()))
    print(f"  False claims: {listed(faults, 'none')}\n  Shortfalls: {listed(shortfalls, 'none')}")
    for name, module in (("tune_surface", surfaces), ("robust", uncertain)):
        checks, found = module.challenge(dear, seed)
        print(
            f"{name}, {dear:,} problems: {listed(checks)}\n  False claims: {listed(found, 'none')}"
        )
        faults += found
    return not faults and shortfalls.total() <= 0.001 * total


def with_several_users(total, seed):
    """Whether every claim held, and 99% were proved where there is no cancelling or splitting."""
    tallies, faults = users.certify(total, seed)
    for group, tally in tallies.items():
        print(f"several users, {group}: {tally}")
    print(listed(faults))
    plain = [tallies[group] for group in {users.SUM, users.LEAST} & {*tallies}]
    unproved = sum(tally.unproved.total() for tally in plain)
    return not faults and unproved <= 0.01 * sum(len(tally.gaps) for tally in plain)


def with_sinr_targets(total, seed):
    """Whether every claim held, and 99.9% are proved in the classes where that can be expected."""
    tallies, faults = targets.certify(total, seed)
    for group, tally in tallies.items():
        print(f"SINR targets, {group}: {targets.proved_share(tally):.2%} proved; {listed(tally)}")
    if known := [tally for group, tally in tallies.items() if group != targets.AT_USERS]:
        print(f"SINR targets, all with exact users: {targets.proved_share(*known):.2%} proved")
    rates, found, gaps = targets.certify_rates(total // 20, seed)
    for group, tally in rates.items():
        print(f"worst_case, {group}: {listed(tally)}; widest gap {gaps[group]:.2g} bit/s/Hz")
    print(listed(faults + found))
    exact = [
        tally for group, tally in tallies.items() if group in (targets.EXACT, targets.AT_RECEIVERS)
    ]
    return not faults + found and (not exact or targets.proved_share(*exact) >= 0.999)


def listed(counts, nothing="no invalid design, no rejected certificate, no solver above the bound"):
    return ", ".join(f"{count:,} {name}" for name, count in counts.items()) or nothing


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
