"""Secrecy-rate beamforming under a power budget and a harvesting target.

The model and the methods are described in docs/solvers.md. Importing this package loads only
NumPy: numba and CVXPY are loaded by the first solve that needs them.
"""

from solvers._model.problem import Problem
from solvers._model.receiver import Receiver
from solvers._model.solution import Certificate, Solution, Status
from solvers._solve import solve
from solvers.checker import check_certificate

__all__ = ["Certificate", "Problem", "Receiver", "Solution", "Status", "check_certificate", "solve"]
