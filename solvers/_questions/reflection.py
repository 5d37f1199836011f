"""A reflecting surface, and the links that it makes with the direct ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from solvers._methods.route import require_one_user
from solvers._model.checks import as_numbers, batch_shape, check_snr
from solvers._model.problem import Problem, require_problem
from solvers._model.receiver import Frozen

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_ELEMENTS = 16_384


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Surface(Frozen):
    """A reflecting surface of m elements. Each link becomes `direct + h diag(exp(j phases)) h_in`.

    `h_in` is (..., m, n_tx), `h_ir` is (..., n_ir, m) and `h_er` is (..., n_er, m), or a list with
    one such for each of the problem's receivers. Divide `h_ir` and `h_er`, not `h_in`, by the root
    of their receiver's noise power. Leading axes broadcast with the problem's.
    """

    h_in: np.ndarray
    h_ir: np.ndarray
    h_er: Any  # an array, or a tuple of them

    def __init__(
        self, h_in: ArrayLike, h_ir: ArrayLike, h_er: ArrayLike | Sequence[ArrayLike]
    ) -> None:
        others: Any = (
            tuple(_link(f"h_er[{k}]", h) for k, h in enumerate(h_er))  # type: ignore[arg-type]
            if _lists_matrices(h_er)
            else _link("h_er", h_er)
        )
        self.__setstate__(
            {"h_in": _link("h_in", h_in), "h_ir": _link("h_ir", h_ir), "h_er": others}
        )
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
        """The problem on the whole links, at `phases`: (..., elements), in radians."""
        cascade, flat_phases, shape = Cascade.of(problem, self, phases)
        return cascade.checked(flat_phases)._reshaped(shape)

    def __repr__(self) -> str:
        return f"Surface(elements={self.elements}, n_tx={self.h_in.shape[-1]})"

    @property
    def _outgoing(self) -> dict[str, np.ndarray]:
        if isinstance(self.h_er, tuple):
            return {"h_ir": self.h_ir} | {f"h_er[{k}]": h for k, h in enumerate(self.h_er)}
        return {"h_ir": self.h_ir, "h_er": self.h_er}


class Cascade(NamedTuple):
    """A flat batch of problems and surfaces. Rows are the IR's, and then each receiver's."""

    problem: Problem
    direct: np.ndarray  # (count, rows, n_tx)
    outgoing: np.ndarray  # (count, rows, m)
    incoming: np.ndarray  # (count, m, n_tx)

    @classmethod
    def of(
        cls, problem: Problem, surface: Surface, phases: ArrayLike
    ) -> tuple[Cascade, np.ndarray, tuple[int, ...]]:
        """Also the phases of each problem, and the shape of the batch that all broadcast to."""
        _check_fit(require_problem(problem), surface)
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
        flat = self.problem
        edges = list(accumulate(flat._heights))
        links = np.split(rows, edges[:-1], axis=1)
        return flat._with_channels([np.ascontiguousarray(h) for h in links])

    def checked(self, phases: np.ndarray) -> Problem:
        with np.errstate(over="ignore", invalid="ignore"):
            rows = self.rows(self.turned(phases))
        if not np.isfinite(rows).all():
            raise ValueError("A link with the surface overflows. Check the units and path loss.")
        posed = self.posed(rows)
        for h in (posed.h_ir, *(receiver.h for receiver in posed.receivers)):
            check_snr("a link with the surface", h, posed.power_budget)
        return posed


def _lists_matrices(given: Any) -> bool:
    if not isinstance(given, list | tuple):
        return False
    return not given or as_numbers("The surface's h_er", given[0], complex).ndim >= 2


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


def _check_fit(problem: Problem, surface: Surface) -> None:
    if not isinstance(surface, Surface):
        raise ValueError(f"surface is a {type(surface).__name__}; expected a solvers.Surface.")
    require_one_user(problem, "A surface")
    if surface.h_in.shape[-1] != problem.n_tx:
        raise ValueError(
            f"The surface's h_in has shape {surface.h_in.shape}; expected (..., elements, "
            f"{problem.n_tx}) for the problem's {problem.n_tx} transmit antennas."
        )
    wanted = problem._heights
    if len(surface._outgoing) != len(wanted):
        raise ValueError(
            f"The problem has {len(wanted) - 1} receivers besides the IR, and the surface's h_er "
            f"has links to {len(surface._outgoing) - 1}. Give a list with one for each, in order."
        )
    for (name, h), antennas in zip(surface._outgoing.items(), wanted, strict=True):
        if h.shape[-2] != antennas:
            raise ValueError(
                f"The surface's {name} has shape {h.shape}; expected (..., {antennas}, "
                f"{surface.elements}), since that receiver has {antennas} antennas."
            )
