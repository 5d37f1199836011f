"""Calling a user's function: on one problem or on a batch, for one design or for its iterates."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from solvers._engines.shared.history import MAX_HISTORY_ENTRIES
from solvers._lanes import activity
from solvers._methods.user.designs import Beams, Given, Verdict, beams_of, copied, verdicts_of
from solvers._methods.user.errors import describe_error
from solvers._model.batch import padded_together
from solvers._model.options import Options
from solvers._model.problem import Problem
from solvers._model.solution import Proposal, Status
from solvers._model.timing import Stopwatch

if TYPE_CHECKING:
    from solvers._model.space import Space

MAX_ITERATIONS = 10**6  # of a generator, which may have no end of its own
_PENDING_ENTRIES = 2**18  # of the iterates that wait to be scored
_MARK = "_takes_a_batch"

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_Each = Mapping[str, np.ndarray]  # keywords that have a value for each problem


def batched(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Mark a solver of your own that takes many problems at once, as a neural network does.

    Args:
        function: It gets a `Problem` with a flat batch of feasible problems, and returns or yields
            designs with that leading axis: V of shape (count, n_tx, streams), or a pair of V and
            the artificial noise's covariance, (count, n_tx, n_tx).

    Returns:
        The same function, marked for `solve`, the goals and sweeps.

    >>> import numpy as np
    >>> from solvers import Problem, batched, solve
    >>> @batched
    ... def first_antenna(problem):
    ...     return np.sqrt(problem.power_budget)[:, None] * [1, 0]
    >>> print(solve(Problem([[1, 0]], [[0, 1]], [3, 7]), first_antenna).secrecy_rate.round(3))
    [2. 3.]
    """
    if not callable(function):
        raise ValueError(f"batched was given {function!r:.60}; write @batched above a function.")

    @wraps(function, updated=())
    def marked(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
        return function(*arguments, **options)

    setattr(marked, _MARK, True)
    return marked


def is_batched(function: Any) -> bool:
    """Also through `functools.partial`, and for an object whose `__call__` is marked."""
    while isinstance(function, partial):
        function = function.func
    return any(getattr(f, _MARK, False) is True for f in (function, type(function).__call__))


def bind(
    function: Callable[..., Any], given: Mapping[str, Any], history: bool = False
) -> tuple[Callable[[Space, Options], Proposal], Options]:
    solver, options = OwnSolver.of(function, given, history)
    return solver.propose, options


class _NoDesign(Exception):
    """The function's result is no design, which is the same for any batch."""


@dataclass
class _Call:
    """What came of one call, for `count` problems."""

    count: int
    watch: Stopwatch = field(default_factory=Stopwatch)
    last: Given | None = None
    iterations: int = 0
    status: Status = Status.FEASIBLE
    rates: list[np.ndarray] = field(default_factory=list)  # each (count, some iterations)
    pending: list[Given] = field(default_factory=list)  # iterates that wait to be scored

    def move_to(self, design: Given, problem: Problem, history: bool) -> None:
        """With `history`, the iterates before the last are scored, some at a time."""
        if history and self.last is not None:
            self.pending.append(self.last)
        self.last = design
        if len(self.pending) * self.count * problem.n_tx**2 >= _PENDING_ENTRIES:
            self.score_pending(problem)

    def score_pending(self, problem: Problem) -> None:
        if self.pending:
            self.rates.append(_rates(problem, self.pending))
            self.pending = []


@dataclass(frozen=True)
class OwnSolver:
    function: Callable[..., Any]
    arguments: dict[str, Any]
    seeded: bool

    @classmethod
    def of(
        cls, function: Callable[..., Any], given: Mapping[str, Any], history: bool
    ) -> tuple[OwnSolver, Options]:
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
        return cls(function, arguments, seeded), options

    def propose(self, space: Space, options: Options) -> Proposal:
        return self.proposal(space.problem, options, {}, space.problem)

    def proposal(self, flat: Problem, options: Options, each: _Each, kept: Problem) -> Proposal:
        """The designs must keep the constraints of `kept`."""
        if is_batched(self.function):
            calls = self._calls(flat, options, each)
        else:
            places = range(flat.shape[0])
            calls = [call for i in places for call in self._calls(flat[i], options, _at(each, i))]
        return _proposal(kept, calls, options.history)

    def _calls(self, problem: Problem, options: Options, each: _Each) -> list[_Call]:
        """A batch that raises or returns one status is halved, to find the problems concerned."""
        call = _Call(problem.shape[0] if problem.shape else 1)
        try:
            with activity.calling(problem):
                self._run(call, problem, options, each)
            halve = call.last is not None and call.last.is_one_status
        except _NoDesign as error:
            halve = False
            _fail(call, problem, str(error), options.history)
        except (Exception, SystemExit) as error:
            halve = True
            _fail(call, problem, describe_error(error), options.history)
        if halve and call.count > 1:
            halves = slice(call.count // 2), slice(call.count // 2, None)
            return [part for i in halves for part in self._calls(problem[i], options, _at(each, i))]
        call.score_pending(problem)
        return [call]

    def _run(self, call: _Call, problem: Problem, options: Options, each: _Each) -> None:
        # A function that edits a list among its options must not affect the next problem.
        arguments = deepcopy({**self.arguments, **each})
        if self.seeded:
            arguments["rng"] = _generator(problem, options)
        with call.watch:
            result = self.function(problem, **arguments)
        if isinstance(result, Iterator):
            _follow(call, problem, result, options.history)
        else:
            call.last = _design(problem, result)


def _at(each: _Each, index: int | slice) -> _Each:
    return {name: values[index] for name, values in each.items()}


def _fail(call: _Call, problem: Problem, reason: str, history: bool) -> None:
    """The iterates so far stay in the history, and the reason says how many there were."""
    if call.last is not None:
        reason += f" The generator had reached iteration {call.iterations}."
    failure = Given.none(problem, Verdict(Status.FAILED, reason))
    call.move_to(failure, problem, history)


def _generator(problem: Problem, options: Options) -> np.random.Generator:
    digest = hashlib.sha256()
    for part in (problem.h_ir, problem.h_er, problem.power_budget, problem.energy_target):
        digest.update(np.asarray(part).tobytes())
    return np.random.default_rng([options.seed, options.start, int(digest.hexdigest(), 16)])


def _design(problem: Problem, result: Any) -> Given:
    try:
        return copied(problem, result)
    except ValueError as error:
        raise _NoDesign(str(error)) from None
    except Exception as error:  # such as a tensor that needs its gradient, or is on a GPU
        raise _NoDesign(f"NumPy cannot read the design. {describe_error(error)}") from None


def _follow(call: _Call, problem: Problem, results: Iterator[Any], history: bool) -> None:
    """Run through the iterates."""
    most = min(MAX_ITERATIONS, MAX_HISTORY_ENTRIES // call.count) if history else MAX_ITERATIONS
    for call.iterations, design in enumerate(_iterates(call, problem, results)):  # noqa: B020
        call.move_to(design, problem, history)
        if call.iterations >= most:
            call.status = Status.ITERATION_LIMIT
            break
    if call.last is None:
        raise _NoDesign("The generator ended without a design. Yield the starting point first.")


def _iterates(call: _Call, problem: Problem, results: Iterator[Any]) -> Iterator[Given]:
    """What is yielded, and then what is returned, if that is a further design."""
    while True:
        try:
            with call.watch:
                result = next(results)
        except StopIteration as end:
            result = end.value
            break
        yield _design(problem, result)
    try:
        design = _design(problem, result)
    except _NoDesign:
        return
    if call.last is None or not design.same_as(call.last):
        yield design


def _rates(problem: Problem, iterates: list[Given]) -> np.ndarray:
    """The rates, (count, iterates). Iterates far from their constraints are scored as they are."""
    from solvers._methods.user.repair import repaired

    flat = problem._flattened()
    repeated = flat[np.tile(np.arange(flat.shape[0]), len(iterates))]
    rates = _secrecy(repeated, repaired(repeated, beams_of(repeated, iterates)))
    rates[list(verdicts_of(iterates))] = np.nan
    return rates.reshape(len(iterates), -1).T


def _secrecy(flat: Problem, beams: Beams) -> np.ndarray:
    from solvers._model.scoring import score

    return score(flat, beams.signal, beams.noise).secrecy_rate


def _history(calls: list[_Call], flat: Problem, beams: Beams) -> np.ndarray:
    """Each call's rates, and then that of its result if it is a valid design."""
    results = _secrecy(flat, beams)
    results[list(beams.reasons)] = np.nan
    lasts = np.split(results[:, None], np.cumsum([call.count for call in calls[:-1]], dtype=int))
    rates = [np.hstack([*call.rates, last]) for call, last in zip(calls, lasts, strict=True)]
    return padded_together(rates, np.nan)


def _proposal(flat: Problem, calls: list[_Call], history: bool) -> Proposal:
    from solvers._methods.user.repair import repaired

    def each(values: list[Any]) -> np.ndarray:
        return np.repeat(values, [call.count for call in calls])

    designs = [call.last for call in calls if call.last is not None]
    beams, status = repaired(flat, beams_of(flat, designs)), each([call.status for call in calls])
    status[list(beams.reasons)] = Status.FAILED
    for index, verdict in verdicts_of(designs).items():
        status[index] = verdict.status
    return Proposal(
        beams.signal,
        status,
        beams.noise,
        each([call.iterations for call in calls]),
        rate_history=_history(calls, flat, beams) if history else None,
        reasons=beams.reasons,
        repaired=beams.altered,
        seconds=each([call.watch.seconds / call.count for call in calls]),
    )
