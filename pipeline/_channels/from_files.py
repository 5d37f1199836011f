"""From the settings of channel=file and channel=surface to the links' numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline._channels.stored import Stored
from pipeline._files.advice import Outcome, Overrides, Unclear, advise
from pipeline._files.axis_order import PATH, Axes, arrange, check_picked, parse_axes, reshape
from pipeline._files.inference import infer_axes
from pipeline._files.locating import Files, Locator
from pipeline._files.overrides import override
from pipeline._files.paths import check_paired
from pipeline._files.roles import role
from pipeline._files.selection import Selection
from pipeline._files.variables import check_entries, printable, shape_text
from pipeline._input.checks import choice, section
from solvers._internal import MAX_RECEIVE_ANTENNAS, MAX_TRANSMIT_ANTENNAS, MAX_USERS

MAX_SUGGESTED_RECEIVERS = 64


class Reading(NamedTuple):
    """The direct paths, and the links to and from a surface. None where they are not read."""

    direct: Stored | None
    incoming: Stored | None = None
    outgoing: Stored | None = None


def read_links(settings: Mapping[str, Any], base: Path) -> Reading:
    settings, files = _flat(settings), Files(base)
    try:
        return _read(Locator(settings, files))
    except Unclear as question:
        raise ValueError(advise(question, partial(_attempt, settings, files))) from None


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With a key such as groups.NAME for each named group."""
    flat = dict(settings)
    for key in ("groups", "surface_groups"):
        groups = section(f"channel.{key}", flat.pop(key, None))
        flat |= {f"{key}.{name}": groups[name] for name in sorted(groups)}
    return flat


def _attempt(settings: Mapping[str, Any], files: Files, added: Overrides) -> Outcome:
    """Raise ValueError unless a sweep could run with the added settings."""
    hops = [hop for hop in _read(Locator({**settings, **added}, files)) if hop]
    sizes = hops[-1].sizes
    if len(hops) > 1:
        sizes |= {"n_tx": hops[0].sizes["n_tx"], "elements": sizes["n_tx"]}
    limits = dict.fromkeys(("n_ir", "n_er"), MAX_RECEIVE_ANTENNAS)
    limits |= {"n_tx": MAX_TRANSMIT_ANTENNAS, "receivers": MAX_SUGGESTED_RECEIVERS}
    limits |= {"users": MAX_USERS}
    for key, limit in limits.items():
        if sizes.get(key, 1) > limit:
            raise ValueError(f"it has {key}={sizes[key]:,}, past the limit of {limit:,}.")
    text = ", ".join(f"{key}={size}" for key, size in sizes.items())
    return Outcome(text, "".join(hop.digest for hop in hops))


def _read(locator: Locator) -> Reading:
    settings = locator.settings
    direct = [] if settings.get("direct") else _keys(settings, "")
    outgoing = _keys(settings, "surface_") if "surface_in" in settings else []
    keys = [*direct, *outgoing, *["surface_in"] * bool(outgoing)]
    series = locator.series(keys[0])
    parts = [f"{key}_imag" for key in keys if settings.get(f"{key}_imag") is not None]
    for key in (*keys[1:], *parts):
        check_paired(series, locator.series(key))
    first = {key: _select(locator, key, 0) for key in keys}
    axes = _axes(first, settings, several_files=len(series) > 1)
    check_picked([(first[key], axes[key]) for key in keys])
    links = _joined(locator, axes, series)
    conjugated = {choice("An entry of channel.conjugate", k, keys) for k in settings["conjugate"]}
    links |= {key: links[key].conj() for key in conjugated}
    if outgoing:
        links["surface_in"] = _fitted_to_surface(links, first["surface_in"], axes["surface_in"])

    def stored(own: list[str], prefix: str = "") -> Stored | None:
        if not own:
            return None
        origin = " and ".join(_origin(first[key], axes[key], key in conjugated) for key in own)
        if len(series) > 1 and own[0] == keys[0]:
            origin = f"{len(series):,} files, {series[0]} to {series[-1]}, with {origin}"
        hop = Stored.from_arrays({key: links[key] for key in own}, settings["repeats"], prefix)
        doubts = _swapped([first[key] for key in own])
        if own[0] == keys[0]:
            doubts += _summed_paths(axes)
        if own == outgoing and not conjugated:
            doubts += _unconjugated(links, axes)
        return replace(hop, origin=origin, doubts=doubts)

    incoming = stored(["surface_in"] * bool(outgoing), "surface_")
    return Reading(stored(direct), incoming, stored(outgoing, "surface_"))


def _keys(settings: Mapping[str, Any], prefix: str) -> list[str]:
    """`channel.er=false` says that there are no energy receivers."""
    ers = [] if settings["er"] is False else [f"{prefix}er"]
    groups = [key for key in settings if key.startswith(f"{prefix}groups.")]
    return [f"{prefix}ir", *ers, *groups]


def _select(locator: Locator, key: str, position: int) -> Selection:
    """`channel.shape` is for the direct paths."""
    selection, settings = locator.select(key, position), locator.settings
    if key.startswith("surface_"):
        return selection
    own = "shape" if key == "ir" or settings["er_shape"] is None else "er_shape"
    return reshape(selection, own, settings[own])


def _axes(
    links: Mapping[str, Selection], settings: Mapping[str, Any], *, several_files: bool
) -> dict[str, Axes]:
    """Each link's axes. Those that have no key of their own follow the IR's or the ER's."""
    keys = ("axes", "er_axes", "surface_axes", "surface_in_axes")
    of_ir, of_er, of_out, of_in = (parse_axes(key, settings.get(key)) for key in keys)
    if of_er and not of_ir:
        raise ValueError("channel.er_axes is set, so set channel.axes for the IR too.")
    of_ir = of_ir or (None if "ir" in links else of_out)
    if not of_ir:
        first, *others = links.values()
        has_second = others and others[0].key not in ("surface_ir", "surface_in")
        of_ir, of_er = infer_axes(first, others[0] if has_second else first)
    axes = {}
    for key, link in links.items():
        names = of_ir if key in ("ir", "surface_ir", "surface_in") else of_er or of_ir
        if key == "surface_in":
            names = of_in or _incoming_axes(link, names)
        elif key.startswith("surface_"):
            names = of_out or names
        if several_files and len(names) > link.values.ndim + len(link.dropped):
            names = tuple(name for name in names if name != "realization")
        axes[key] = link.variable.axes or names
    return axes


def _incoming_axes(link: Selection, of_ir: Axes) -> Axes:
    """The elements take the place of receive antennas. One matrix serves all realizations."""
    names = [name for name in of_ir if name in ("realization", "rx", "tx")]
    if "rx" not in names:
        names.insert(names.index("tx"), "rx")
    return tuple(name for name in names if name != "realization" or link.values.ndim > 2)


def _joined(locator: Locator, axes: Mapping[str, Axes], series: list[Path]) -> dict[str, Any]:
    """Each link's realizations, file after file."""
    links: dict[str, list[np.ndarray]] = {key: [] for key in axes}
    entries = 0
    for position, path in enumerate(series):
        try:
            arrays = {key: arrange(_select(locator, key, position), axes[key]) for key in axes}
            for key, h in arrays.items():
                links[key].append(h)
                _check_alike(key, h, links[key][0], len(arrays[next(iter(axes))]), len(series))
        except ValueError as error:
            raise ValueError(f"In {path}: {error}" if position else str(error)) from None
        entries += max(h.size for h in arrays.values())
        check_entries(f"A link in the files up to {path}", [entries])
    return {key: own[0] if len(own) == 1 else np.concatenate(own) for key, own in links.items()}


def _check_alike(key: str, h: np.ndarray, first: np.ndarray, count: int, files: int) -> None:
    if h.shape[1:] != first.shape[1:]:
        raise ValueError(
            f"channel.{key} is {shape_text(h.shape[1:])} as (receiver, rx, tx), but "
            f"{shape_text(first.shape[1:])} in the first file."
        )
    if files > 1 and len(h) != count:
        raise ValueError(f"channel.{key} has {len(h)} realizations, and the IR's link {count}.")


def _fitted_to_surface(links: Mapping[str, np.ndarray], link: Selection, axes: Axes) -> np.ndarray:
    """The link to the surface, once all links are known to fit together."""
    h_in, (count, _, _, elements) = links["surface_in"], links["surface_ir"].shape
    for key, h in links.items():
        out = links.get(f"surface_{key}", h)
        if out.shape[:3] != h.shape[:3]:
            raise Unclear(
                f"As (realization, receiver, rx), channel.{key} is {shape_text(h.shape[:3])} and "
                f"channel.surface_{key} is {shape_text(out.shape[:3])}. Name the axes of the "
                "links from the surface, whose elements are tx.",
                [],
                {"surface_axes": ["<AXES>"]},
            )
    n_tx = links.get("ir", h_in).shape[3]
    if h_in.shape[1:] != (1, elements, n_tx) or len(h_in) not in (1, count):
        raise Unclear(
            f"{link.label}, as ({', '.join(axes)}), does not fit {elements} elements, {n_tx} "
            f"transmit antennas and {count} realizations. Name its axes, in which the elements "
            "are rx.",
            [],
            {"surface_in_axes": ["<AXES>"]},
        )
    return np.broadcast_to(h_in, (count, *h_in.shape[1:]))


def _origin(link: Selection, axes: Axes, is_conjugated: bool) -> str:
    title = link.key.upper() if link.key in ("ir", "er") else link.key.removeprefix("groups.")
    label = "the conjugate of " * is_conjugated + printable(link.label)
    return f"{title} = {label} as ({', '.join(axes)})"


def _swapped(links: list[Selection]) -> tuple[str, ...]:
    """A warning where a name speaks for the other receiver."""
    doubts = []
    for link in links[:2]:
        file = Path(link.prefix.removesuffix(":"))
        names = (link.selector.name, file.stem, file.parent.name)
        said = next((own for own in map(role, names) if own.link), role(""))
        meant = link.key.removeprefix("surface_")
        if {said.link, meant} == {"ir", "er"} and (link.key != meant or not said.reflected):
            doubts.append(
                f"channel.{link.key} is {printable(link.label)}, which by its name is the "
                f"{said.link.upper()}'s channel. Are the IR and the ER swapped?"
            )
    return tuple(doubts)


def _unconjugated(links: Mapping[str, np.ndarray], axes: Mapping[str, Axes]) -> tuple[str, ...]:
    """A warning about columns beside a surface, which papers write as h and use as hᴴ.

    Without a surface, conjugating every link changes no rate.
    """
    columns = [
        key
        for key, names in axes.items()
        if "rx" not in names[: names.index("tx")] and links[key].imag.any()
    ]
    if not columns:
        return ()
    return (
        f"The links {', '.join(columns)} are stored as vectors or columns, and were not "
        "conjugated. If your model uses their conjugate transposes, as in h_d^H + h_r^H Phi G, "
        f"add {override('conjugate', columns)}",
    )


def _summed_paths(axes: Mapping[str, Axes]) -> tuple[str, ...]:
    if not any(PATH in names for names in axes.values()):
        return ()
    return (
        f"The axis {PATH} is summed, which is right only if each path's coefficient includes the "
        "carrier's phase over its delay. From Sionna RT, save what paths.cir() returns, and not "
        "paths.a.",
    )
