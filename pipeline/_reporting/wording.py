"""How keys, numbers and counts are put into words, for every kind of output."""

import math
from collections.abc import Callable

import xarray as xr

_KEY_NAMES = {
    "n_tx": "Transmit antennas",
    "n_ir": "Information receiver antennas",
    "n_er": "Energy receiver antennas",
    "streams": "Streams",
    "power_dbm": "Power budget",
    "harvest_dbm": "Harvesting target",
    "noise_ir_dbm": "Noise at the information receiver",
    "noise_er_dbm": "Noise at the energy receiver",
    "loss_ir_db": "Path loss to the information receiver",
    "loss_er_db": "Path loss to the energy receiver",
    "efficiency": "Harvesting efficiency",
    "saturation_dbm": "Harvester saturation",
    "turn_on_dbm": "Harvester turn-on power",
    "steepness_per_mw": "Harvester steepness",
    "k_factor": "Rician K-factor",
    "k_factor_er": "Rician K-factor of the energy link",
    "departure_ir_deg": "Direction of the information receiver",
    "departure_er_deg": "Direction of the energy receiver",
    "arrival_ir_deg": "Arrival angle at the information receiver",
    "arrival_er_deg": "Arrival angle at the energy receiver",
    "correlation_tx": "Transmit correlation",
    "correlation_ir": "Correlation at the information receiver",
    "correlation_er": "Correlation at the energy receiver",
    "error_ir": "Relative error variance, information link",
    "error_er": "Relative error variance, energy link",
    "start": "Initial point",
    "threshold": "Rate threshold (bit/s/Hz)",
    "rate": "Secrecy rate (bit/s/Hz)",
}
_SOLVER_NAMES = {
    "capacity": "Capacity",
    "an_ibcd": "AN-IBCD",
    "ibcd": "IBCD",
    "bcd": "BCD",
    "newton": "Newton, no AN",
    "sdr_single": "SDR, one stream",
    "sdr_full": "SDR, full streams",
    "waterfilling": "Water-filling",
    "zero_forcing": "Zero forcing",
    "gsvd": "GSVD",
    "isotropic_noise": "Isotropic noise",
}
_UNIT_OF_SUFFIX = {"_dbm": "dBm", "_db": "dB", "_deg": "degrees", "_per_mw": "1/mW"}
_TROUBLES = {
    "n_failed": "failed",
    "n_unconverged": "stopped at the iteration limit",
    "n_not_applicable": "not applicable",
    "n_missed_energy": "missed the energy target",
}


def printable(text: object) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def key_name(key: str) -> str:
    """A configuration key in words, with its unit."""
    name, unit = _KEY_NAMES.get(key, key), _unit(key)
    return f"{name} ({unit})" if unit else name


def setting(key: str, value: float) -> str:
    """A key with its value, as in "Power budget: 20 dBm"."""
    unit = _unit(key) if math.isfinite(value) else ""
    return f"{_KEY_NAMES.get(key, key)}: {grid_value(value)} {unit}".rstrip()


def solver_name(label: str) -> str:
    """A built-in's name as a paper prints it; any other label as it is."""
    return _SOLVER_NAMES.get(label, label)


def grid_value(value: float) -> str:
    """A coordinate; -inf dBm is how the absence of a target is stored."""
    return "none" if value == -math.inf else f"{value:.10g}"


def percent(share: float) -> str:
    """A share that reads 0% or 100% only when it is exactly that."""
    if share in (0, 1) or 0.01 <= share <= 0.99:
        return f"{100 * share:.0f}%"
    decimals = math.ceil(-math.log10(100 * min(share, 1 - share)) - 1e-9)
    return f"{100 * share:.{max(decimals, 1)}f}%"


def probability(value: float) -> str:
    """Three digits, of the complement where that is the smaller."""
    nines = math.floor(-math.log10(1 - value)) if 0 < value < 1 else 0
    return f"{value:.{3 + nines}g}"


def duration(seconds: float) -> str:
    for unit, size in (("us", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def count_range(counts: xr.DataArray) -> str:
    least, most = int(counts.min()), int(counts.max())
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def completeness(summary: xr.Dataset) -> str:
    solved, pending, skipped = (
        int(summary[f"n_{n}"].sum()) for n in ("solved", "pending", "skipped")
    )
    wanted = solved + pending
    if pending:
        return f"Unfinished: {solved:,} of {wanted:,} solves ({percent(solved / wanted)})."
    spared = f"; {skipped:,} more were not needed for the precision" if skipped else ""
    return f"Complete: {counted(solved, 'solve')}{spared}."


def unfinished(summary: xr.Dataset) -> list[str]:
    return [completeness(summary)] if summary["n_pending"].any() else []


def troubles(summary: xr.Dataset, named: Callable[[str], str] = solver_name) -> list[str]:
    """A sentence for each solver with solves that a reader of its mean should know of."""
    sentences = []
    summary = with_solver_dim(summary)
    for index in range(summary.sizes["solver"]):
        solver = summary.isel(solver=index)
        counts = {
            what: int(solver[name].sum()) for name, what in _TROUBLES.items() if name in solver
        }
        if parts := [f"{count:,} {what}" for what, count in counts.items() if count]:
            label, solved = named(solver["solver"].item()), int(solver["n_solved"].sum())
            sentences.append(f"{label}: of {solved:,} solves, {', '.join(parts)}.")
    return sentences


def pooled_feasible_share(summary: xr.Dataset) -> xr.DataArray:
    """The feasible share at each grid point; solvers see the same channels."""
    counts = with_solver_dim(summary[["n_infeasible", "n_solved"]]).sum("solver")
    return 1 - counts["n_infeasible"] / counts["n_solved"].where(counts["n_solved"] > 0)


def feasibility(summary: xr.Dataset) -> list[str]:
    """A sentence on the feasible share, unless that is 100% everywhere."""
    if not summary["n_infeasible"].any():
        return []
    share = pooled_feasible_share(summary)
    least, most = percent(float(share.min())), percent(float(share.max()))
    return [f"Feasible: {least if least == most else f'{least} to {most}'}."]


def caveats(summary: xr.Dataset) -> list[str]:
    """What a figure's reader must know of the realizations behind it."""
    sample = f"Realizations a point: {count_range(summary['n_solved'])}."
    return [sample, *troubles(summary), *unfinished(summary)]


def with_solver_dim(table: xr.Dataset) -> xr.Dataset:
    """A table of one selected solver in the shape of any other."""
    return table if "solver" in table.dims else table.expand_dims("solver", axis=-1)


def _unit(key: str) -> str:
    return next((unit for end, unit in _UNIT_OF_SUFFIX.items() if key.endswith(end)), "")
