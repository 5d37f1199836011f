"""Solvers and channels as a user would write them. Tests copy this file to `mine.py`."""

import hashlib
import os
import signal
import time
from pathlib import Path

import numpy as np

CALLS = []


def energy_beam(problem, share=1.0):
    """All the power on the energy receiver's strongest direction: feasible if anything is."""
    direction = np.linalg.svd(problem.h_er)[2][0].conj()
    return direction * np.sqrt(share * problem.power_budget)


def matched(problem):
    return np.linalg.svd(problem.h_ir)[2][0].conj() * np.sqrt(problem.power_budget)


def random_beam(problem, rng):
    beam = rng.normal(size=problem.n_tx) + 1j * rng.normal(size=problem.n_tx)
    return beam * np.sqrt(problem.power_budget) / np.linalg.norm(beam)


def fragile(problem, how, above=2.0):
    """Goes wrong wherever the first channel entry is strong."""
    print("a line that must not disturb the worker")
    if abs(problem.h_ir[0, 0]) ** 2 > above:
        if how == "raise":
            raise ZeroDivisionError("no luck")
        if how == "segfault":
            os.kill(os.getpid(), signal.SIGSEGV)
        if how == "exit":
            os._exit(7)
        return 2 * matched(problem)
    return matched(problem)


def gated(problem, folder):
    """Solves a few problems in each process, then waits until the test opens the gate."""
    CALLS.append(None)
    if len(CALLS) > 12:
        Path(folder, f"waiting-{os.getpid()}-{os.getppid()}").touch()
        while not Path(folder, "gate").exists():
            time.sleep(0.02)
    return matched(problem)


def scaled_channel(rng, n_tx, n_ir, n_er, gain=1.0):
    return gain * rng.normal(size=(n_ir, n_tx)), rng.normal(size=(n_er, n_tx))


def drifting_channel(rng, n_tx, n_ir, n_er):
    """Changes with the environment, as a distribution may with NumPy's version."""
    return scaled_channel(rng, n_tx, n_ir, n_er, float(os.environ["CHANNEL_GAIN"]))


def weighted(problem, weights):
    return energy_beam(problem, float(np.load(weights)))


def weighted_channel(rng, n_tx, n_ir, n_er, weights):
    return scaled_channel(rng, n_tx, n_ir, n_er, float(np.load(weights)))


def rounded(problem):
    return (matched(problem) * (1 + 1e-5)).astype(np.complex64)


def growing(problem, steps=3):
    for step in range(steps + 1):
        yield matched(problem) * (step + 1) / (steps + 1)


def peak(problem, solution):
    return np.max(np.sum(np.abs(solution.beamformer) ** 2, axis=1))


def true_rate(problem, solution):
    return solution.secrecy_rate


def picky(problem, solution):
    return 1 / int(abs(problem.h_ir[0, 0]) < 1)


def square_law(input_mw):
    return min(input_mw**2 / 0.01, 0.004)


def aligned(problem, surface):
    """Each element's path from the first antenna reaches the IR in phase with the direct one."""
    return np.angle(problem.h_ir[0, 0]) - np.angle(surface.h_ir[0] * surface.h_in[:, 0])


def stuck(problem, how="sleep", above=2.0):
    """Never returns where the first channel entry is strong, unless a file named gate appears."""
    if abs(problem.h_ir[0, 0]) ** 2 > above:
        Path(f"waiting-{os.getpid()}-{os.getppid()}").touch()
        if how == "compiled":
            hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 4096)
        if how == "compiled_with_lock":
            sum(range(10**18))
        while not Path("gate").exists():
            time.sleep(0.02)
    return matched(problem)


def logged(problem, log):
    with Path(log).open("a") as file:
        file.write("a call\n")
    return matched(problem)


def logged_channel(rng, n_tx, n_ir, n_er, log):
    with Path(log).open("a") as file:
        file.write("a call\n")
    return scaled_channel(rng, n_tx, n_ir, n_er)


def crowded_channel(rng, n_tx, n_ir, n_er, receivers=1, colluding=1.0):
    return scaled_channel(rng, n_tx, n_ir, n_er, receivers * colluding)
