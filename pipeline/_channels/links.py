"""What the user is told about each link before a run."""

import math

import numpy as np

from pipeline._channels.source import Channels, Source

# Fading alone has a mean gain near 0 dB. Numbers weaker than this probably hold a path loss.
_LOSSY_DB = -20.0


def describe_links(
    channels: Channels,
    *,
    source: Source,
    power_dbm: float,
    noise_ir_dbm: float,
    noise_er_dbm: float,
    loss_ir_db: float,
    loss_er_db: float,
) -> tuple[list[str], list[str]]:
    """A line on each link's mean gain and SNR, and warnings about its path loss."""
    lines, warnings = source.model.describe(), []
    for link, h, noise_dbm, loss_db in (
        ("ir", channels.h_ir, noise_ir_dbm, loss_ir_db),
        ("er", channels.h_er, noise_er_dbm, loss_er_db),
    ):
        gain = float(np.mean(np.abs(h) ** 2))
        if gain == 0:
            lines.append(f"{link.upper()} link: every entry is zero")
            continue
        gain_db = 10 * math.log10(gain)
        snr_db = power_dbm + gain_db - noise_dbm
        lines.append(
            f"{link.upper()} link: mean gain {gain_db:.1f} dB, "
            f"mean SNR {snr_db:.1f} dB at {power_dbm:g} dBm"
        )
        if source.includes_loss:
            warnings += _not_counted(link, gain_db, loss_db, noise_dbm)
        else:
            warnings += _counted_twice(link, gain_db, loss_db)
    if channels.h_ir.any() and np.array_equal(channels.h_ir, channels.h_er):
        warnings.append("The IR and the ER have the same channel. Check channel.ir and channel.er.")
    return lines, warnings


def _counted_twice(link: str, gain_db: float, loss_db: float) -> list[str]:
    if loss_db <= 0 or gain_db + loss_db > _LOSSY_DB:
        return []
    return [
        f"The {link.upper()} link's path loss may be counted twice: its channels have a mean gain "
        f"of {gain_db + loss_db:.1f} dB, and system.loss_{link}_db takes {loss_db:g} dB more. "
        "If they already include the loss, add channel.includes_loss=true"
    ]


def _not_counted(link: str, gain_db: float, loss_db: float, noise_dbm: float) -> list[str]:
    # A noise power near 0 dBm says that the channels are noise-normalised on purpose.
    if gain_db <= _LOSSY_DB or loss_db <= 0 or noise_dbm > _LOSSY_DB:
        return []
    return [
        f"The {link.upper()} link's path loss may not be counted at all: its channels have a mean "
        f"gain of {gain_db:.1f} dB, and system.loss_{link}_db is not applied. "
        f"To apply its {loss_db:g} dB, set channel.includes_loss=false"
    ]
