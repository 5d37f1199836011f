"""The optimal secrecy rate as a differentiable layer for PyTorch, which is an optional extra."""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers._methods.table import with_gradient
from solvers._model.checks import batch_shape
from solvers._model.problem import Problem, require_problem
from solvers._model.solution import Solution
from solvers._model.stacked import checked_on
from solvers._solve import solve

try:
    import torch
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModuleNotFoundError(
        "solvers.torch needs PyTorch, which is the optional extra 'torch'. Install it with: "
        "python -m pip install torch",
        name="torch",
    ) from None

__all__ = ["optimal_rate"]

_TOLERANCE = 1e-9  # bit/s/Hz; a gradient is less accurate than the rate that it belongs to


def optimal_rate(
    problem: Problem,
    h_ir: torch.Tensor | None = None,
    h_er: torch.Tensor | None = None,
    method: str = "capacity",
    **options: Any,
) -> torch.Tensor:
    """The secrecy rate that a method reaches on channels through which gradients flow.

    Args:
        problem: It gives the budget, the constraints and the receivers' sizes, and any channels
            that are left out.
        h_ir: The noise-normalised channels of all users, stacked: (..., antennas, n_tx).
        h_er: The same for all of `problem.receivers`, the trusted ones too. The leading axes of
            both tensors broadcast with the problem's. They may be real or complex.
        method: "capacity", "newton", or another method with a gradient.
        options: The method's options. Its `tolerance` is 1e-9 unless you give one. With several
            users, `max_nodes=0` spares `capacity` its proof, which takes most of its time.

    Returns:
        The rates in bit/s/Hz, with the batch's shape and the tensors' precision and device. With
        several users they are the problem's objective. A draw without a design has the rate NaN,
        and passes no gradient back, so reduce with `nanmean`. A rate of zero has the gradient
        zero, and at a kink the gradient is one of the slopes.

    >>> import torch
    >>> from solvers import Problem
    >>> from solvers.torch import optimal_rate
    >>> h = torch.tensor([[1.0, 0.0]], requires_grad=True)
    >>> rate = optimal_rate(Problem([[1, 0]], [[0, 1]], power_budget=3), h_ir=h)
    >>> rate.backward()
    >>> print(f"{rate:.3f} {h.grad[0, 0]:.3f}")  # log₂(1 + 3 h²), and its slope
    2.000 2.164
    """
    if "tolerance" in with_gradient(method, "optimal_rate").options.names():
        options = {"tolerance": _TOLERANCE} | options
    given = {name: h for name, h in (("h_ir", h_ir), ("h_er", h_er)) if h is not None}
    rows = _stacked(require_problem(problem), given)
    flat = problem._broadcast_to(tuple(rows.shape[:-2]))._flattened()
    numbers = rows.detach().numpy().reshape(-1, *rows.shape[-2:])
    solution = solve(checked_on(flat, numbers, "a tensor's link"), method, **options)
    rates = _Optimum.apply(rows, solution)
    if not given:
        return rates
    is_double = any(h.dtype in (torch.float64, torch.complex128) for h in given.values())
    return rates.to(
        next(iter(given.values())).device, torch.float64 if is_double else torch.float32
    )


def _stacked(problem: Problem, given: dict[str, Any]) -> torch.Tensor:
    """The rows of all links, in double precision on the CPU, with the batch's whole shape."""
    own = np.split(problem._stacked(), [problem.n_ir], axis=-2)
    links = {name: torch.tensor(h) for name, h in zip(("h_ir", "h_er"), own, strict=True)}
    for name, h in given.items():
        if not isinstance(h, torch.Tensor):
            raise ValueError(f"{name} is a {type(h).__name__}; expected a torch.Tensor.")
        antennas, n_tx = links[name].shape[-2:]
        if h.shape[-2:] != (antennas, n_tx):
            raise ValueError(
                f"{name} has shape {tuple(h.shape)}; expected (..., {antennas}, {n_tx}), the "
                f"antennas of all the problem's {'users' if name == 'h_ir' else 'receivers'} by "
                "the transmitter's."
            )
        if not torch.isfinite(h).all():
            raise ValueError(f"{name} has entries that are not finite. Has the training diverged?")
        links[name] = h.to("cpu").to(torch.complex128)
    shapes = {name: tuple(h.shape[:-2]) for name, h in given.items()}
    shape = batch_shape({"the problem": problem.shape} | shapes)
    return torch.cat([h.expand(*shape, *h.shape[-2:]) for h in links.values()], dim=-2)


class _Optimum(torch.autograd.Function):
    """The rates of a flat solution, as a function of the rows that it was found for."""

    @staticmethod
    def forward(context: Any, rows: torch.Tensor, solution: Solution) -> torch.Tensor:
        context.solution, context.shape = solution, rows.shape
        return torch.tensor(solution.secrecy_rate).reshape(rows.shape[:-2])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, outer: torch.Tensor) -> tuple[torch.Tensor, None]:
        from solvers._model.gradient import slopes_or_zeros

        slopes = torch.from_numpy(slopes_or_zeros(context.solution)).reshape(context.shape)
        # Whatever follows a rate of NaN may hand back NaN, which must not reach shared weights.
        return torch.where(slopes == 0, 0, slopes * outer[..., None, None]), None
