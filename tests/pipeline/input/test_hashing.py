"""Hashes of users' code, which must hold on every version of Python."""

import json
from pathlib import Path

import pytest
import zarr

import pipeline
from pipeline import verify
from pipeline._input import user_code
from pipeline._input.code_text import code_text
from pipeline._input.live_code import capture

CELL = """
from dataclasses import dataclass

gain = 1

{decorator}
class Model:
    scale: float = 2.0

    def value(self) -> float:
        return gain * self.scale

def solver(problem):
    return Model().value()
"""


@pytest.mark.parametrize("decorator", ["", "@dataclass"])
def test_a_class_with_annotations_is_unchanged_by_hashing_and_hashes_alike(decorator):
    notebook = {"__name__": "__main__"}
    exec(compile(CELL.format(decorator=decorator), "cell", "exec", dont_inherit=True), notebook)
    captured = capture(notebook["solver"])
    assert captured.load()(None) == 2
    assert notebook["Model"].__annotations__ == {"scale": float}
    assert capture(notebook["solver"]).digest == captured.digest
    notebook["gain"] = 5
    assert notebook["solver"](None) == 10
    assert capture(notebook["solver"]).digest != captured.digest


def test_code_is_spelt_as_on_python_3_11():
    """Python 3.12.3, for one, puts single quotes within single quotes."""
    source = """
def name(d, x):
    "A docstring."  # and a comment
    return f"{d['a']:.2f} {x!r:>{x}}\\n", f'{x}{{}}', f"{'a' if x else 'b'}", f"{f'{x}'}"
"""
    assert code_text(source) == (
        "def name(d, x):\n"
        """    return (f"{d['a']:.2f} {x!r:>{x}}\\n", f'{x}{{}}', """
        """f"{('a' if x else 'b')}", f"{f'{x}'}")"""
    )


MODULE = """
def channel(rng, n_tx, n_ir, n_er, weights=None):
    return rng.random((n_ir, n_tx)), rng.random((n_er, n_tx))

def harvester(input_mw):
    return input_mw / 2

def metric(problem, solution):
    return 1
"""


def test_a_folder_with_the_hashes_of_another_spelling_is_found_verified_and_continued(
    run, monkeypatch
):
    Path("theirs.py").write_text(MODULE)
    Path("weights.txt").write_text("1")
    sweep = ["solvers=[gsvd]", "realizations=2", "channel=custom", "metrics.one=theirs.metric"]
    sweep += ["channel.function=theirs.channel", "channel.weights=weights.txt"]
    sweep += ["system.harvester=theirs.harvester"]
    monkeypatch.setattr(user_code, "native_code_text", lambda text: f"({code_text(text)})")
    with monkeypatch.context() as older_release:
        older_release.setattr(user_code, "code_text", user_code.native_code_text)
        run(*sweep)
    (folder,) = Path("outputs").iterdir()
    assert verify._main([str(folder), "--all"]) == 0
    assert "Nothing to compute" in run(*sweep).out
    assert "Computed 1 solve" in run(*sweep, "realizations=3").out
    assert list(Path("outputs").iterdir()) == [folder]


def test_a_notebooks_function_from_another_python_is_refused_with_the_version(no_report):
    def run(share):
        solvers = {"mine": lambda problem: share * problem.h_ir[0].conj()}
        return pipeline.run(solvers=solvers, realizations=1, cluster="inline", output="out")

    versions = json.loads(run(0.1).attrs["versions"])
    with pytest.raises(ValueError, match="has changed") as same_python:
        run(0.2)
    assert "Python" not in str(same_python.value)
    stored = zarr.open_group("out/results.zarr", mode="r+")
    stored.attrs["versions"] = json.dumps(versions | {"python": "3.10.4"})
    with pytest.raises(ValueError, match=r"begun on Python 3\.10, and this is Python 3\.\d+\."):
        run(0.2)
