"""`python -m tests.stress.corners`: problems at the corners of the stated limits, in 4 GB.

Each must get a design or be refused by name. One iteration is enough to ask for all the memory.
A baseline has no such option, so any call is broken off after 30 s of processor time, and says so.
The cap on the address space needs Linux.
"""

import signal
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from solvers import Problem, Receiver, solve
from solvers._lanes.compiling import Kernel
from tests.solvers.designs import gaussian

ADDRESS_SPACE, SECONDS = 4 * 10**9, 30
# Of a kernel's workspace, which holds 16 complex numbers in each entry on the widest processors.
MOST_ENTRIES = 0.7 * ADDRESS_SPACE / 256
# The transmitter's antennas, the IR's, the receivers, the antennas of each, and further settings.
CORNERS = {
    "many_eavesdroppers": (4, 2, 64, 8, {}),
    "many_eavesdroppers_and_one_ir_antenna": (4, 1, 64, 8, {}),
    "too_many_eavesdroppers": (1024, 64, 64, 8, {}),
    "largest_dense_non_colluding": (20, 20, 64, 8, {"antenna_power": 10}),
    "largest_receivers": (20, 64, 8, 64, {}),
    "largest_dense_colluding": (32, 64, 64, 8, {"antenna_power": 10, "colluding": True}),
    "largest_newton_system": (64, 32, 1, 32, {}),
    "largest_pair": (1024, 64, 1, 64, {}),
    "largest_colluding": (1024, 64, 8, 64, {"colluding": True}),
    "most_antenna_limits": (1024, 2, 1, 2, {"antenna_power": 0.2}),
}
METHODS = {
    "capacity": {"max_iterations": 1},
    "newton": {"max_iterations": 1},
    "isotropic_noise": {},
}


def corner(name):
    n_tx, n_ir, count, antennas, settings = CORNERS[name]
    rng = np.random.default_rng(0)
    target, cap = 10 * antennas, 400 * antennas if count > 1 else np.inf
    receivers = [Receiver(h, target, cap) for h in gaussian(rng, count, antennas, n_tx)]
    return Problem(gaussian(rng, n_ir, n_tx), receivers, 100, **settings)


def _break_off(*_):
    raise TimeoutError


def main(names):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    failures, call = 0, Kernel.__call__

    def as_on_the_widest_processor(kernel, entries, *arguments):
        if entries > MOST_ENTRIES:
            raise MemoryError(f"{kernel.dispatcher.__name__} asks for {entries:,} entries.")
        call(kernel, entries, *arguments)

    Kernel.__call__ = as_on_the_widest_processor
    signal.signal(signal.SIGPROF, _break_off)
    for name in names or CORNERS:
        for method, options in METHODS.items():
            began = time.process_time()
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                outcome = solve(corner(name), method, **options).status.name
            except ValueError as refusal:
                outcome = f"refused: {refusal}"
            except TimeoutError:
                outcome = "broken off, within the memory so far"
            except MemoryError as error:
                outcome = f"FAILED: {error}"
            signal.setitimer(signal.ITIMER_PROF, 0)
            failures += outcome.startswith("FAILED")
            print(f"{name}, {method}, {time.process_time() - began:.1f} s: {outcome}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
