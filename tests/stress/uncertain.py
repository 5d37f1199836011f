"""`robust` on structured channels, judged on draws of its own against the baselines."""

from collections import Counter
from itertools import cycle

import numpy as np

from solvers import Problem, Receiver, solve
from tests.solvers.designs import gaussian
from tests.stress import channels, several
from tests.stress.problems import most_energy

OUTAGE, DRAWS = 0.05, 4000
CLEARLY = 0.15  # bit/s/Hz; the quantile of these draws has a standard error of about 0.03
RIVALS = [
    *((name, {}) for name in ("capacity", "waterfilling", "zero_forcing", "gsvd")),
    *(("isotropic_noise", {"signal_share": share}) for share in (0.25, 0.5, 0.75)),
]


def problems(total, seed=0, batch=8):
    """The ER's channel is from nearly known to all error. Half of the draws have a target."""
    for first, kind in zip(range(0, total, batch), cycle(channels.KINDS)):
        rng, count = np.random.default_rng([seed, 5, first]), min(batch, total - first)
        h_ir, h_er = channels.links(
            rng, kind, count, rng.integers(1, 3, 2), rng.choice([2, 4, 8, 16])
        )
        unknown = rng.choice([0.01, 0.1, 0.5, 1], count)
        error = unknown * np.mean(abs(h_er) ** 2, axis=(1, 2))
        h_er = h_er * np.sqrt(1 - unknown)[:, None, None]
        power = 10 ** (rng.uniform(5, 30, count) / 10)
        target = rng.uniform(-0.3, 0.3, count).clip(0) * most_energy(h_er, power)
        ir_error = rng.choice([0, 0, 0.01]) * np.mean(abs(h_ir) ** 2, axis=(1, 2))
        yield kind, Problem(h_ir, [Receiver(h_er, target, error=error)], power, ir_error=ir_error)


def on_true_channels(problem, solution, draws=DRAWS):
    """The secrecy rates and the first receiver's energies, (problems, draws), in plain NumPy."""
    rng, receiver = np.random.default_rng(0), problem.receivers[0]
    v, z = np.nan_to_num(solution.beamformer), np.nan_to_num(solution.noise_covariance)
    rates = []
    for h, error in ((problem.h_ir, problem.ir_error), (receiver.h, receiver.error)):
        deviation = np.sqrt(np.broadcast_to(error, len(h)))[:, None, None, None]
        true = h[:, None] + deviation * gaussian(rng, draws, *h.shape[1:])
        rows = true.reshape(len(h), -1, problem.n_tx)
        total, noise = (
            np.vecdot(true[:, :, None], (rows @ s).reshape(true.shape)[:, :, :, None])
            for s in (z + v @ v.conj().mT, z)
        )
        unit = np.eye(h.shape[1])
        rates.append(np.log2(abs(np.linalg.det(unit + total) / np.linalg.det(unit + noise))))
    return rates[0] - rates[1], np.trace(total, axis1=2, axis2=3).real


def challenge(total, seed=0):
    """Counts of the checks made, and of false claims."""
    checks, faults = Counter(), Counter()
    most_missed = OUTAGE + 4 * np.sqrt(OUTAGE / DRAWS)
    for kind, problem in problems(total, seed):
        target, robust = problem.energy_target[:, None], solve(problem, "robust", outage=OUTAGE)
        found = robust.promised_rate >= 0
        rates, energies = on_true_channels(problem, robust)
        broken = np.mean(rates < robust.promised_rate[:, None] - 1e-9, axis=1) > most_missed
        missed = np.mean(energies < target, axis=1) > most_missed
        overspent = several.power_of(robust.beamformer) > problem.power_budget * (1 + 1e-8)
        checks["with a design"] += int(found.sum())
        faults[f"promise broken ({kind})"] += int((found & broken).sum())
        faults[f"invalid ({kind})"] += int((found & (missed | overspent)).sum())
        ours = np.where(found, np.quantile(rates, OUTAGE, axis=1), -np.inf)
        for name, options in RIVALS:
            rival = solve(problem, name, **options)
            rates, energies = on_true_channels(problem, rival)
            keeps = (np.mean(energies < target, axis=1) <= 0.7 * OUTAGE) & (rival.ir_rate >= 0)
            lead = np.quantile(rates, OUTAGE, axis=1) - ours
            checks["rivals that keep the chances"] += int(keeps.sum())
            faults[f"clearly below {name} ({kind})"] += int((keeps & (lead > CLEARLY)).sum())
    return checks, +faults
