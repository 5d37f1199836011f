"""Measure the solvers beside their peers, side by side on one core, and print Markdown tables.

    python -m tests.benchmarks.compare [PART ...] [--quick]

Unless a table says otherwise, the problems are feasible Rayleigh draws with 4 transmit antennas, 2
at each receiver and 2 streams, at 20 dBm with a target of -30 dBm. Times and rates (bit/s/Hz) are
means over the same draws for both sides of a ratio. A draw that one side does not solve is left out
for both, and counted beside that side's rate. Our side is the public `solve` on a batch, scoring
included. Run it on a quiet machine.
"""

import argparse

from threadpoolctl import threadpool_limits

from tests.benchmarks import branching, processor, questions, ratios, several
from tests.benchmarks.harness import FULL, QUICK, machine, pin_to_one_core

PARTS = {
    "table": ratios.against_the_peers,
    "several": several.against_general_solvers,
    "branching": branching.against_cvxpy,
    "goals": questions.goals,
    "surfaces": questions.surfaces,
    "discrete_phases": questions.discrete_phases,
    "robust": questions.robust,
    "local": ratios.local_methods,
    "power": ratios.high_power,
    "antennas": ratios.growth,
    "single": ratios.single_problems,
    "flops": processor.arithmetic_rate,
    "vectors": processor.vector_instructions,
}


def main(arguments=None):
    listing = "".join(f"\n  {name:10}{title(part)}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks.compare",
        description=__doc__,
        epilog=f"parts:{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--quick", action="store_true", help="a trial run; its figures are noise")
    options = parser.parse_args(arguments)
    for name in options.parts:
        if name not in PARTS:
            parser.error(f"there is no part {name!r}; choose from {', '.join(PARTS)}")

    pinned = "pinned to one core" if pin_to_one_core() else "one thread"
    print(f"{machine()}; {pinned}")
    with threadpool_limits(1):
        for name in options.parts or PARTS:
            print(f"\n## {title(PARTS[name])}\n", flush=True)
            print(PARTS[name](QUICK if options.quick else FULL), flush=True)


def title(part):
    return part.__doc__.splitlines()[0].rstrip(".")


if __name__ == "__main__":
    main()
