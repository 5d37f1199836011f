"""The command's arguments. `--help` waits for nothing but this module."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from pipeline._input.shell import unquoted

SUBCOMMANDS = ("report", "verify")
_EXAMPLES = """\
examples:
  %(prog)s                                    list the sweeps
  %(prog)s +sweep=antennas                    run, resume or extend one
  %(prog)s +sweep=power realizations=1000 "solvers=[capacity,newton]"
  %(prog)s +sweep=power "grid.power_dbm=range(10,41,5)" precision=0.1
  %(prog)s +sweep=my_sweep.yaml cluster=slurm cluster.workers=64
  %(prog)s +sweep=outage dry_run=true         solves, size and time only
  %(prog)s --multirun +sweep=power,harvest    one after the other
  %(prog)s report DIR                         tables and figures from stored results
  %(prog)s verify DIR                         check stored results

exit status: 0 done, 1 done with failed solves, 2 refused, 3 stopped by a fault
see also: %(prog)s report --help, %(prog)s verify --help, docs/reference/configuration.md"""


def parse(arguments: Sequence[str], prog: str) -> argparse.Namespace:
    """The options, with `prog` and the `arguments` themselves, to repeat the command by."""
    given = argparse.Namespace(prog=prog, arguments=unquoted(arguments))
    return _parser(prog).parse_intermixed_args(given.arguments, given)


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Run a Monte-Carlo sweep of secrecy-rate solvers, and write its dataset, "
        "table and figure.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="+sweep=NAME, and settings to change")
    add("-m", "--multirun", action="store_true", help="run once for each value of KEY=A,B")
    add("-c", "--cfg", choices=["job"], help="print the configuration instead of running it")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="look for sweeps here too")
    return parser
