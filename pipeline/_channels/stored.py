"""Channels given as numbers, in the configuration or in a file."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pipeline._channels.key_checks import check_groups
from pipeline._channels.scene import Scene, SceneLink
from pipeline._channels.source import Model
from pipeline._channels.streams import Draws

MAX_AMPLITUDE = 1e100


@dataclass(frozen=True, eq=False)
class Stored(Model):
    """Realizations `first` onwards, out of `count`, as (realization, receiver, rx, tx).

    `links` has an array for each group, and `gains` the mean gain of each of its receivers over all
    realizations. `prefix` starts the keys that set the links.
    """

    links: dict[str, np.ndarray]
    count: int
    gains: dict[str, list[float]]
    content_hash: str
    prefix: str = ""
    repeated: bool = False
    first: int = 0
    origin: str = ""
    doubts: tuple[str, ...] = ()

    @classmethod
    def from_arrays(cls, given: Mapping[str, np.ndarray], repeats: int, prefix: str = "") -> Stored:
        """Check that the links belong together. They come by key: ir, er or groups.NAME."""
        _check_shapes(given, "elements" if prefix else "transmit antennas")
        count = len(next(iter(given.values())))
        _check_repeats(repeats, count)
        links = {_group(key, prefix): _checked(h, key) for key, h in given.items()}
        gains = {name: [_mean_gain(own) for own in h.swapaxes(0, 1)] for name, h in links.items()}
        return cls(links, count * repeats, gains, _digest(links), prefix, repeats > 1)

    @property
    def sizes(self) -> dict[str, int]:
        _, users, n_ir, n_tx = self.links["ir"].shape
        sizes = {"n_tx": n_tx, "n_ir": n_ir} | ({"users": users} if users > 1 else {})
        if "er" in self.links:
            _, receivers, sizes["n_er"], _ = self.links["er"].shape
            sizes |= {"receivers": receivers} if receivers > 1 else {}
        else:
            sizes["receivers"] = 0
        return sizes | {"realizations": self.count}

    @property
    def digest(self) -> str:
        return self.content_hash

    def group_sizes(self, name: str) -> dict[str, int]:
        shape = self.links[name].shape if name in self.links else (1, 1, 1)
        return {"count": shape[1], "antennas": shape[2]}

    def describe(self) -> list[str]:
        if not self.origin:
            return []
        real = not any(h.imag.any() for h in self.links.values())
        sizes = ", ".join(f"{key}={size}" for key, size in self.sizes.items())
        advice = (
            "The numbers are all real. If they are real and imaginary parts, name the axis "
            "'part' in channel.axes, or give channel.ir_imag and channel.er_imag."
        )
        return [f"Read {self.origin}: {sizes}", *[advice] * real]

    def warnings(self) -> list[str]:
        return list(self.doubts)

    def window(self, start: int, stop: int) -> Stored:
        if self.repeated:
            return self
        rows = self._rows(start, stop)
        return replace(self, links={key: h[rows] for key, h in self.links.items()}, first=start)

    def mean_gains(self, scene: Scene) -> list[float]:
        return [self.gains[link.group.name][link.position] for link in scene.links]

    def draw(self, draws: Draws, scene: Scene) -> list[np.ndarray]:
        named = [name for name in self.links if name not in ("ir", "er")]
        check_groups(f"{self.prefix}groups", named, scene)
        rows = self._rows(draws.start, draws.stop)
        return [self._part(link, scene.n_tx)[rows] for link in scene.links]

    def _part(self, link: SceneLink, n_tx: int) -> np.ndarray:
        """A receiver's first antennas."""
        group = link.group
        key = self.prefix + (group.name if group.name in ("ir", "er") else f"groups.{group.name}")
        if group.name not in self.links:
            raise ValueError(f"The group {group.name} has no channels. Set channel.{key}.")
        _, receivers, antennas, columns = self.links[group.name].shape
        if group.count > receivers and group.name == "ir":
            raise ValueError(
                f"The system has {group.count} users, but channel.{key} holds {receivers}. For a "
                "file, name the users' axis user in channel.axes: in place of rx, if each row is "
                "a single-antenna user. With channel=fixed, give a list of realizations, each a "
                "list of the users' matrices."
            )
        if group.count > receivers:
            raise ValueError(
                f"The system has {group.count} receivers in the group {group.title}, but "
                f"channel.{key} holds {receivers}. Several need a file with an axis named "
                "receiver in channel.axes or channel.er_axes."
            )
        own = f"n_{group.name}" if group.name in ("ir", "er") else f"{group.name}'s antenna count"
        for name, wanted, size in (("n_tx", n_tx, columns), (own, group.antennas, antennas)):
            if wanted > size:
                raise ValueError(f"{name} is {wanted}, but the channels have {size}.")
        return self.links[group.name][:, link.position, : group.antennas, :n_tx]

    def _rows(self, start: int, stop: int) -> np.ndarray:
        end = self.count if self.repeated else self.first + len(next(iter(self.links.values())))
        if not self.first <= start <= stop <= end:
            raise ValueError(
                f"Realizations {start} to {stop - 1} were asked for, but the channels hold "
                f"{self.first} to {end - 1}."
            )
        return np.zeros(stop - start, int) if self.repeated else np.arange(start, stop) - self.first


def _group(key: str, prefix: str) -> str:
    """The group whose channels a key sets. The link to a surface is filed as the group ir."""
    if key.endswith(("groups.ir", "groups.er")):
        raise ValueError(f"channel.{key} cannot be set. Use channel.{prefix}{key[-2:]}.")
    return "ir" if key == "surface_in" else key.removeprefix(prefix).removeprefix("groups.")


def _check_shapes(links: Mapping[str, np.ndarray], columns: str) -> None:
    (first, a), *others = links.items()
    for key, b in others:
        for axis, what in ((3, columns), (0, "realizations")):
            if a.shape[axis] != b.shape[axis]:
                raise ValueError(
                    f"The links must have equally many {what}, but channel.{first} has "
                    f"{a.shape[axis]} and channel.{key} has {b.shape[axis]}. As (realization, "
                    f"rx, tx) their shapes are {a[:, 0].shape} and {b[:, 0].shape}."
                )


def _digest(links: Mapping[str, np.ndarray]) -> str:
    """Stored folders are found by this hash, in which a lone receiver has no axis."""
    shapes = tuple(h[:, 0].shape if h.shape[1] == 1 else h.shape for h in links.values())
    content = hashlib.sha256(repr(shapes).encode())
    for h in links.values():
        content.update(h.data)
    return content.hexdigest()


def _check_repeats(repeats: int, count: int) -> None:
    if repeats > 1 and count > 1:
        raise ValueError(
            f"channel.repeats is for a single realization, and these channels have {count}. "
            "Repeating them would make the intervals too narrow; set channel.repeats=1."
        )


def _checked(h: np.ndarray, link: str) -> np.ndarray:
    """A C-ordered complex128 copy, so that equal numbers have equal bytes."""
    with np.errstate(all="ignore"):
        h = np.array(h, "<c16", order="C")
        h += 0.0  # Turns -0.0 into 0.0.
        good = np.abs(h) <= MAX_AMPLITUDE
    if not good.all():
        where = np.unravel_index(np.argmin(good), h.shape)
        what = "NaN" if np.isnan(h[where]) else "an infinite or absurdly large number"
        receiver = f" receiver {where[1]}," * (h.shape[1] > 1)
        raise ValueError(
            f"channel.{link} holds {what} at realization {where[0]},{receiver} rx {where[2]}, "
            f"tx {where[3]} (counted from 0), with {good.size - good.sum()} such in all. Remove "
            "or repair those realizations."
        )
    return h


def _mean_gain(h: np.ndarray) -> float:
    return float(np.square(np.ascontiguousarray(h).view(float)).sum() / h.size)
