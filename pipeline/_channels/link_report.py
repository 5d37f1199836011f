"""What the user is told about each link before a run."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from pipeline._channels.scene import Channels, Group, Reflection, Scene, SceneLink
from pipeline._channels.source import LOSSY_DB, Source


def describe_links(
    channels: Channels, *, source: Source, power_dbm: float, noise_dbm: Mapping[str, float]
) -> tuple[list[str], list[str]]:
    """A line on each group's mean gain and SNR, and warnings. `noise_dbm` is by group."""
    lines, warnings = source.describe(), source.warnings()
    direct = " direct" * (channels.surface is not None)
    for group, gain in _gains(channels.scene, channels.h_ir, channels.h_er):
        if gain == 0:
            lines.append(f"{group.title}{direct} link: every entry is zero")
            continue
        gain_db, noise = 10 * math.log10(gain), noise_dbm[group.name]
        lines.append(
            f"{group.title}{direct} link: mean gain {gain_db:.1f} dB, "
            f"mean SNR {power_dbm + gain_db - noise:.1f} dB at {power_dbm:g} dBm"
        )
        if not source.includes_loss:
            warnings += _counted_twice(group, gain_db)
        elif source.kind != "geometry":
            warnings += _not_counted(group, gain_db, noise)
    if channels.surface is not None:
        lines.append(_reflected(channels.scene, channels.surface))
    return lines, warnings + _twins(channels)


def _gains(scene: Scene, h_ir: np.ndarray, h_er: np.ndarray) -> Iterator[tuple[Group, float]]:
    links = list(zip(scene.links, scene.unstacked(h_ir, h_er), strict=True))
    for group in dict.fromkeys(link.group for link in scene.links):
        yield group, float(np.mean([np.abs(h) ** 2 for link, h in links if link.group == group]))


def _reflected(scene: Scene, surface: Reflection) -> str:
    incoming = float(np.mean(np.abs(surface.h_in) ** 2))
    gains = ", ".join(
        f"{10 * math.log10(incoming * gain):.1f} dB to {group.title}"
        if incoming * gain
        else f"zero to {group.title}"
        for group, gain in _gains(scene, surface.h_ir, surface.h_er)
    )
    return f"Surface: elements={surface.h_in.shape[1]}, mean gain through one element {gains}"


def _twins(channels: Channels) -> list[str]:
    scene = channels.scene
    links = zip(scene.links, scene.unstacked(channels.h_ir, channels.h_er), strict=True)
    for (first, a), (second, b) in combinations(links, 2):
        if a.any() and np.array_equal(a, b):
            return [
                f"The {_name(first)} and the {_name(second)} have the same channel. Check what "
                "the channel's settings give each of them."
            ]
    return []


def _name(link: SceneLink) -> str:
    return link.group.title + f" at position {link.position}" * (link.group.count > 1)


def _loss_key(group: Group) -> str:
    return f"system.loss_{group.name}_db" if group.name in ("ir", "er") else "the group's loss"


def _counted_twice(group: Group, gain_db: float) -> list[str]:
    loss_db = group.loss_db
    if loss_db <= 0 or gain_db + loss_db > LOSSY_DB:
        return []
    return [
        f"The {group.title} link's path loss may be counted twice: its channels have a mean gain "
        f"of {gain_db + loss_db:.1f} dB, and {_loss_key(group)} takes {loss_db:g} dB more. "
        "If they already include the loss, add channel.includes_loss=true"
    ]


def _not_counted(group: Group, gain_db: float, noise_dbm: float) -> list[str]:
    # A noise power near 0 dBm says that the channels are noise-normalised on purpose.
    if gain_db <= LOSSY_DB or group.loss_db <= 0 or noise_dbm > LOSSY_DB:
        return []
    return [
        f"The {group.title} link's path loss may not be counted at all: its channels have a mean "
        f"gain of {gain_db:.1f} dB, and {_loss_key(group)} is not applied. "
        f"To apply its {group.loss_db:g} dB, set channel.includes_loss=false"
    ]
