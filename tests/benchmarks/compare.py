"""Measure the solvers beside their peers, side by side on one core, and print Markdown tables.

    python -m tests.benchmarks.compare [PART ...] [--quick] [--release FOLDER]

Unless a table says otherwise, the problems are feasible Rayleigh draws with 4 transmit antennas, 2
at each receiver and 2 streams, at 20 dBm with a target of -30 dBm. Times and rates (bit/s/Hz) are
means over the same draws for both sides of a ratio. A draw that one side does not solve is left out
for both, and counted beside that side's rate. Our side is the public `solve` on a batch, scoring
included. Run it on a quiet machine.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.benchmarks import (
    branching,
    cores,
    processor,
    questions,
    ratios,
    release,
    several,
    targets,
    users,
)
from tests.benchmarks.harness import FULL, QUICK, machine, pin_to_one_core

PARTS = {
    "table": ratios.against_the_peers,
    "several": several.against_general_solvers,
    "branching": branching.against_cvxpy,
    "users": users.against_local_searches,
    "crowds": users.growth,
    "targets": targets.against_conic_solvers,
    "goals": questions.goals,
    "surfaces": questions.surfaces,
    "discrete_phases": questions.discrete_phases,
    "robust": questions.robust,
    "local": ratios.local_methods,
    "power": ratios.high_power,
    "antennas": ratios.growth,
    "single": ratios.single_problems,
    "cores": cores.two_cores,
    "flops": processor.arithmetic_rate,
    "vectors": processor.vector_instructions,
}
# These compare with the checkout that --release names.
AGAINST_A_RELEASE = {"release": release.every_method, "first_run": release.first_run}


def main(arguments=None):
    known = PARTS | AGAINST_A_RELEASE
    listing = "".join(f"\n  {name:17}{title(part)}" for name, part in known.items())
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks.compare",
        description=__doc__,
        epilog=f"parts:{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--quick", action="store_true", help="a trial run; its figures are noise")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="another checkout")
    options = parser.parse_args(arguments)
    if options.release and not (options.release / "solvers").is_dir():
        parser.error(f"{options.release} is no checkout: it has no folder solvers")
    for name in options.parts:
        if name not in known:
            parser.error(f"there is no part {name!r}; choose from {', '.join(known)}")
        if name in AGAINST_A_RELEASE and not options.release:
            parser.error(f"{name} needs --release FOLDER, such as a git worktree of a release")
    other = options.release and options.release.resolve()
    effort = replace(QUICK if options.quick else FULL, release=other)

    pinned = "pinned to one core" if pin_to_one_core() else "one thread"
    print(f"{machine()}; {pinned}")
    with threadpool_limits(1):
        for name in options.parts or (known if other else PARTS):
            print(f"\n## {title(known[name])}\n", flush=True)
            print(known[name](effort), flush=True)


def title(part):
    return part.__doc__.splitlines()[0].rstrip(".")


if __name__ == "__main__":
    main()
