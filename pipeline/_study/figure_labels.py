"""The names that a figure's labels can stand for, so that a mistyped one is not passed over."""

from collections.abc import Iterable, Mapping
from typing import Any

from pipeline._input import checks
from pipeline._study.figure import DERIVED, RECEIVED
from pipeline._study.schema import USER, VARIABLES
from pipeline._study.template import Template
from solvers._internal import METHODS

_AXES = ("start", "iteration", "harvest", "threshold", "rate", "cdf", "angle_deg", USER)


def names_in(config: Mapping[str, Any]) -> list[str]:
    """Also those that this sweep does not draw, since one set of labels may serve several."""
    template, sections = Template.of(config), ("solvers", "options", "grid", "metrics")
    own = [name for section in sections for name in config.get(section) or ()]
    own += ["tx", "ir", "er", "surface"] * ("position" in template.config["channel"])
    return [*own, *template.keys, *template.groups, *METHODS, *VARIABLES, *DERIVED, *_AXES]


def stray_labels(labels: Iterable[str], known: list[str]) -> list[str]:
    """A sentence on each label that names nothing."""
    return [
        f"The label for {name!r} names no solver, key, variable, group or folder."
        f"{checks.suggestion(name, known)}"
        for name in labels
        if name not in known
        and name.rpartition(".")[0] not in VARIABLES
        and not name.startswith(RECEIVED)
    ]
