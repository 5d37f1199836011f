"""A robust design's promises, tried on fresh draws of the channels' errors. This is no proof."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from pipeline._study.abilities import DESIGNING_FOR_ERRORS, DESIGNING_FOR_RADII
from pipeline._verification import messages
from pipeline._verification.case import MISS, Breach, Case, Judgements, breaches, unproved
from pipeline._verification.constraints import PlainProblem
from solvers import Problem

DRAWS = 500
_FALSE_ALARM = 1e-9
# A promise is itself set from draws, so its true outage may be a little above the wanted one.
_ALLOWANCE = 1.25


def promise_rules(case: Case) -> Judgements:
    if "promised_rate" not in case.stored:
        return
    promised = case.stored["promised_rate"]
    message = "promised_rate is stored as {}, but should be {}"
    if case.method in DESIGNING_FOR_RADII:
        close = np.abs(promised - case.aimed_rate) <= case.aimed_tolerance + case.drift
        kept = close | (np.isnan(promised) & (case.system.sinr_db is not None))
        yield from breaches(case.designed & ~kept, message, promised, case.aimed_rate)
    elif not case.is_robust or case.again is not None:
        promises = case.method in DESIGNING_FOR_ERRORS
        expected = case.stored["secrecy_rate"] if promises else np.nan
        expected = expected if case.again is None else case.again.promised_rate
        same = np.isclose(promised, expected, 0, case.rate_tolerance + case.drift, equal_nan=True)
        yield from breaches(case.designed & ~same, message, promised, expected)
    if case.is_robust and case.designed.any():
        yield from _outages(case)
        text = f"a robust design's promises, beyond a test on {DRAWS} draws of the errors"
        yield from unproved(case.designed, text)


def _outages(case: Case) -> Iterator[Breach]:
    outage, rng = case.options["outage"], np.random.default_rng(0)
    counts = [_misses(case, row, rng) for row in np.flatnonzero(case.designed).tolist()]
    misses = np.zeros((len(case.status), len(counts[0])), int)
    misses[case.designed] = counts
    allowed = min(_ALLOWANCE * outage, 1.0)
    alone = bdtrc(misses - 1, DRAWS, allowed) < _FALSE_ALARM
    # The cells together show an excess that is too small to be seen in one of them.
    others = np.where(alone, 0, misses).sum(axis=0)
    together = bdtrc(others - 1, DRAWS * len(counts), allowed) < _FALSE_ALARM
    broken = alone | (together & (misses > allowed * DRAWS))
    ending = f"in {{}} of {DRAWS} draws of the errors, with an outage of {outage:g}"
    yield from breaches(broken[:, 0], f"its promised_rate is missed {ending}", misses[:, 0])
    yield from breaches(broken[:, 1:], f"a target or a cap is missed {ending}", misses[:, 1:])


def _misses(case: Case, row: int, rng: np.random.Generator) -> np.ndarray:
    """How often the promise is missed, and then each constraint on received energy."""
    copies = np.full(DRAWS, row)
    drawn, design = _drawn(case.problem[copies], rng), case.design[copies]
    rate = np.maximum(messages.secrecy_rate(drawn, design), 0)
    kept = rate >= case.stored["promised_rate"][row] - case.rate_tolerance[row]
    missed = drawn.scaled(targets=float(case.goal != "most_energy")).missed(design, MISS)
    return np.column_stack([~kept, missed]).sum(axis=0)


def _drawn(problem: Problem, rng: np.random.Generator) -> PlainProblem:
    def noisy(h: np.ndarray, variance: np.ndarray) -> np.ndarray:
        noise = rng.normal(size=h.shape) + 1j * rng.normal(size=h.shape)
        return h + np.sqrt(np.reshape(variance, (-1, 1, 1)) / 2) * noise

    mean = PlainProblem.of(problem)
    pairs = zip(mean.receivers, problem.receivers, strict=True)
    receivers = tuple(own._replace(h=noisy(own.h, given.error)) for own, given in pairs)
    users = tuple(user._replace(h=noisy(user.h, problem.ir_error)) for user in mean.users)
    return replace(mean, users=users, receivers=receivers)
