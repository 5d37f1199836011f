"""Refusals that say how to go on. A suggestion is printed only after it has been seen to work."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from pipeline._files.overrides import override

Overrides = Mapping[str, Any]

_MAX_SHOWN = 6
_MAX_TRIED = 200
_MAX_STEPS = 5


class Unclear(ValueError):
    """The settings leave something open.

    `options` are the overrides that the file's names and shapes suggest. `blank` has the same keys
    with placeholders, for the user to fill in if none of them works.
    """

    def __init__(self, text: str, options: Iterable[Overrides], blank: Overrides) -> None:
        super().__init__(text)
        self.options, self.blank = list(options), blank


class Outcome(NamedTuple):
    """The sizes and the hash of the channels that some settings read."""

    sizes: str
    digest: str


class _Trial(NamedTuple):
    added: Overrides
    questions: tuple[Unclear, ...]  # Those met on the way.
    result: Outcome | ValueError | None  # None: `added` has placeholders.


def advise(question: Unclear, attempt: Callable[[Overrides], Outcome]) -> str:
    """The whole message. Each suggestion also answers the questions that would follow."""
    trials = list(islice(_trials((question,), {}, attempt), _MAX_TRIED))
    working: dict[Outcome, _Trial] = {}
    for trial in trials:
        if isinstance(trial.result, Outcome):
            working.setdefault(trial.result, trial)
    if not working:
        return _without_suggestions(question, trials)
    lines = _texts(next(iter(working.values())))
    for outcome, trial in _shown(working):
        lines += [f"For {outcome.sizes}, add:", _line(trial.added)]
    return "\n".join(lines)


def _shown(working: Mapping[Outcome, _Trial]) -> list[tuple[Outcome, _Trial]]:
    """The first few, in their order. Each order of axes gets a place before any gets a second."""
    seen: Counter[Any] = Counter()
    rank = {}
    for outcome, trial in working.items():
        rank[outcome] = seen[trial.added.get("axes")]
        seen[trial.added.get("axes")] += 1
    chosen = sorted(working, key=rank.__getitem__)[:_MAX_SHOWN]
    return [item for item in working.items() if item[0] in chosen]


def _trials(
    questions: tuple[Unclear, ...], added: Overrides, attempt: Callable[[Overrides], Outcome]
) -> Iterator[_Trial]:
    for option in questions[-1].options if len(questions) < _MAX_STEPS else ():
        settings = {**added, **option}
        try:
            yield _Trial(settings, questions, attempt(settings))
        except Unclear as further:
            yield from _trials((*questions, further), settings, attempt)
        except ValueError as error:
            yield _Trial(settings, questions, error)
    yield _Trial({**added, **questions[-1].blank}, questions, None)


def _without_suggestions(question: Unclear, trials: list[_Trial]) -> str:
    blanks = (trial for trial in trials if trial.result is None)
    blank = next(blanks, _Trial(question.blank, (question,), None))
    lines = _texts(blank)
    if isinstance(error := trials[0].result, ValueError):
        lines.append(f"The likeliest reading fails: {error}")
    return "\n".join([*lines, "Fill in what stands between < and >, and add:", _line(blank.added)])


def _texts(trial: _Trial) -> list[str]:
    lines = (line for asked in trial.questions for line in str(asked).splitlines())
    return list(dict.fromkeys(lines))


def _line(settings: Overrides) -> str:
    return "  " + " ".join(override(key, value) for key, value in settings.items())
