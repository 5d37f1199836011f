"""A problem's lists of users and of receivers: their checks, and the fields that follow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers._model.checks import (
    MAX_ANTENNAS_OF_ALL_RECEIVERS,
    MAX_EAVESDROPPERS,
    MAX_RECEIVERS,
    MAX_USERS,
)
from solvers._model.receiver import Receiver, User


def from_users(users: Sequence[User]) -> dict[str, Any]:
    """The fields that follow from a list of users with one batch shape."""
    return {"_users": tuple(users), "h_ir": _stack([user.h for user in users])}


def user_list(given: Any, former: tuple[User, ...] | None) -> tuple[User, ...] | None:
    """The users, or None if `given` is one channel. `former` are those of a replaced copy."""
    listed: Any = (given,) if isinstance(given, User | Receiver) else given
    if _is_list_of_members(listed):
        if not listed:
            raise ValueError("The list of users is empty; expected at least one solvers.User.")
        _check_members("users", User, listed, MAX_USERS)
        return tuple(listed)
    if former is not None and not np.array_equal(from_users(former)["h_ir"], given):
        raise ValueError("This problem has a list of users. Replace h_ir by another list.")
    return former


def from_receivers(h_ir: np.ndarray, receivers: Sequence[Receiver]) -> dict[str, Any]:
    """The fields that follow from a list of receivers."""
    heard = [receiver.h for receiver in receivers if receiver.eavesdrops] or [h_ir[..., :0, :]]
    return {
        "_listed": tuple(receivers),
        "h_er": _stack(heard),
        "energy_target": sum((receiver.energy_target for receiver in receivers), 0.0),
    }


def receiver_list(
    given: Any, target: Any, former: tuple[Receiver, ...] | None
) -> tuple[Receiver, ...] | None:
    """The receivers, or None if `given` is one channel. `former` are those of a replaced copy."""
    listed: Any = (given,) if isinstance(given, User | Receiver) else given
    if _is_list_of_members(listed):
        _check_members("receivers", Receiver, listed, MAX_RECEIVERS)
        if (eavesdroppers := sum(r.eavesdrops for r in listed)) > MAX_EAVESDROPPERS:
            raise ValueError(
                f"{eavesdroppers} receivers eavesdrop; the limit is {MAX_EAVESDROPPERS}. Give "
                "eavesdrops=False to those that are trusted."
            )
    elif former is None:
        return None
    elif np.size(given) == 0 or _is_stack_of(former, given):
        listed = former
    else:
        raise ValueError("This problem has a list of receivers. Replace h_er by another list.")
    if np.any(target != sum((receiver.energy_target for receiver in former or ()), 0.0)):
        raise ValueError(
            "energy_target was given beside a list of receivers. Give each its own, as in "
            "Receiver(h, energy_target=...)."
        )
    return tuple(listed)


def _is_stack_of(receivers: Sequence[Receiver], h: Any) -> bool:
    return (
        np.array_equal(from_receivers(receivers[0].h, receivers)["h_er"], h) if receivers else False
    )


def _stack(channels: Sequence[np.ndarray]) -> np.ndarray:
    return channels[0] if len(channels) == 1 else np.concatenate(channels, axis=-2)


def _is_list_of_members(given: Any) -> bool:
    """Whether it is meant as a list of users or receivers, rather than as one array."""
    if not isinstance(given, list | tuple):
        return False
    # Channels of different sizes are no batch.
    sizes = {np.shape(item) for item in given if getattr(item, "ndim", 0) >= 2}
    return not given or len(sizes) > 1 or any(isinstance(item, User | Receiver) for item in given)


def _check_members(name: str, kind: type, listed: Sequence[Any], most: int) -> None:
    for k, item in enumerate(listed):
        if not isinstance(item, kind):
            raise ValueError(
                f"{name}[{k}] is a {type(item).__name__}; expected a solvers.{kind.__name__}. "
                f"Write {kind.__name__}(h) for a channel h."
            )
    antennas = sum(member.h.shape[-2] for member in listed)
    if len(listed) > most or antennas > MAX_ANTENNAS_OF_ALL_RECEIVERS:
        raise ValueError(
            f"There are {len(listed)} {name} with {antennas} antennas in all; the limits are "
            f"{most} and {MAX_ANTENNAS_OF_ALL_RECEIVERS}. Realizations go on the leading axes of "
            f"each {kind.__name__.lower()}'s channel."
        )
