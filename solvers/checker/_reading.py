"""The problem as flat arrays, and what its constraints allow.

Every target, cap and antenna limit reads Tr(M_j S) ≤ b_j, for the total covariance S of signal and
noise, and the budget is Tr S ≤ P.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable

EPSILON = np.finfo(float).eps
LARGEST_ENTRY = 1e100  # products of entries below this cannot overflow
_HEARD = 1e-8  # a cap of zero forbids what its receiver hears at this share of its amplitude


class Reading(NamedTuple):
    """A flat batch. Constraint j is signs[j] Tr(H_j S H_j^H) ≤ signs[j] levels[:, j]."""

    h_ir: np.ndarray
    eavesdroppers: list[np.ndarray]  # one entry if they collude
    power: np.ndarray
    rows: np.ndarray  # the H_j, stacked: in the order of the multipliers
    owners: np.ndarray  # the j of each row
    signs: np.ndarray
    levels: np.ndarray
    scale: np.ndarray  # the objective over one user's secrecy rate; NaN for several users
    idle: int  # how many users there are, if none has a target


def most(reading: Reading, gradient: np.ndarray | float, nu: np.ndarray) -> np.ndarray:
    """Σ ν_j b_j + P max(λ_max(∇ - Σ ν_j M_j), 0), which no feasible Tr(∇ S) exceeds."""
    nu = np.where(np.isinf(reading.levels) & (reading.signs > 0), 0, nu)  # these limit nothing
    terms = nu * np.where(nu > 0, reading.levels, 0)
    weighted = (reading.signs * nu)[:, reading.owners, None] * reading.rows
    top = np.linalg.eigvalsh(gradient - adjoint(reading.rows) @ weighted)[:, -1]
    # Rounded up, or huge multipliers at the edge of feasibility could turn rounding into a false
    # bound. Only ceilings can cancel what the targets add to `top`.
    sizes = nu[:, reading.owners] * (np.abs(reading.rows) ** 2).sum(axis=-1)
    cancelled = reading.power * sizes[:, reading.signs[reading.owners] > 0].sum(axis=1)
    rounding = 16 * EPSILON * (cancelled + terms[:, reading.signs > 0].sum(axis=1))
    most = reading.power * np.maximum(top, 0) * (1 + 16 * EPSILON)
    return most + (reading.signs * terms).sum(axis=1) + rounding


def without_forbidden_directions(reading: Reading) -> Reading:
    """A design that keeps a cap of zero has S = N S N, so every channel H may become H N."""
    n = allowed_directions(reading)
    return reading if n is None else _through(reading, n)


def allowed_directions(reading: Reading) -> np.ndarray | None:
    """The projector N on what the caps of zero allow, or None if there are none."""
    closed = ((reading.levels == 0) & (reading.signs > 0))[:, reading.owners]
    if not closed.any():
        return None
    same_constraint = reading.owners[:, None] == reading.owners
    sizes = np.sqrt((np.abs(reading.rows) ** 2).sum(axis=-1) @ same_constraint)
    # The faintest directions follow the last bit of these norms, so only 24 bits of them count.
    mantissas, exponents = np.frexp(sizes)
    sizes = np.ldexp(mantissas.astype(np.float32).astype(float), exponents)
    scaled = reading.rows / np.where(sizes > 0, sizes, 1)[:, :, None]
    n = np.tile(np.eye(scaled.shape[2], dtype=complex), (len(scaled), 1, 1))
    for pattern in np.unique(closed[closed.any(axis=1)], axis=0):
        alike = (closed == pattern).all(axis=1)
        n[alike] = unheard_by(scaled[alike][:, pattern])
    return n


def unheard_by(rows: np.ndarray) -> np.ndarray:
    """The projector on the null space of stacked channels, each of which has a norm of 1 or 0."""
    _, values, right = np.linalg.svd(rows)
    right[:, : values.shape[1]] *= (values <= _HEARD)[:, :, None]
    return adjoint(right) @ right


def in_row_space(reading: Reading) -> Reading:
    """The same problem in fewer coordinates: power that no channel hears only costs budget."""
    # The eavesdroppers are among the rows.
    heard = np.concatenate([reading.h_ir, reading.rows], axis=1)
    if heard.shape[1] >= heard.shape[2]:
        return reading
    return _through(reading, np.linalg.qr(adjoint(heard)).Q)


def _through(reading: Reading, x: np.ndarray) -> Reading:
    """Every channel H as H X."""
    heard = [h @ x for h in reading.eavesdroppers]
    return reading._replace(h_ir=reading.h_ir @ x, eavesdroppers=heard, rows=reading.rows @ x)


def root_of(
    matrix: np.ndarray, margin: np.ndarray | float = 0.0, ceiling: np.ndarray | float = np.inf
) -> np.ndarray:
    """Return L with L L^H the Hermitian part of `matrix`, its eigenvalues clipped and raised."""
    values, vectors = np.linalg.eigh((matrix + adjoint(matrix)) / 2)
    return vectors * np.sqrt(np.clip(values, 0, ceiling) + margin)[:, None, :]


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().swapaxes(-2, -1)


class _Receiver(NamedTuple):
    h: Any
    energy_target: Any
    energy_cap: float = np.inf
    eavesdrops: bool = True
    weight: float = 1.0


def reading_of(
    problem: Any, batch: tuple[int, ...], moved: Callable[[int, int], np.ndarray] | None = None
) -> Reading:
    """Any object with h_ir, h_er, power_budget and energy_target serves as the paper's problem.

    `moved(k, sign)` gives other rows for the constraints of that sign on link k. The users' links
    come first.
    """
    count, n_tx = int(np.prod(batch)), np.shape(problem.h_ir)[-1]

    def flat(value: Any, own: tuple[int, ...] = (), kind: type = float) -> np.ndarray:
        return np.broadcast_to(np.asarray(value, kind), batch + own).reshape(count, *own)

    def link(h: Any) -> np.ndarray:
        return flat(h, np.shape(h)[-2:], complex)

    receivers = getattr(problem, "receivers", [_Receiver(problem.h_er, problem.energy_target)])
    users: Any = getattr(problem, "users", ())
    members, listed = [*users, *receivers], list(enumerate(receivers, len(users)))

    def rows(k: int, sign: int) -> np.ndarray:
        return link(members[k].h) if moved is None else moved(k, sign)

    constraints = [(rows(k, -1), -1, flat(r.energy_target)) for k, r in listed]
    constraints += [(rows(k, 1), 1, flat(r.energy_cap)) for k, r in listed]
    if (antennas := getattr(problem, "antenna_power", None)) is not None:
        unit, antennas = link(np.eye(n_tx)), flat(antennas, (n_tx,))
        constraints += [(unit[:, [i]], 1, antennas[:, i]) for i in range(n_tx)]

    if (total := getattr(problem, "total_energy", None)) is not None:
        weighted = [rows(k, -1) * np.sqrt(flat(r.weight))[:, None, None] for k, r in listed]
        constraints.append((np.concatenate(weighted, axis=1), -1, flat(total)))
    if splitting := any(np.any(user.energy_target) for user in users):
        constraints += [(rows(k, -1), -1, flat(u.energy_target)) for k, u in enumerate(users)]
    # Power splitting only lowers a rate, so a bound on the rate without it still holds.
    scale = flat(users[0].weight if len(users) == 1 else np.nan if users else 1)

    eavesdroppers = [link(r.h) for r in receivers if r.eavesdrops]
    if len(eavesdroppers) < 2 or problem.colluding:
        eavesdroppers = [link(problem.h_er)]
    h_ir = link(problem.h_ir)
    return Reading(
        h_ir=h_ir,
        eavesdroppers=eavesdroppers,
        power=flat(problem.power_budget),
        rows=np.concatenate([h_ir[:, :0], *(h for h, _, _ in constraints)], axis=1),
        owners=np.repeat(np.arange(len(constraints)), [h.shape[1] for h, _, _ in constraints]),
        signs=np.array([sign for _, sign, _ in constraints]),
        levels=np.reshape([level for _, _, level in constraints], (len(constraints), count)).T,
        scale=1 / scale if getattr(problem, "objective", "sum") == "min" else scale,
        idle=0 if splitting else len(users),
    )


def taken(reading: Reading, index: Any) -> Reading:
    each = {
        name: getattr(reading, name)[index] for name in ("h_ir", "power", "rows", "levels", "scale")
    }
    return reading._replace(eavesdroppers=[h[index] for h in reading.eavesdroppers], **each)


def multipliers_of(
    certificate: Any, name: str, batch: tuple[int, ...], own: tuple[int, ...], reading: Reading
) -> np.ndarray:
    """A field with a last axis over the constraints, as (count, *own, constraints).

    Part of a batch keeps the multipliers of the users' targets even where all of those are 0. They
    are left out here, which is safe: any multipliers that are not negative prove a valid bound.
    """
    wanted = len(reading.signs)
    longer = np.shape(getattr(certificate, name, ())) == (*batch, *own, wanted + reading.idle)
    shape = (*own, wanted + reading.idle * longer)
    return field_of(certificate, name, batch, shape).reshape(len(reading.power), *shape)[
        ..., :wanted
    ]


def field_of(
    certificate: Any, name: str, batch: tuple[int, ...], own: tuple[int, ...]
) -> np.ndarray:
    """One row for each problem."""
    value = np.asarray(getattr(certificate, name, ()), complex)
    if value.shape != batch + own:
        raise ValueError(
            f"certificate.{name} has shape {value.shape}, but this problem needs {batch + own}. "
            "Pass the problem that the certificate was made for."
        )
    return value.reshape(int(np.prod(batch)), int(np.prod(own)))
