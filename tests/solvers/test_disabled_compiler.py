import os
import subprocess
import sys
from pathlib import Path

PROGRAM = """
from solvers import *

problem = Problem([[1, 0]], [Receiver([[0, 1]], 1), Receiver([[1, 1]], 1)], 10)
surface = Surface([[1, 1]], [[1]], [[[1]], [[1]]])
for function, *rest in [solve], [least_power, 1], [most_energy, 1], [tune_surface, surface]:
    try:
        function(problem, *rest)
    except ValueError as refusal:
        print(refusal)
"""


def test_every_way_in_names_the_variable_that_switches_numba_off():
    variables = {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(Path(__file__).parents[2])}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=os.environ | variables)
    assert printed.count(b"NUMBA_DISABLE_JIT is set") == 4
