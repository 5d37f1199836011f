"""Colours, markers and dashes. A solver has the same ones in every figure."""

from collections.abc import Sequence
from typing import Any

Style = dict[str, Any]

STAR: Any = (6, 2, 0)
SURVIVORS: tuple[str, Style] = "Mean over survivors", {"marker": STAR, "color": "0.3", "ls": "none"}

_LONG, _DASH_DOT_DOT = (0, (6, 1.5)), (0, (4, 1.2, 1, 1.2, 1, 1.2))
DASHES = ("-", "--", "-.", ":", _LONG, _DASH_DOT_DOT)
# No two colours here or below are within 20 of each other in CIELAB. The markers tell the curves
# apart in greyscale, and for the colour-blind.
_BUILT_IN = {
    "capacity": ("#000000", "o", "-"),
    "an_ibcd": ("#D55E00", "x", "--"),
    "ibcd": ("#0072B2", "s", "-."),
    "sdr_single": ("#008562", "^", ":"),
    "newton": ("#AA4499", "D", _LONG),
    "bcd": ("#56B4E9", "+", "--"),
    "sdr_full": ("#8C6D00", "p", ":"),
    "waterfilling": ("#666666", "h", ":"),
    "zero_forcing": ("#6FA51F", "v", "-."),
    "gsvd": ("#E09B00", "<", "--"),
    "isotropic_noise": ("#6B3A2A", ">", _DASH_DOT_DOT),
    "robust": ("#C2184B", "*", "--"),
    "worst_case": ("#D100D1", "P", "--"),
    "mrt": ("#B08968", "1", ":"),
    "rzf": ("#0030FF", "d", "--"),
}
# Users' labels get filled markers. The lengths are coprime, so that few labels share a style.
_OWN_COLOURS = ("#E8112D", "#332288", "#00A5B0", "#F07F8F", "#1B5216", "#6E1E4E", "#7A6CE0")
_OWN_MARKERS = ("o", "s", "^", "D", "v", "P", "<", "p", ">", "X", "d")
_OWN_DASHES = ("-", "--", "-.", _LONG, _DASH_DOT_DOT)
_OWN = (_OWN_COLOURS, _OWN_MARKERS, _OWN_DASHES)


def solver_styles(labels: Sequence[str]) -> dict[str, Style]:
    """A label's style follows from its name. Only one whose colour is taken here moves on."""
    styles: dict[str, Style] = {}
    period = len(_OWN_COLOURS) * len(_OWN_MARKERS)
    for label in dict.fromkeys(labels):
        if label in _BUILT_IN:
            styles[label] = _hollow(*_BUILT_IN[label])
            continue
        number = int.from_bytes(label.encode(errors="replace"))
        candidates = [_own(number + step) for step in range(period)]
        taken = [(style["color"], style["marker"]) for style in styles.values()]
        free = [style for style in candidates if (style["color"], style["marker"]) not in taken]
        new_colour = [style for style in free if style["color"] not in dict(taken)]
        styles[label] = (new_colour or free or candidates)[0]
    return styles


def _own(number: int) -> Style:
    colour, marker, dashes = (choices[number % len(choices)] for choices in _OWN)
    return {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 3.4}


def value_style(index: int) -> Style:
    """For curves of one solver that stand for the values of a key."""
    colour, marker, _ = list(_BUILT_IN.values())[index % len(_BUILT_IN)]
    return _hollow(colour, marker, DASHES[index % len(DASHES)])


def variant(style: Style, index: int) -> Style:
    """The same solver at another value of a key, or in another sweep."""
    face = style["color"] if index % 2 else "none"
    return style | {"linestyle": DASHES[index % len(DASHES)], "markerfacecolor": face}


def companion(style: Style) -> Style:
    """A thin line that belongs to a curve, such as its bound."""
    return {"color": style["color"], "linestyle": (0, (1, 1.5)), "linewidth": 0.9}


def open_end(colour: str) -> Style:
    """An arrow to the edge of the axes, for an interval that has no lower end."""
    shape = {"arrowstyle": "->", "mutation_scale": 5, "shrinkA": 0, "shrinkB": 0}
    return shape | {"color": colour, "linewidth": 0.6}


def _hollow(colour: str, marker: str, dashes: Any) -> Style:
    return {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": "none"}
