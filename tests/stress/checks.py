"""What must hold over many random problems, judged in plain NumPy."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from solvers import Status, check_certificate, solve
from tests.stress.problems import of_the_paper, wide_ranging

# A design is valid and below the bound at every iteration, so the slow methods may stop early.
RIVALS = {
    "newton": {},
    "sdr_single": {},
    "ibcd": {"max_iterations": 300},
    "an_ibcd": {"max_iterations": 300},
    "bcd": {"max_iterations": 10},
    "waterfilling": {},
    "zero_forcing": {},
    "gsvd": {},
    "isotropic_noise": {},
}


@dataclass
class Certified:
    problems: int = 0
    optimal: int = 0
    worst_gap: float = 0.0
    most_iterations: int = 0
    faults: Counter = field(default_factory=Counter)
    designs: Counter = field(default_factory=Counter)  # that were checked, for each method

    @property
    def passed(self):
        return not +self.faults and self.optimal >= 0.9999 * self.problems


def certify(total, seed=0):
    result = Certified()
    for problem in wide_ranging(total, seed):
        best = solve(problem, "capacity")
        result.problems += problem.shape[0]
        result.optimal += int((best.status == Status.OPTIMAL).sum())
        result.worst_gap = max(result.worst_gap, (best.upper_bound - best.secrecy_rate).max())
        result.most_iterations = max(result.most_iterations, best.iterations.max())
        proved = check_certificate(problem, best.certificate)
        result.faults["certificate rejected"] += int((~(proved <= best.upper_bound)).sum())
        rivals = {name: solve(problem, name, **options) for name, options in RIVALS.items()}
        for name, solution in {"capacity": best, **rivals}.items():
            applies = solution.status != Status.NOT_APPLICABLE
            result.designs[name] += int(applies.sum())
            result.faults[f"{name} invalid"] += int((applies & ~valid(problem, solution)).sum())
            above = solution.secrecy_rate > best.upper_bound
            result.faults[f"{name} above the bound"] += int(above.sum())
    return result


def valid(problem, solution):
    """Where the dense matrices keep both constraints and give the rate that is claimed."""
    v, z = np.nan_to_num(solution.beamformer), np.nan_to_num(solution.noise_covariance)
    values, vectors = np.linalg.eigh(z)
    v_e = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    both = np.concatenate([v, v_e], axis=2)
    ir, er = (_log_det(h @ both) - _log_det(h @ v_e) for h in (problem.h_ir, problem.h_er))
    # A dense covariance is rounded to 1e-16 of the budget, which the receivers amplify.
    snr = problem.power_budget * (_power(problem.h_ir) + _power(problem.h_er))
    return (
        (abs(ir - er - solution.secrecy_rate) <= 1e-10 + 2e-15 * snr)
        & (values[:, 0] >= -1e-12 * problem.power_budget)
        & (_power(both) <= problem.power_budget * (1 + 1e-11))
        & (_power(problem.h_er @ both) >= problem.energy_target * (1 - 1e-11) - 2e-15 * snr)
    )


def newton_shortfalls(total, seed=0):
    """For each problem on which newton ends over 1e-6 below ibcd: its batch, and by how much."""
    shortfalls = []
    for problem in of_the_paper(total, seed):
        behind = solve(problem, "ibcd").secrecy_rate - solve(problem, "newton").secrecy_rate
        shortfalls += [(problem, value) for value in behind[~(behind <= 1e-6)]]
    return shortfalls


def _log_det(x):
    return np.log1p(np.linalg.svd(x, compute_uv=False) ** 2).sum(axis=1) / np.log(2)


def _power(x):
    return (np.abs(x) ** 2).sum(axis=(1, 2))
