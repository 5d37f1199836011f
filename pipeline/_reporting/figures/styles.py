"""Colours, markers and dashes. A solver has the same ones in every figure."""

from collections.abc import Sequence
from typing import Any

Style = dict[str, Any]

STAR: Any = (6, 2, 0)
SURVIVORS: tuple[str, Style] = "Mean over survivors", {"marker": STAR, "color": "0.3", "ls": "none"}

_LONG, _DASH_DOT_DOT = (0, (6, 1.5)), (0, (4, 1.2, 1, 1.2, 1, 1.2))
DASHES = ("-", "--", "-.", ":", _LONG, _DASH_DOT_DOT)
# Colours that the colour-blind can tell apart, with markers that tell them apart in greyscale.
_BUILT_IN = {
    "capacity": ("#000000", "o", "-"),
    "an_ibcd": ("#D55E00", "x", "--"),
    "ibcd": ("#0072B2", "s", "-."),
    "sdr_single": ("#008562", "^", ":"),
    "newton": ("#AA4499", "D", _LONG),
    "bcd": ("#3C9BD0", "+", "--"),
    "sdr_full": ("#8C6D00", "p", ":"),
    "waterfilling": ("#666666", "h", ":"),
    "zero_forcing": ("#2E9C8F", "v", "-."),
    "gsvd": ("#C98500", "<", "--"),
    "isotropic_noise": ("#8C510A", ">", _DASH_DOT_DOT),
    "robust": ("#CC3311", "*", "--"),
}
# Users' labels get filled markers. The lengths are coprime, so that few labels share a style.
_OWN_COLOURS = ("#C1121F", "#332288", "#009988", "#E07B00", "#1F8FCB", "#882255", "#7A5CCC")
_OWN_MARKERS = ("o", "s", "^", "D", "v", "P", "<", "p", ">", "X", "d")
_OWN_DASHES = ("-", "--", "-.", _LONG, _DASH_DOT_DOT)


def solver_styles(labels: Sequence[str]) -> dict[str, Style]:
    """A label's style follows from its name. Only a twin of an earlier one moves on."""
    styles: dict[str, Style] = {}
    taken: set[int] = set()
    period = len(_OWN_COLOURS) * len(_OWN_MARKERS)
    for label in dict.fromkeys(labels):
        if label in _BUILT_IN:
            styles[label] = _hollow(*_BUILT_IN[label])
            continue
        number = int.from_bytes(label.encode(errors="replace"))
        while number % period in taken and len(taken) < period:
            number += 1
        taken.add(number % period)
        colour, marker, dashes = (
            choices[number % len(choices)] for choices in (_OWN_COLOURS, _OWN_MARKERS, _OWN_DASHES)
        )
        styles[label] = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 3.4}
    return styles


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


def _hollow(colour: str, marker: str, dashes: Any) -> Style:
    return {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": "none"}
