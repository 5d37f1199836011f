"""`python -m tests.benchmarks.scaling [PART ...]`: what the pipeline costs around its solvers.

size     ten million solves against one million: time, the driver's peak memory, files; and the
         solves a second that one driver can hand out and store
users    the users preset at 1,000 realizations against 100 and 10,000: time and memory
workers  two workers against one, and the share of their time spent in channels and solvers
crowd    64 local workers on a solver that sleeps half a second: their busy share once started
waits    --help, a refusal, and the antennas and outage presets
first    each preset with an empty cache, which should take under a minute
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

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
    print("driver children", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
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
    worker_megabytes: float  # the most of any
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
        unit = 1e6 if sys.platform == "darwin" else 1e3
        megabytes = [int(driver[name]) / unit for name in ("kilobytes", "children")]
        files = sum(1 for _ in Path(folder).rglob("*"))
    return Run(
        seconds, float(driver["seconds"]), *megabytes, busy / present, files, solves, busy / solves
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


def users(scale):
    """The preset's own 100 realizations take little more than the start, so there are three."""
    counts = [max(int(count * scale), 1) for count in (100, 1000, 10_000)]
    runs = [measure("+sweep=users", f"realizations={count}") for count in counts[:1] + counts][1:]
    for count, run in zip(counts, runs, strict=True):
        print(
            f"{count:>6,} realizations: {run.seconds:.1f} s, {run.cost * 1e3:.2f} ms a solve, "
            f"driver {run.driver_megabytes:.0f} MB, a worker {run.worker_megabytes:.0f} MB"
        )
    for small, large in pairwise(runs):
        print(f"time x{large.seconds / small.seconds:.2f} (at most 11), ", end="")
        print(f"a worker's memory x{large.worker_megabytes / small.worker_megabytes:.2f}")


def first(scale):
    for preset in sorted((Path(__file__).parents[2] / "conf" / "sweep").glob("*.yaml")):
        with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            print(f"{preset.stem}: {measure(f'+sweep={preset.stem}').seconds:.0f} s", flush=True)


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
    parts = {part.__name__: part for part in (size, users, workers, crowd, waits, first)}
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
