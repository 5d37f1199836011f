"""What designs achieve on true channels that are drawn from the errors' law, in plain NumPy."""

import numpy as np

from tests.solvers.designs import gaussian


def true_outcomes(problem, solution, draws, seed=1):
    """The secrecy rates, (draws, count), and the energies, (draws, count, receivers)."""
    rng, v, z = np.random.default_rng(seed), solution.beamformer, solution.noise_covariance
    total = v @ v.conj().mT + z

    def drawn(h, error):
        return h + np.sqrt(error * np.ones(problem.shape))[:, None, None] * gaussian(
            rng, draws, *h.shape
        )

    def rate(h):
        with_data, without = (np.eye(h.shape[-2]) + h @ s @ h.conj().mT for s in (total, z))
        return np.log2((np.linalg.det(with_data) / np.linalg.det(without)).real)

    links = [drawn(receiver.h, receiver.error) for receiver in problem.receivers]
    heard = [h for h, receiver in zip(links, problem.receivers, strict=True) if receiver.eavesdrops]
    heard = [np.concatenate(heard, axis=-2)] if problem.colluding else heard
    rates = rate(drawn(problem.h_ir, problem.ir_error)) - np.max([rate(h) for h in heard], axis=0)
    return rates, np.stack([((h @ total) * h.conj()).real.sum(axis=(-2, -1)) for h in links], -1)
