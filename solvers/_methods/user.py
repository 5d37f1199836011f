"""A user's function as a method: called on one problem at a time, and never trusted."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._model.checks import as_numbers
from solvers._model.options import Options
from solvers._model.problem import Problem
from solvers._model.solution import Proposal, Status, adjoint

if TYPE_CHECKING:
    from solvers._model.rowspace import RowSpace

_ROUNDING = 1e-8  # of the power budget


def bind(
    function: Callable[..., Any], given: Mapping[str, Any], history: bool = False
) -> tuple[Callable[[RowSpace, Options], Proposal], Options]:
    """Check the options against the function's signature, before anything is solved."""
    name = getattr(function, "__name__", type(function).__name__)
    signature = inspect.signature(function)
    common = {key: value for key, value in given.items() if key in Options.names()}
    options = Options.of(name, common, history)
    arguments = {key: value for key, value in given.items() if key not in common}
    arguments |= {key: getattr(options, key) for key in common if key in signature.parameters}
    seeded = "rng" in signature.parameters and "rng" not in arguments
    try:
        signature.bind(None, **arguments, **({"rng": None} if seeded else {}))
    except TypeError as error:
        raise ValueError(
            f"{name}{signature} cannot be called with a problem and the options "
            f"{sorted(arguments)}: {error}."
        ) from None
    return partial(_propose, function, arguments, seeded), options


def _propose(
    function: Callable[..., Any],
    arguments: dict[str, Any],
    seeded: bool,
    space: RowSpace,
    options: Options,
) -> Proposal:
    signals, noises, reasons = {}, {}, {}
    for index in range(space.count):
        problem = space.problem[index]
        extra = {"rng": _generator(problem, options)} if seeded else {}
        try:
            # A function that edits a list among its options must not affect the next problem.
            result = function(problem, **deepcopy(arguments), **extra)
        except (Exception, SystemExit) as error:
            reasons[index] = f"{type(error).__name__}: {error}"
            continue
        try:
            signals[index], noises[index] = _design(problem, result)
        except ValueError as error:
            reasons[index] = str(error)
    status = np.full(space.count, Status.FEASIBLE)
    status[list(reasons)] = Status.FAILED
    return Proposal(_stacked(space, signals), status, _stacked(space, noises), reasons=reasons)


def _generator(problem: Problem, options: Options) -> np.random.Generator:
    digest = hashlib.sha256()
    for part in (problem.h_ir, problem.h_er, problem.power_budget, problem.energy_target):
        digest.update(np.asarray(part).tobytes())
    return np.random.default_rng([options.seed, options.start, int(digest.hexdigest(), 16)])


def split_design(design: Any) -> tuple[Any, Any]:
    """The beamformer and the noise covariance, or None, of either form that a design takes."""
    is_pair = isinstance(design, tuple | list) and len(design) == 2
    if is_pair and (design[1] is None or np.ndim(design[1]) >= 2):
        return design[0], design[1]
    return design, None


def _design(problem: Problem, result: Any) -> tuple[np.ndarray, np.ndarray]:
    """The beamformer and a factor of the noise covariance, or ValueError."""
    if hasattr(result, "beamformer"):
        result = (result.beamformer, getattr(result, "noise_covariance", None))
    beamformer, covariance = split_design(result)
    v = as_numbers("The beamformer", beamformer, complex)
    v = v[:, None] if v.ndim == 1 else v
    if v.ndim != 2 or len(v) != problem.n_tx:
        raise ValueError(
            f"The beamformer has shape {v.shape}; expected ({problem.n_tx}, {problem.streams})."
        )
    if v.shape[1] > problem.streams:
        v = v[:, v.any(axis=0)]
    if v.shape[1] > problem.streams:
        raise ValueError(
            f"The beamformer has {v.shape[1]} streams; the problem allows {problem.streams}."
        )
    if covariance is None:
        return v, v[:, :0]
    z = as_numbers("The noise covariance", covariance, complex)
    if z.shape != (problem.n_tx, problem.n_tx):
        raise ValueError(f"The noise covariance has shape {z.shape}; expected {(len(v), len(v))}.")
    return v, covariance_factor("The noise covariance", z, problem.power_budget)


def covariance_factor(name: str, covariance: np.ndarray, power: Any) -> np.ndarray:
    """F with F F^H = covariance, or ValueError if that is no covariance matrix."""
    slack = _ROUNDING * np.asarray(power)[..., None]
    if not np.isfinite(covariance).all():
        raise ValueError(f"{name} has entries that are not finite.")
    if (np.abs(covariance - adjoint(covariance)) > slack[..., None]).any():
        raise ValueError(f"{name} is not Hermitian. For noise beams F, give F @ F.conj().T.")
    values, vectors = np.linalg.eigh(covariance)
    if (values < -slack).any():
        raise ValueError(f"{name} has the negative eigenvalue {values.min():.3g}.")
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def _stacked(space: RowSpace, matrices: dict[int, np.ndarray]) -> np.ndarray:
    width = max((matrix.shape[1] for matrix in matrices.values()), default=0)
    stack = np.zeros((space.count, space.problem.n_tx, width), complex)
    for index, matrix in matrices.items():
        stack[index, :, : matrix.shape[1]] = matrix
    return stack
