"""A user's own module that has the name of one of our packages."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline._clusters.dask_pool import remote_call
from pipeline._input.shell import IS_WINDOWS, python_command
from tests.pipeline.config.support import settings
from tests.pipeline.support import ENVIRONMENT

THEIRS = "def mine(problem):\n    return problem.h_ir[0].conj()\n"


@pytest.mark.parametrize(
    ("module", "owner"),
    [("solvers", "secure-swipt"), ("pipeline", "secure-swipt"), ("code", "Python")],
)
def test_a_function_in_such_a_module_is_refused_by_name(module, owner):
    Path(f"{module}.py").write_text(THEIRS)
    with pytest.raises(ValueError, match=f"a module of {owner}. Rename .* my_{module}.mine"):
        settings(f"solvers=[{module}.mine]")
    Path(f"{module}.py").rename(f"my_{module}.py")
    assert settings(f"solvers=[my_{module}.mine]").solvers[0].function.load().__name__ == "mine"


@pytest.mark.parametrize("module", ["solvers", "pipeline"])
def test_a_printed_command_runs_ours(module):
    Path(f"{module}.py").write_text(THEIRS)
    command = python_command("pipeline", "--help")
    done = subprocess.run(
        command if IS_WINDOWS else shlex.split(command),
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
    )
    assert "Run a Monte-Carlo sweep" in done.stdout


def test_a_worker_that_imports_such_a_module_names_it():
    import cloudpickle

    Path("pipeline.py").write_text(THEIRS)
    done = subprocess.run(
        [sys.executable, "-c", "import pickle, sys; pickle.load(sys.stdin.buffer)()"],
        input=cloudpickle.dumps(remote_call(None)),
        capture_output=True,
        env=ENVIRONMENT,
    )
    assert b"pipeline.py in place of secure-swipt's package" in done.stderr
