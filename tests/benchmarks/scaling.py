"""`python -m tests.benchmarks.scaling [PART ...]`: what the pipeline costs around its solvers.

size     ten million solves against one million: time, the driver's peak memory, files; and the
         solves a second that one driver can hand out and store
workers  two workers against one, and the share of their time spent in channels and solvers
crowd    64 local workers on a solver that sleeps half a second: their busy share once started
waits    --help, a refusal, and the antennas and outage presets
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.pipeline.support import ENVIRONMENT

# The driver is the process that runs the command. Its scheduler is a thread of it, and counts too.
_MEASURED = """
import resource, runpy, time
from pipeline._run.driver import Driver

def drain(self, drain=Driver.drain):
    began = time.process_time()
    drain(self)
    print("driver seconds", time.process_time() - began)

Driver.drain = drain
try:
    runpy.run_module("pipeline", run_name="__main__")
finally:
    print("driver kilobytes", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
_SLEEPER = """
import os, time

def sleep(problem):
    began = time.time()
    time.sleep(0.5)
    with open(f"{os.getpid()}.times", "a") as file:
        print(began, time.time(), file=file)
    return [1.0] * problem.n_tx
"""
FASTEST = ["solvers=[sdr_single]"]


@dataclass(frozen=True)
class Run:
    seconds: float
    driver_seconds: float  # of processor time, while it hands out and stores
    driver_megabytes: float
    busy_share: float
    files: int
    solves: int
    cost: float  # of a solve, in the workers' seconds


def measure(*overrides):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-c", _MEASURED, *overrides, f"output={folder}"]
        out = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        seconds = time.perf_counter() - began
        log = Path(folder, "run.log").read_text()
        busy, present = map(float, re.search(r"spent (\S+) of (\S+) s", log).groups())
        solves = int(re.search(r"Computed (\S+) solves", log)[1].replace(",", ""))
        driver = dict(re.findall(r"^driver (\w+) (\S+)", out, re.MULTILINE))
        megabytes = int(driver["kilobytes"]) / (1e6 if sys.platform == "darwin" else 1e3)
        files = sum(1 for _ in Path(folder).rglob("*"))
    return Run(
        seconds, float(driver["seconds"]), megabytes, busy / present, files, solves, busy / solves
    )


def size(scale):
    """Also gives the ceiling: the cost of the extra solves, with the fixed costs taken out."""
    small, large = (measure(*FASTEST, f"realizations={int(n * scale)}") for n in (1e6, 1e7))
    for run in (small, large):
        print(
            f"{run.solves:>12,} solves: {run.seconds:.1f} s, driver {run.driver_megabytes:.0f} MB, "
            f"{run.files:,} files and folders, workers busy {run.busy_share:.1%}"
        )
    print(f"time x{large.seconds / small.seconds:.2f} (at most 11), ", end="")
    print(f"memory x{large.driver_megabytes / small.driver_megabytes:.2f} (at most 1.3)")
    ceiling = (large.solves - small.solves) / (large.driver_seconds - small.driver_seconds)
    print(f"ceiling: {ceiling:,.0f} solves for each second of the driver's processor time")
    print(f"  sdr_single, {large.cost * 1e6:.1f} us a solve: {ceiling * large.cost:,.0f} cores")
    cost = measure("solvers=[capacity]", f"realizations={int(2e5 * scale)}").cost
    print(f"  capacity, {cost * 1e6:.1f} us a solve: {ceiling * cost:,.0f} cores")


def workers(scale):
    """The power preset, with enough realizations to take two workers one to two minutes."""
    trial = measure("+sweep=power", "realizations=200")
    sweep = ["+sweep=power", f"realizations={int(200 * 270 * scale / (trial.cost * trial.solves))}"]
    one, two = (measure(*sweep, f"cluster.workers={count}") for count in (1, 2))
    print(f"{two.solves:,} solves of the power preset, {two.cost * 1e6:.0f} us each")
    for name, run in (("one worker", one), ("two workers", two)):
        print(f"  {name}: {run.seconds:.1f} s, busy {run.busy_share:.1%} (at least 90%)")
    print(f"speed-up x{one.seconds / two.seconds:.2f} (at least 1.8)")
    print(f"the driver used {two.driver_seconds / two.seconds:.1%} of a core")


def crowd(scale):
    """Timed by the solver itself, from the last worker's first call to the end of the last call."""
    count = max(int(64 * scale), 2)
    sweep = ["solvers=[sleeper.sleep]", "system.harvest_dbm=null", f"cluster.workers={count}"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sleeper.py").write_text(_SLEEPER)
        command = [sys.executable, "-m", "pipeline", *sweep, f"realizations={count * (40 + count)}"]
        began = time.time()
        subprocess.run(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
        calls = [np.loadtxt(path, ndmin=2) for path in Path(folder).glob("*.times")]
    start, end = max(own[0, 0] for own in calls), max(own[-1, 1] for own in calls)
    busy = sum(np.diff(own.clip(start, end)).sum() for own in calls) / (count * (end - start))
    print(f"{len(calls)} of {count} workers had started after {start - began:.0f} s")
    print(f"busy {busy:.1%} of the {end - start:.0f} s that followed (at least 90%)")


def waits(scale):
    for name, arguments in (("--help", ["--help"]), ("a refusal", ["+sweep=power", "solvers=[x]"])):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "pipeline", *arguments], capture_output=True)
        print(f"{name}: {time.perf_counter() - began:.2f} s")
    for preset, more in (("antennas", []), ("outage", [f"realizations={int(1e6 * scale)}"])):
        run = measure(f"+sweep={preset}", *more)
        print(
            f"{preset}: {run.seconds:.1f} s, driver {run.driver_megabytes:.0f} MB, "
            f"workers busy {run.busy_share:.1%}"
        )


def main():
    parts = {"size": size, "workers": workers, "crowd": crowd, "waits": waits}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="of the solves, or the crowd")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    measure("+sweep=antennas", "realizations=8")  # Compiles, if that is still to do.
    for name in options.parts or parts:
        print(f"== {name}", flush=True)
        parts[name](options.scale)


if __name__ == "__main__":
    main()
