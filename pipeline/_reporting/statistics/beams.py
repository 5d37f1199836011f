"""The power that stored designs send in each direction."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics.blockwise import Block, grid_dims
from pipeline._reporting.statistics.distributions import check_size
from pipeline._reporting.statistics.recorded import on_grid
from pipeline._reporting.statistics.tally import Tally, Terms, ratio

ANGLES_DEG = np.linspace(-90, 90, 721)
RULES = (
    "The antennas are taken as a line, half a wavelength apart, and angles run from broadside. "
    "Powers are means in mW over the realizations that have a design."
)
_ENTRIES_AT_ONCE = 2**20


def beam_pattern(results: xr.Dataset) -> xr.Dataset:
    """The mean of `aᴴ V Vᴴ a` as `signal_power` and of `aᴴ Z a` as `noise_power`, in dBm.

    `a` is the array's response at each `angle`, with the entries `exp(jπ n sin θ)`.
    """
    check_size(results, ANGLES_DEG.size, "angles")
    tally = Tally(results)
    totals = np.zeros((2, *tally.shape, ANGLES_DEG.size))
    phases = np.outer(np.arange(results.sizes["tx"]), np.sin(np.radians(ANGLES_DEG)))
    response = np.exp(1j * np.pi * phases)

    def add(block: Block) -> Terms:
        for index in np.ndindex(block.status.shape[:-1]):
            place = dict(zip([*grid_dims(results), "solver"], index, strict=True))
            cells = block.data.isel(place, missing_dims="ignore")
            covariances = _summed_covariances(cells, block.has_design[index])
            patterns = (response.conj() * (covariances @ response)).sum(axis=-2).real
            totals[(slice(None), *block.where)][(slice(None), *index)] += patterns
        return ()

    designs = tally.run(add)["n_designs"][..., None]
    with np.errstate(divide="ignore"):
        signal, noise = 10 * np.log10(ratio(np.maximum(totals, 0), designs))
    values = {"signal_power": signal, "noise_power": noise}
    for key in ("departure_ir_deg", "departure_er_deg"):
        if key not in results.coords and np.isfinite(angle := on_grid(results, key, np.nan)).all():
            values[key] = np.broadcast_to(angle[..., None, None], signal.shape)
    table = tally.table(
        values,
        "angle_deg",
        title="Power of the signal / of the artificial noise (dBm)",
        rules=RULES,
    )
    return table.assign_coords(angle_deg=ANGLES_DEG)


def _summed_covariances(cells: xr.Dataset, has_design: NDArray[np.bool_]) -> NDArray:
    """Those of the signal and of the noise."""
    n_tx = cells.sizes["tx"]
    total, step = np.zeros((2, n_tx, n_tx), complex), max(_ENTRIES_AT_ONCE // n_tx**2, 1)
    for start in range(0, has_design.size, step):
        if (chosen := has_design[start : start + step]).any():
            part = cells.isel(realization=slice(start, start + step))
            v = part["beamformer"].transpose("realization", "tx", "stream").to_numpy()[chosen]
            z = part["noise_covariance"].transpose("realization", "tx", "tx2").to_numpy()[chosen]
            total += [np.einsum("rms,rns->mn", v, v.conj()), z.sum(axis=0)]
    return total
