"""WMMSE for the weighted sum rate of single-antenna users, batched in NumPy.

This is the method of Shi, Razaviyayn, Luo and He (2011). With the noise scaled by the share of the
budget in use, as in Christensen et al. (2008), the multiplier has a closed form.
"""

import numpy as np


def wmmse(h, power, weights=1.0, *, goal=np.inf, tolerance=1e-7, max_iterations=2000):
    """The rates in bit/s/Hz and the iterations, for channels (count, users, n_tx).

    It starts from regularised zero forcing. A problem leaves the batch when it reaches its `goal`,
    or gains less than `tolerance` in an iteration.
    """
    count, users, n_tx = h.shape
    h, unit, goal = h * np.sqrt(power), np.eye(n_tx), np.broadcast_to(goal, count)
    v = np.linalg.solve(h.conj().mT @ h + users * unit, h.conj().mT)
    rates, iterations, todo = np.full(count, -np.inf), np.zeros(count), np.arange(count)
    for iteration in range(max_iterations):
        v /= np.linalg.norm(v, axis=(1, 2), keepdims=True)
        heard = h @ v
        own, total = heard.diagonal(0, 1, 2), 1 + np.vecdot(heard, heard).real
        gains = total / (total - abs(own) ** 2)
        new = (weights * np.log2(gains)).sum(axis=1)
        going = (new < goal[todo]) & (new - rates[todo] > tolerance)
        rates[todo], iterations[todo] = new, iteration
        filters, gains = own / total, weights * gains
        if not going.all():
            todo, h, filters, gains = todo[going], h[going], filters[going], gains[going]
            if not len(todo):
                break
        costs, adjoint = gains * abs(filters) ** 2, h.conj().mT
        system = adjoint * costs[:, None] @ h + costs.sum(axis=1)[:, None, None] * unit
        v = np.linalg.solve(system, adjoint * (gains * filters)[:, None])
    return rates, iterations
