"""Which way a problem's size leads, and the sizes past which a method would take too long.

The order n is that of the matrices: n_tx if the antennas are limited, or else the dimension of the
channels' row space.
"""

# Up to this n, `capacity`'s dense steps of O(n⁶) are faster than the steps of O(n³).
SMALL_ORDER = 20
# Up to this n they are still affordable, where they prove more.
MAX_DENSE_ORDER = 32
# `newton` takes dense steps, which are the surer, up to so many real unknowns. Outside the paper's
# problem each limit adds to their cost, so there n is bounded too.
SMALL_NEWTON_UNKNOWNS, SMALL_NEWTON_ORDER = 2048, 64
# A Newton system of this order takes up to 2 GB.
MAX_NEWTON_UNKNOWNS = 4096
# Against K eavesdroppers apart, a product with the Hessian costs K n r², for r receive antennas.
MAX_APART_WORK = 2**25
# The memory of CVXPY's conic solver grows with the fourth power of this.
MAX_SDR_ORDER = 16


def check_size(
    name: str, n_tx: int, n_ir: int, n_er: int, *, apart: int = 1, limited: bool = False
) -> None:
    """Refuse a problem that is too large for a method.

    `apart` eavesdroppers decode apart, and `limited` says whether the antennas have limits.
    """
    rank = min(n_tx, n_ir + n_er)
    if name == "sdr_full" and rank > MAX_SDR_ORDER:
        raise ValueError(
            f"sdr_full would have matrices of order {rank} with {n_tx} transmit and {n_ir} + "
            f"{n_er} receive antennas; the limit is {MAX_SDR_ORDER}. capacity finds the same "
            "optimum."
        )
    n = n_tx if limited else rank
    if name in ("capacity", "robust") and apart > 1 and apart * n * rank**2 > MAX_APART_WORK:
        raise ValueError(
            f"{name} would have too much work with {apart} eavesdroppers that decode apart, "
            f"{n_tx} transmit antennas and {n_ir} + {n_er} receive antennas: {apart} × {n} × "
            f"{rank}² is {apart * n * rank**2:,}, and the limit is {MAX_APART_WORK:,}. Use fewer "
            "receivers or antennas, or let the eavesdroppers collude, which is solved at any size."
        )
