"""Hashes of users' code, which must hold on every version of Python."""

import pytest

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
