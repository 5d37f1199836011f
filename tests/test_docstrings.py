"""help() is enough: each public name documents its arguments, and has an example that runs."""

import doctest
import enum
import inspect
import re

import pytest

import pipeline
import solvers
from pipeline import analysis
from pipeline._cli import progress, session

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (solvers, pipeline, analysis)
    for name in module.__all__
}
MEMBERS = {
    f"{name}.{member}": getattr(public, member)
    for name, public in PUBLIC.items()
    if inspect.isclass(public)
    for member in vars(public)
    if not member.startswith("_") and inspect.isroutine(getattr(public, member))
    if callable(getattr(public, member))
}
DOCUMENTED = PUBLIC | MEMBERS


def arguments(public):
    is_enum = inspect.isclass(public) and issubclass(public, enum.Enum)
    names = public.__members__ if is_enum else inspect.signature(public).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_each_argument_has_an_entry_and_the_example_runs(name, tmp_path, monkeypatch):
    public, text = DOCUMENTED[name], inspect.getdoc(DOCUMENTED[name]) or ""
    entries = re.findall(r"^ *\**(\w+(?:, \w+)*)(?: ?:|$)", text, re.MULTILINE)
    assert set(arguments(public)) - set(", ".join(entries).split(", ")) == set()

    monkeypatch.chdir(tmp_path)
    # Drawing a sweep's figure would take most of the time.
    monkeypatch.setattr(session, "write_report", lambda folder: None)
    monkeypatch.setattr(progress, "preload", lambda: None)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert failed == 0 and attempted > 0
