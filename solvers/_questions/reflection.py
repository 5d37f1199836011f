"""A reflecting surface, and the links that it makes with the direct ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from solvers._model.checks import as_numbers, batch_shape
from solvers._model.problem import Problem, require_problem
from solvers._model.receiver import Frozen
from solvers._model.stacked import checked_on, posed_on

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_ELEMENTS = 16_384
_CANCELLED = 1e-14  # of the sum of the amplitudes of the paths between two antennas


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Surface(Frozen):
    """A reflecting surface (RIS, IRS) of m elements.

    Each link of a problem becomes `direct + h diag(exp(j phases)) h_in`. Leading axes broadcast
    with the problem's.

    Args:
        h_in: From the transmitter to the surface, (..., m, n_tx).
        h_ir: From the surface to the IR, (..., n_ir, m), or a list with one for each user.
        h_er: To the ER, (..., n_er, m), or a list with one for each of the problem's receivers.
            Divide `h_ir` and `h_er`, not `h_in`, by the root of their receiver's noise power.

    >>> from solvers import Surface
    >>> Surface(h_in=[[1, 0], [0, 1], [1, 1]], h_ir=[[1, 1j, -1]], h_er=[[0, 1, 0]])
    Surface(elements=3, n_tx=2)
    """

    h_in: np.ndarray
    h_ir: Any  # an array, or a tuple of arrays that differ in shape
    h_er: Any  # an array, or a tuple of them

    def __init__(
        self,
        h_in: ArrayLike,
        h_ir: ArrayLike | Sequence[ArrayLike],
        h_er: ArrayLike | Sequence[ArrayLike],
    ) -> None:
        to_users = _links("h_ir", h_ir)
        is_list = isinstance(to_users, tuple)
        if is_list and len({h.shape for h in to_users}) == 1:
            to_users = np.stack(to_users)
        links = {"h_in": _link("h_in", h_in), "h_ir": to_users, "h_er": _links("h_er", h_er)}
        self.__setstate__(links | {"_is_list": is_list})
        if self.elements > MAX_ELEMENTS:
            raise ValueError(
                f"The surface has {self.elements} elements; the limit is {MAX_ELEMENTS}."
            )
        for name, h in self._outgoing.items():
            if h.shape[-1] != self.elements:
                raise ValueError(
                    f"The surface's h_in has {self.elements} elements and its {name} has "
                    f"{h.shape[-1]}. Expected (..., elements, n_tx) and (..., receive, elements)."
                )

    @property
    def elements(self) -> int:
        return self.h_in.shape[-2]

    def apply(self, problem: Problem, phases: ArrayLike) -> Problem:
        """Return the `Problem` whose links are the direct ones plus those over the surface.

        Args:
            problem: The direct links, which may be zero, with the budget and the constraints.
            phases: Of the elements, (..., elements), in radians. Leading axes make a batch.

        >>> from solvers import Problem, Surface
        >>> surface = Surface([[1], [1]], [[2, 3]], [[0, 0]])
        >>> surface.apply(Problem([[1]], [[0]], 1), phases=[0, 0]).h_ir
        array([[6.+0.j]])
        """
        cascade, flat_phases, shape = Cascade.of(problem, self, phases)
        return cascade.checked(flat_phases)._reshaped(shape)

    def __repr__(self) -> str:
        return f"Surface(elements={self.elements}, n_tx={self.h_in.shape[-1]})"

    @property
    def _outgoing(self) -> dict[str, np.ndarray]:
        return _named("h_ir", self.h_ir) | _named("h_er", self.h_er)

    def _read_for(self, problem: Problem) -> Surface:
        """A list as h_ir runs over the users if the problem lists them, or else is a batch."""
        is_list = vars(self).get("_is_list") and problem._users is not None
        return self._with(h_ir=tuple(self.h_ir)) if is_list else self


class Cascade(NamedTuple):
    """A flat batch of problems and surfaces. Rows are each user's, and then each receiver's."""

    problem: Problem
    direct: np.ndarray  # (count, rows, n_tx)
    outgoing: np.ndarray  # (count, rows, m)
    incoming: np.ndarray  # (count, m, n_tx)

    @classmethod
    def of(
        cls, problem: Problem, surface: Surface, phases: ArrayLike
    ) -> tuple[Cascade, np.ndarray, tuple[int, ...]]:
        """Also the phases of each problem, and the shape of the batch that all broadcast to."""
        surface = _fitted(require_problem(problem), surface)
        angles, outgoing = _phases(phases, surface.elements), surface._outgoing
        shape = batch_shape(
            {"the problem": problem.shape, "h_in": surface.h_in.shape[:-2]}
            | {f"the surface's {name}": h.shape[:-2] for name, h in outgoing.items()}
            | {"phases": angles.shape[:-1]}
        )

        def flat(array: np.ndarray, axes: int = 2) -> np.ndarray:
            own = array.shape[-axes:]
            return np.broadcast_to(array, shape + own).reshape(-1, *own)

        whole = problem._broadcast_to(shape)._flattened()
        reflected = np.concatenate([flat(h) for h in outgoing.values()], axis=1)
        incoming = np.ascontiguousarray(flat(surface.h_in))
        return cls(whole, whole._stacked(), reflected, incoming), flat(angles, 1), shape

    def at(self, index: np.ndarray | slice) -> Cascade:
        arrays = self.direct[index], self.outgoing[index], self.incoming[index]
        return Cascade(self.problem[index], *arrays)

    def turned(self, phases: np.ndarray) -> np.ndarray:
        """The outgoing rows, each element's entry turned by its phase."""
        # One tangent is several times as quick as a complex exponential.
        tangent, turns = np.tan(phases / 2), np.empty(phases.shape, complex)
        share = 2 / (1 + tangent**2)
        turns.real, turns.imag = share - 1, share * tangent
        return self.outgoing * turns[:, None]

    def rows(self, turned: np.ndarray) -> np.ndarray:
        return self.direct + turned @ self.incoming

    def shares(self, turned: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Σ conj(gradient) × what each element adds to the rows. A phase's slope is -Im of it."""
        return (turned * (gradient.conj() @ self.incoming.swapaxes(1, 2))).sum(axis=1)

    def posed(self, rows: np.ndarray) -> Problem:
        return posed_on(self.problem, rows)

    def posed_at(self, phases: np.ndarray) -> Problem:
        return self.posed(self.rows(self.turned(phases)))

    def checked(self, phases: np.ndarray) -> Problem:
        with np.errstate(over="ignore", invalid="ignore"):
            rows = self.rows(self.turned(phases))
            paths = np.abs(self.direct) + np.abs(self.outgoing) @ np.abs(self.incoming)
        if not np.isfinite(rows).all():
            raise ValueError("A link with the surface overflows. Check the units and path loss.")
        # What rounding leaves of paths that cancel would be refused as too weak a link.
        rows[np.abs(rows) < _CANCELLED * paths] = 0
        return checked_on(self.problem, rows, "a link with the surface")


def _named(name: str, links: Any) -> dict[str, np.ndarray]:
    if isinstance(links, tuple):
        return {f"{name}[{k}]": h for k, h in enumerate(links)}
    return {name: links}


def _links(name: str, given: Any) -> Any:
    """A tuple of arrays if `given` is a list of matrices, and otherwise one array."""
    if isinstance(given, list | tuple) and (
        not given or as_numbers(f"The surface's {name}", given[0], complex).ndim >= 2
    ):
        return tuple(_link(f"{name}[{k}]", h) for k, h in enumerate(given))
    return _link(name, given)


def _link(name: str, value: Any) -> np.ndarray:
    h = as_numbers(f"The surface's {name}", value, complex)
    if h.ndim < 2 or 0 in h.shape[-2:]:
        expected = "(..., elements, n_tx)" if name == "h_in" else "(..., receive, elements)"
        raise ValueError(
            f"The surface's {name} has shape {h.shape}; expected {expected}, with a length of 1 "
            "for a single antenna."
        )
    if not np.isfinite(h).all():
        raise ValueError(f"The surface's {name} has entries that are not finite.")
    h.flags.writeable = False
    return h


def _phases(given: ArrayLike, elements: int) -> np.ndarray:
    as_numbers("phases", given, complex)  # refuses what is no array of numbers
    if np.iscomplexobj(given):
        raise ValueError("phases is complex; expected angles in radians. Give np.angle(phases).")
    angles = as_numbers("phases", given, float)
    if angles.shape[-1:] not in ((), (elements,)):
        raise ValueError(f"phases has shape {angles.shape}; expected (..., {elements}).")
    if not np.isfinite(angles).all():
        raise ValueError("phases has entries that are not finite.")
    return np.broadcast_to(angles, (*angles.shape[:-1], elements))


def _fitted(problem: Problem, surface: Surface) -> Surface:
    """The surface as this problem reads it, refused unless it has a link for each of its own."""
    if not isinstance(surface, Surface):
        raise ValueError(f"surface is a {type(surface).__name__}; expected a solvers.Surface.")
    if surface.h_in.shape[-1] != problem.n_tx:
        raise ValueError(
            f"The surface's h_in has shape {surface.h_in.shape}; expected (..., elements, "
            f"{problem.n_tx}) for the problem's {problem.n_tx} transmit antennas."
        )
    surface, wanted = surface._read_for(problem), problem._heights
    for name, count, whom in (
        ("h_ir", problem._user_count, "users"),
        ("h_er", len(problem.receivers), "receivers besides the IR"),
    ):
        if (links := len(_named(name, getattr(surface, name)))) != count:
            raise ValueError(
                f"The problem has {count} {whom}, and the surface's {name} has links to {links}. "
                "Give a list with one for each, in order."
            )
    for (name, h), antennas in zip(surface._outgoing.items(), wanted, strict=True):
        if h.shape[-2] != antennas:
            raise ValueError(
                f"The surface's {name} has shape {h.shape}; expected (..., {antennas}, "
                f"{surface.elements}), since that receiver has {antennas} antennas."
            )
    return surface
