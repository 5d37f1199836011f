"""The least power that SINR targets need, for single-antenna users.

Take any design, with the covariances W_k of the messages and Z of the artificial noise. Write
`rest` for what a listener with the channel H hears beside a message. For any rows U and A = U H,

    Tr A (W - γ rest) A^H ≥ γ (1 + v) ‖U‖²     if its user gets an SINR of γ,
    Tr A (t rest - W) A^H ≥ -t ‖U‖²            if no combiner gives an eavesdropper more than t.

Add these up, and the constraints with weights ν ≥ 0. A user who splits its power has the further
noise v, and must receive E + c E / v, which adds γ ‖U‖² v + ν c E / v ≥ 2 √(γ ‖U‖² ν c E) on the
right. The sum reads Σ Tr(M_i X_i) ≥ b over all the covariances X_i, so the power is at least
b / max_i λ_max(M_i).

A design for bounded errors meets each inequality for any errors in the balls, so the certificate
may choose them. A listener's A becomes U H + D, with ‖D‖ ≤ r ‖U‖. Where there are several rows,
they can be rotated until each keeps that bound by itself, and then each has an error of its own. An
energy's H becomes H + Δ. Further rows of Δ, below those of H, stand for errors of either sign,
whose energies are averaged. Errors that are too large are shortened.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers.checker._reading import (
    EPSILON,
    LARGEST_ENTRY,
    Reading,
    adjoint,
    allowed_directions,
    field_of,
    multipliers_of,
    reading_of,
    unheard_by,
)

_TINY = 1e-200  # more than what underflow can hide


class Inequality(NamedTuple):
    """Σ Tr(M_i X_i) ≥ b, with room for rounding on both sides."""

    matrices: np.ndarray  # (count, users + 1, n_tx, n_tx); the last is Z's
    b: np.ndarray


class _Listener(NamedTuple):
    message: int
    links: list[int]  # the users' come first, and then the receivers'
    rest: list[int]  # the covariances that disturb it


def power_bound(problem: Any, certificate: Any, sinr: Any, leak: Any) -> np.ndarray:
    """In the shape that the problem and the targets broadcast to."""
    users = len(problem.users)
    sinr, leak = (
        np.atleast_1d(np.asarray(sinr, float)),
        np.asarray(np.inf if leak is None else leak),
    )
    if sinr.shape[-1] not in (1, users) or not ((sinr >= 0).all() and (leak >= 0).all()):
        raise ValueError(
            f"Expected a sinr of 0 or more, with a last axis over the {users} users or none, and "
            "an eavesdropper_sinr of 0 or more. Pass the targets that the certificate was made for."
        )
    batch = np.broadcast_shapes(np.shape(problem.h_ir)[:-2], sinr.shape[:-1], leak.shape)
    if certificate is None:
        return np.full(batch, np.nan)[()]
    sinr = np.broadcast_to(sinr, (*batch, users)).reshape(-1, users)
    with np.errstate(all="ignore"):
        proof = Proof(problem, certificate, batch)
        matrices, b = proof.inequality(sinr, np.broadcast_to(leak, batch).ravel())
        power = np.where(b > 0, b / np.maximum(largest_eigenvalue(matrices), 0), 0)
    power = np.where(proof.usable & (power > 0), power, 0)
    return np.where(proof.absent, np.nan, power).reshape(batch)[()]


def largest_eigenvalue(matrices: np.ndarray) -> np.ndarray:
    """Among each problem's M_i. It is inf where they are not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2, 3))
    top = np.linalg.eigvalsh(np.where(finite[:, None, None, None], matrices, 0))
    return np.where(finite, top.max(axis=(1, 2)) + 0.0, np.inf)


class Proof:
    """A certificate's weights and errors, which give an inequality for any targets."""

    def __init__(self, problem: Any, certificate: Any, batch: tuple[int, ...]) -> None:
        self._batch, members = batch, [*problem.users, *problem.receivers]
        self._users, self._listeners = len(problem.users), _listeners(problem)
        self.channels = [self._flat(member.h, np.shape(member.h)[-2:]) for member in members]
        robust = getattr(certificate, "listener_errors", None) is not None
        self.radii = np.stack([self._flat(member.radius) * robust for member in members], axis=1)
        self._products = [
            self._flat(user.decoder_noise * np.nan_to_num(user.energy_target, posinf=0))
            for user in problem.users
        ]
        nominal = reading_of(problem, batch)
        nu, combiners, of_listeners, of_energies = self._fields(certificate, nominal, robust)

        def moved(link: int, sign: int) -> np.ndarray:
            errors = of_energies[:, int(sign > 0), link]
            return _sum_of(self.channels[link], _within(errors, self.radii[:, link]))

        self.reading = reading_of(problem, batch, moved) if robust else nominal
        self._nu = np.where(np.isinf(nominal.levels) & (nominal.signs > 0), 0, nu)
        self._allowed = allowed_directions(nominal)
        if self._allowed is not None:
            for k, receiver in enumerate(problem.receivers, self._users):
                # Every beam reaches a receiver through its error.
                self._allowed[(self._flat(receiver.energy_cap) == 0) & (self.radii[:, k] > 0)] = 0
        self._heard = [
            self._combined(one, combiners[:, j], of_listeners[:, j])
            for j, one in enumerate(self._listeners)
        ]

    def _flat(self, value: Any, own: tuple[int, ...] = ()) -> np.ndarray:
        return np.broadcast_to(value, self._batch + own).reshape(int(np.prod(self._batch)), *own)

    def _fields(self, certificate: Any, reading: Reading, robust: bool) -> list[np.ndarray]:
        """They are zero where an entry is unusable, and so prove nothing."""
        count, _, n_tx = reading.h_ir.shape
        height = max(self._stack(one.links).shape[1] for one in self._listeners)
        shapes = {
            "combiners": (len(self._listeners), height, height),
            "listener_errors": (len(self._listeners), _rows(certificate, "listener_errors"), n_tx),
            "energy_errors": (2, len(self.channels), _rows(certificate, "energy_errors"), n_tx),
        }
        fields = [multipliers_of(certificate, "multiplier", self._batch, (), reading).real]
        for name, own in shapes.items():
            given = robust or name == "combiners"
            values = field_of(certificate, name, self._batch, own) if given else None
            fields.append(
                np.zeros((count, *own[:-1], 0)) if values is None else values.reshape(count, *own)
            )
        entries = np.concatenate(
            [np.abs(x).reshape(count, np.prod(x.shape[1:])) for x in fields], axis=1
        )
        self.absent = np.isnan(entries).all(axis=1)
        self.usable = (entries < LARGEST_ENTRY).all(axis=1) & (fields[0] >= 0).all(axis=1)
        self.usable &= all(h.shape[1] == 1 for h in self.channels[: self._users])
        return [np.where(self.usable, x.T, 0).T for x in fields]

    def _stack(self, links: list[int]) -> np.ndarray:
        return np.concatenate([self.channels[k] for k in links], axis=1)

    def _combined(
        self, listener: _Listener, combiner: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A^H A, ‖U‖², and the size of what was added up. Colluding eavesdroppers get no error."""
        h = self._stack(listener.links)
        u, radius = combiner[:, :, : h.shape[1]], self.radii[:, listener.links].min(axis=1)
        d = _within(error, radius * _norm(u))
        a = _sum_of(u @ h, d) if d.size else u @ h
        return adjoint(a) @ a, _norm(u) ** 2, (_norm(u) * _norm(h) + _norm(d)) ** 2

    @property
    def user_weights(self) -> np.ndarray:
        """‖U‖² of each user's own inequality, (count, users)."""
        return np.stack([weight for _, weight, _ in self._heard[: self._users]], axis=1)

    def inequality(self, sinr: np.ndarray, leak: np.ndarray, nulls: bool = True) -> Inequality:
        """With `nulls`, a leak of 0 confines the messages to what no eavesdropper hears."""
        reading, nu, users = self.reading, self._nu, self._users
        on_rows = (reading.signs * nu)[:, reading.owners, None] * reading.rows
        matrices = np.repeat(-(adjoint(reading.rows) @ on_rows)[:, None], users + 1, axis=1)
        size = (nu[:, reading.owners] * (np.abs(reading.rows) ** 2).sum(axis=2)).sum(axis=1)
        sizes = np.repeat(size[:, None], users + 1, axis=1)
        terms = list((-reading.signs * nu * np.where(nu > 0, reading.levels, 0)).T)

        for j, (listener, heard) in enumerate(zip(self._listeners, self._heard, strict=True)):
            (gram, weight, extent), own = heard, j < users
            level = sinr[:, j] if own else np.where(leak < np.inf, leak, 0)
            sign = np.ones(len(nu)) if own else -1.0 * (leak < np.inf)
            matrices[:, listener.message] += sign[:, None, None] * gram
            matrices[:, listener.rest] -= ((sign * level)[:, None, None] * gram)[:, None]
            sizes[:, listener.message] += extent
            sizes[:, listener.rest] += (level * extent)[:, None]
            terms.append(sign * level * weight)
            if own and not reading.idle:
                terms.append(2 * np.sqrt(level * weight * nu[:, j - users] * self._products[j]))

        if self._allowed is not None:
            matrices = self._allowed[:, None] @ matrices @ self._allowed[:, None]
        for k in range(users if nulls and (leak == 0).any() else 0):
            n = self._unheard(k)
            matrices[leak == 0, k] = (n @ matrices[:, k] @ adjoint(n))[leak == 0]
        rounding = 16 * EPSILON * sizes + _TINY * (sizes > 0)
        matrices += rounding[:, :, None, None] * np.eye(matrices.shape[2])
        parts = np.array([*terms, np.full(len(nu), -_TINY)])
        return Inequality(matrices, (parts * (1 - 16 * EPSILON * np.sign(parts))).sum(axis=0))

    def _unheard(self, message: int) -> np.ndarray:
        """The projector on what none of the eavesdroppers of a message hears."""
        overhearing = (one for one in self._listeners[self._users :] if one.message == message)
        links = [k for one in overhearing for k in one.links]
        units = [h / np.maximum(_norm(h), 1e-300)[:, None, None] for h in self.channels]
        rows = np.concatenate([0 * units[0], *(units[k] for k in links)], axis=1)
        n = unheard_by(rows if self._allowed is None else rows @ self._allowed)
        return n * (self.radii[:, links].sum(axis=1) == 0)[:, None, None]


def _listeners(problem: Any) -> list[_Listener]:
    """Each user for its own message, and then, message by message, all who overhear it."""
    users = len(problem.users)
    spies = [k for k, receiver in enumerate(problem.receivers, users) if receiver.eavesdrops]
    each_alone = [spies] if problem.colluding and spies else [[k] for k in spies]

    def all_but(*known: int) -> list[int]:
        return [i for i in range(users + 1) if i not in known]

    table = [_Listener(k, [k], all_but(k)) for k in range(users)]
    for k in range(users):
        curious = [[j] for j, user in enumerate(problem.users) if user.eavesdrops and j != k]
        for links in each_alone + curious:
            known = [j for j in links if j < users]
            table.append(_Listener(k, links, [users] if problem.cancelling else all_but(k, *known)))
    return table


def _rows(certificate: Any, name: str) -> int:
    """Errors may have any number of them."""
    return (1, 1, *np.shape(getattr(certificate, name, ())))[-2]


def _within(errors: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Shortened to that Frobenius norm, where they are longer."""
    length = _norm(errors) * (1 + 4 * EPSILON)
    return errors * np.where(length > radius, radius / length, 1)[:, None, None]


def _sum_of(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The one with fewer rows is padded with zeros."""
    total = np.zeros((len(a), max(a.shape[1], b.shape[1]), a.shape[2]), complex)
    total[:, : a.shape[1]] += a
    total[:, : b.shape[1]] += b
    return total


def _norm(matrices: np.ndarray) -> np.ndarray:
    return np.sqrt((np.abs(matrices) ** 2).sum(axis=(1, 2)))
