"""The sizes past which a method would not fit in memory."""

# A Newton system of this order takes up to 2 GB.
MAX_NEWTON_UNKNOWNS = 4096
# The memory of CVXPY's conic solver grows with the fourth power of this.
MAX_SDR_ORDER = 16


def check_size(name: str, n_tx: int, n_ir: int, n_er: int, streams: int) -> None:
    """Refuse a problem that would not fit in memory."""
    n = min(n_tx, n_ir + n_er)
    if name == "sdr_full" and n > MAX_SDR_ORDER:
        raise ValueError(
            f"sdr_full would have matrices of order {n} with {n_tx} transmit and {n_ir} + {n_er} "
            f"receive antennas; the limit is {MAX_SDR_ORDER}. capacity finds the same optimum."
        )
    unknowns = {"capacity": n * n, "newton": 2 * n * min(n, streams)}.get(name, 0)
    if unknowns > MAX_NEWTON_UNKNOWNS:
        fewer = "streams or antennas" if name == "newton" else "antennas"
        raise ValueError(
            f"{name} would have {unknowns} unknowns with {n_tx} transmit antennas, "
            f"{n_ir} + {n_er} receive antennas and {streams} streams; the limit is "
            f"{MAX_NEWTON_UNKNOWNS}. Use fewer {fewer}, or ibcd or an_ibcd."
        )
