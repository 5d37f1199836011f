"""The beam pattern: the power of the signal and of the artificial noise in each direction."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline._reporting.figures.arrangement import Arrangement
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure
from pipeline._reporting.figures.styles import companion

_RANGE_DB = 45
_MARKERS = 8
_RECEIVERS = {"departure_ir_deg": "IR", "departure_er_deg": "ER"}


def beam_figure(plan: Arrangement, caption: Caption) -> Figure:
    table, angles = plan.table, plan.table["angle_deg"].to_numpy()
    powers = table[["signal_power", "noise_power"]].to_dataarray().to_numpy()
    top = 5 * np.ceil(powers[np.isfinite(powers)].max(initial=-300) / 5 + 0.6)
    least = table["signal_power"].where(np.isfinite(table["signal_power"])).min().fillna(-np.inf)
    floor = max(top - _RANGE_DB, 5 * np.floor(float(least) / 5 - 1))
    noisy = [c for c in plan.curves if (table["noise_power"].isel(c.selection) > floor).any()]
    legend = []
    for curve, entry in zip(plan.curves, plan.legend(), strict=True):
        legend.append(entry)
        legend += [(f"{curve.label}: artificial noise", companion(curve.style))] * (curve in noisy)
    figure, panels = new_figure(Surround(caption, legend, plan.small_print(), plan.panel_titles))
    every = angles.size // _MARKERS
    for selection, [axes] in zip(plan.panels, panels, strict=True):
        for index, curve in enumerate(plan.curves):
            row = table.isel(selection | curve.selection)
            marks = ((2 * index + 1) * every // (2 * len(plan.curves)), every)
            axes.plot(angles, row["signal_power"].clip(floor - 10), markevery=marks, **curve.style)
            if curve in noisy:
                axes.plot(angles, row["noise_power"].clip(floor - 10), **companion(curve.style))
        _mark_receivers(axes, table.isel(selection))
        axes.set(xlim=(-90, 90), ylim=(floor, top))
        axes.set_xticks(range(-90, 91, 30))
        axes.set_xlabel(plan.names.key("angle_deg"))
        axes.set_ylabel("Power sent in that direction (dBm)")
    return figure


def _mark_receivers(axes: Axes, panel: xr.Dataset) -> None:
    """Where the channels have a line of sight, and the panel's curves agree on its direction."""
    for key, name in _RECEIVERS.items():
        angles = np.unique(panel.variables.get(key, []))
        if len(angles) == 1 and np.isfinite(angles[0]):
            angle = np.degrees(np.arcsin(np.sin(np.radians(angles[0]))))
            axes.axvline(angle, color="0.4", linewidth=0.6, zorder=1)
            axes.text(angle + 2, 0.98, name, transform=axes.get_xaxis_transform(), va="top")
