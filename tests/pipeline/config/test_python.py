"""Settings and functions given by Python."""

import functools
import importlib
import pickle
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from hydra import initialize_config_dir
from hydra.core.global_hydra import GlobalHydra

from pipeline._input.live_code import capture
from pipeline._input.user_code import contained
from tests.pipeline.config.support import from_python, settings

pytestmark = pytest.mark.usefixtures("workplace")

CELL = """
import dataclasses, functools
import numpy as np

GAINS = np.array([1.0, 2.0])
VIEW = {'k': 13}.values()
unrelated = 1

@dataclasses.dataclass
class Model:
    scale: float = 3.0
    names: frozenset = frozenset({"a", "b", "c"})

    @property
    def doubled(self):
        return 2 * self.scale * GAINS[0]

model = Model()

@functools.cache
def helper(n):
    return 5 if n == 0 else helper(n - 1)

def factory(captured):
    def solver(problem, option=7):
        dict(low=VIEW), np.sin
        return [captured, option, helper(2), model.doubled, *(g for g in GAINS), problem.unrelated]
    return solver

solver = factory(11)
"""


def notebook(cell=CELL):
    names = {"__name__": "__main__"}
    exec(cell, names)
    return names


@pytest.fixture
def module(workplace, monkeypatch):
    """The user's `mine`, imported as a script would."""
    monkeypatch.syspath_prepend(workplace)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    with contained():
        yield importlib.import_module("mine")
    sys.modules.pop("mine", None)


def test_keywords_merge_as_overrides_do():
    shell = settings(
        *("+sweep=antennas", "grid.n_tx=[2,4,8]", "grid.power_dbm=[10,20]", "system.n_ir=1"),
        *("channel=rician", "channel.k_factor=2", "cluster=inline", "realizations=500"),
    )
    python = from_python(
        "antennas",
        grid={"n_tx": np.array([2, 4, 8]), "power_dbm": range(10, 21, 10)},
        system={"n_ir": np.int64(1)},
        channel={"kind": "rician", "k_factor": 2.0},
        cluster="inline",
        realizations=5e2,
    )
    assert (python.config, python.output) == (shell.config, shell.output)


def test_a_modules_functions_are_the_same_as_their_dotted_paths(module):
    shell = settings(
        *("solvers=[capacity,energy_beam]", "options.energy_beam.method=mine.energy_beam"),
        *(
            "options.energy_beam.share=0.5",
            "channel=custom",
            "channel.function=mine.scaled_channel",
        ),
    )
    python = from_python(
        solvers=["capacity", module.energy_beam],
        options={"energy_beam": {"share": 0.5}},
        channel=module.scaled_channel,
    )
    assert (python.config, python.output) == (shell.config, shell.output)
    assert python.solvers[1].record == shell.solvers[1].record


def test_a_module_that_differs_from_its_file_is_taken_as_it_is(module):
    assert capture(module.gated).pickled is None
    module.CALLS.append(1)
    changed = capture(module.gated)
    module.CALLS.append(2)
    assert changed.load().__globals__["CALLS"] == [1]
    assert capture(module.gated).code != changed.code


def test_a_module_may_hold_what_cannot_be_sent(module):
    Path("locked.py").write_text("import threading\nLOCK = threading.Lock()\ndef f(p): return LOCK")
    assert capture(importlib.import_module("locked").f).path == "locked.f"
    del sys.modules["locked"]


def test_the_callers_imports_and_hydra_are_left_alone(module, tmp_path):
    finders = list(sys.meta_path)
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        from_python(solvers=[module.matched])
        assert GlobalHydra.instance().hydra is theirs
    assert sys.modules["mine"] is module
    assert sys.meta_path == finders


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("factory(11)", "factory(12)"),
        ("factory(11)", "factory(11.0)"),
        ("low=", "high="),
        ("np.sin", "np.cos"),
        ("13", "14"),
        ("option=7", "option=8"),
        ("return 5", "return 6"),
        ("1.0, 2.0", "1.0, 2.5"),
        ("Model()", "Model(4.0)"),
        ("2 * self", "2 + self"),
        ('"c"', '"d"'),
        ("(g for", "(-g for"),
        ("solver = factory(11)", "solver = functools.partial(factory(11), option=1)"),
    ],
)
def test_any_change_that_a_function_can_see_changes_its_hash(old, new):
    first, second = (capture(notebook(cell)["solver"]) for cell in (CELL, CELL.replace(old, new)))
    assert first.code != second.code


def test_comments_other_variables_and_earlier_calls_do_not():
    edited = CELL.replace("option=7):", 'option=7):\n        """Why."""\n        # How.')
    names = notebook("\n\n" + edited.replace("unrelated = 1", "unrelated = 2"))
    names["helper"](4)
    assert capture(names["solver"]).code == capture(notebook()["solver"]).code


def test_a_notebooks_function_travels_with_its_values_and_leaves_its_classes_alone():
    names = notebook(CELL.replace(", problem.unrelated", ""))
    carried = pickle.loads(pickle.dumps(capture(names["solver"])))
    names["GAINS"][0] = 10
    assert carried.load()(None) == [11, 7, 5, 6, 1, 2]
    assert names["model"].doubled == 60


def test_a_module_that_the_function_imports_is_carried_and_hashed():
    solver = notebook("def solver(problem):\n    import far\n    return far.VALUE")["solver"]
    Path("far.py").write_text("VALUE = 1")
    first = capture(solver)
    Path("far.py").write_text("VALUE = 2")
    with contained():
        assert first.load()(None) == 1
    assert capture(solver).code != first.code


def test_labels_come_from_names_or_from_a_dictionary(module):
    halved = functools.partial(module.energy_beam, share=0.5)
    assert from_python(solvers=[halved, lambda p: 0]).labels == ("energy_beam", "lambda")
    found = from_python(solvers={"Best": "capacity", "Mine": halved}, recompute="Mine")
    assert [(s.label, s.function is None) for s in found.solvers] == [
        ("Best", True),
        ("Mine", False),
    ]


LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"solvers": [lambda p: 0, lambda p: 1]}, "Label the solvers yourself"),
        ({"solvers": [lambda p: LOCK]}, "lambda cannot be sent to the workers"),
        ({"solvers": [lambda: 0]}, "cannot be called with a problem"),
        ({"options": {"ibcd": {"tolerance": np.ones(3)}}}, "options.ibcd.tolerance is a ndarray"),
        (
            {"metrics": {"m": lambda p: 0}},
            "metrics.m: __main__.lambda must take (problem, solution)",
        ),
        ({"metrics": {"status": lambda p, s: 0}}, "metrics.status has the name of"),
        ({"realisations": 5}, "Did you mean realizations?"),
        ({"n_tx": 5}, "Did you mean system.n_tx"),
        ({"system": {"n_tx": 5}}, "system.n_tx is set, but the grid"),
        ({"system": 5}, "system is 5"),
        ({"channel": "ricean"}, "Did you mean rician?"),
        ({"grid": {"n_tx": {2, 4}}}, "grid.n_tx is a set"),
        ({"seed": print}, "seed is a builtin_function"),
    ],
    ids=range(13),
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(ValueError) as refusal:
        from_python("antennas", **keywords)
    assert message in str(refusal.value)
