"""A program written against the release f646e4f, which printed released_program.json.

Never change it, and never renew its answers with a later version.
"""

import json
import pickle
from dataclasses import astuple, replace

import numpy as np

from solvers import Certificate, Problem, Status, check_certificate, solve

RUNS = [
    *((name, {}) for name in ("capacity", "newton", "ibcd", "an_ibcd", "sdr_single", "sdr_full")),
    *((name, {}) for name in ("waterfilling", "zero_forcing", "gsvd")),
    ("isotropic_noise", {"signal_share": 0.8}),
    ("bcd", {"max_iterations": 20, "seed": 3}),
    ("ibcd", {"init": "warm", "start": 2, "tolerance": 1e-4}),
    ("newton", {"starts": 3}),
]


def noisy_energy_beam(problem, rng, share=0.5):
    beam = np.linalg.svd(problem.h_er)[2][:1].conj().T * np.sqrt(problem.power_budget)
    share *= rng.random()
    return beam * np.sqrt(share), (1 - share) * beam @ beam.conj().T


def answers():
    h = np.random.RandomState(0).standard_normal((2, 2, 3, 2, 4, 2)) @ [1, 1j] * np.sqrt(5e-6)
    problem = Problem.from_dbm(h[0], h[1], 20, [[-30], [-27]], -50, -50, 0.5, 2)
    problem = pickle.loads(pickle.dumps(replace(problem, power_budget=90)))
    found = {"repr": repr(problem[0, 1])}
    for method, options in [*RUNS, (noisy_energy_beam, {"share": 0.9, "seed": 1})]:
        solution = solve(problem, method, **options)
        found[f"{getattr(method, '__name__', method)} {options}"] = {
            "status": [Status(code).name for code in solution.status.ravel()],
            "shapes": [list(x.shape) for x in (solution.beamformer, solution.noise_covariance)],
            "rates": solution.secrecy_rate.ravel().tolist(),
            "bounds": solution.upper_bound.ravel().tolist(),
        }
    gram, covariance, multiplier = astuple(solve(problem).certificate)
    proved = check_certificate(problem, Certificate(gram, covariance, multiplier))
    return found | {"proved": {"bounds": proved.ravel().tolist()}}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in answers().items())
    print("{\n" + ",\n".join(lines) + "\n}")
