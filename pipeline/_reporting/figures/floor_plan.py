"""The scene of `channel=geometry` from above, as a paper's first figure shows it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from pipeline._channels import Geometry, parse_channel
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure, paper_style
from pipeline._reporting.figures.styles import Style
from pipeline._reporting.statistics.recorded import attributes
from pipeline._reporting.vocabulary import Names
from pipeline._study.template import Template

_TITLE = "The scene from above"
_MOST_POINTS = 200  # of the grid, evenly chosen
_MARGIN = 0.08  # of the scene's larger side
_ROLES = {
    "tx": ("Transmitter", "#000000", "^"),
    "surface": ("Surface", "#008562", "s"),
    "ir": ("Information receiver", "#0072B2", "o"),
    "er": ("Energy receiver", "#D55E00", "D"),
}
_OF_GROUPS = (("#C2184B", "X"), ("#8C6D00", "P"), ("#AA4499", "v"), ("#666666", "*"))


@dataclass
class _Role:
    """The transmitter, the surface or a group, over the grid."""

    # For each of its places, the (x, y, z, radius of its disc) that it takes, in the grid's order.
    tracks: dict[int, dict[tuple[float, ...], None]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    most: int = 0  # members

    @property
    def places(self) -> np.ndarray:
        return np.array([place for track in self.tracks.values() for place in track])


def has_positions(results: xr.Dataset) -> bool:
    return attributes(results).config.get("channel", {}).get("kind") == "geometry"


def floor_plan(results: xr.Dataset, names: Names, notes: bool, for_journal: bool) -> Figure:
    """Every place that a node takes on the stored grid, and the discs of scattered receivers."""
    roles = _roles(results)
    of_groups = iter(_OF_GROUPS * len(roles))
    legend = []
    for name, role in roles.items():
        words, colour, marker = _ROLES.get(name) or (name, *next(of_groups))
        style: Style = {"color": colour, "marker": marker, "linestyle": "none", "markersize": 5}
        plural = "s" * (name in _ROLES and role.most > 1)
        legend.append((names.quantity(name, words + plural), style))
    small_print = _small_print(roles, [label for label, _ in legend])
    with paper_style():
        caption = Caption(_TITLE, notes and not for_journal, for_journal)
        figure, [[axes]] = new_figure(Surround(caption, legend, small_print, [[]]))
        for role, (_, style) in zip(roles.values(), legend, strict=True):
            _draw(axes, role, style)
        _frame(axes, np.concatenate([role.places for role in roles.values()]))
    return figure


def _roles(results: xr.Dataset) -> dict[str, _Role]:
    """By their names in `channel.position`."""
    stored = attributes(results)
    grid = stored.grid(results["status"].dims[:-2], lambda key: results[key].to_numpy().tolist())
    template, channel = Template.of(stored.config), stored.config["channel"]
    placing = [channel.get("position"), channel.get("spread")]
    keys = {"ir": "system.users", "er": "system.receivers"}
    keys |= {name: f"system.groups.{name}.count" for name in template.groups}
    counts = {name: int(np.nanmax(template.over(grid, key))) for name, key in keys.items()}
    roles = {name: _Role(most=n) for name, n in ({"tx": 1, "surface": 1} | counts).items() if n}
    indices = list(template.indices(placing, grid))
    for number in np.unique(np.linspace(0, len(indices) - 1, _MOST_POINTS).round()).astype(int):
        model = parse_channel(channel | template.channel_at(grid.point(indices[number]))).model
        assert isinstance(model, Geometry)
        for name, role in roles.items():
            for member, place in enumerate(model.position.get(name, ())[: role.most]):
                role.tracks[member][(*place, model.spread.get(name, 0.0))] = None
    return {name: role for name, role in roles.items() if role.tracks}


def _draw(axes: Axes, role: _Role, style: Style) -> None:
    colour = style["color"]
    for track in role.tracks.values():
        places = np.array(list(dict.fromkeys(place[:2] for place in track)))
        face = "none" if len(places) > 1 else colour
        axes.plot(*places.T, **style, markerfacecolor=face, zorder=3)
        for x, y, _, radius in (place for place in track if place[3]):
            axes.add_patch(Circle((x, y), radius, fc=(colour, 0.08), ec=colour, ls="--", lw=0.6))


def _frame(axes: Axes, places: np.ndarray) -> None:
    """Both axes get the same scale, and the panel keeps its size."""
    low = (places[:, :2] - places[:, 3:]).min(axis=0)
    high = (places[:, :2] + places[:, 3:]).max(axis=0)
    spans = high - low + 2 * _MARGIN * ((high - low).max() or 1)
    half = axes.bbox.size * (spans / axes.bbox.size).max() / 2
    xlim, ylim = np.transpose([(low + high) / 2 - half, (low + high) / 2 + half])
    axes.set(xlim=xlim, ylim=ylim, xlabel="$x$ (m)", ylabel="$y$ (m)")


def _small_print(roles: dict[str, _Role], labels: list[str]) -> list[str]:
    heights = []
    for label, role in zip(labels, roles.values(), strict=True):
        low, high = role.places[:, 2].min(), role.places[:, 2].max()
        heights.append(f"{label} {low:g}{f' to {high:g}' * bool(high > low)} m")
    sentences = [f"Heights: {'; '.join(heights)}."]
    if any(role.places[:, 3].any() for role in roles.values()):
        sentences.append("Each realization places the receivers anew within their discs.")
    tracks = (track for role in roles.values() for track in role.tracks.values())
    if any(len({place[:2] for place in track}) > 1 for track in tracks):
        sentences.append("Hollow markers are the places that the sweep goes through.")
    return sentences
