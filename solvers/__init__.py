"""Secure beamforming for simultaneous wireless information and power transfer (SWIPT).

Build a `Problem`, and give it to `solve`, `least_power`, `most_energy` or `tune_surface`. Each has
an example in its `help()`. Importing this package loads only NumPy: numba and CVXPY are loaded by
the first solve that needs them.
"""

from solvers._methods.user import batched
from solvers._model.certificate import Certificate
from solvers._model.problem import Problem
from solvers._model.receiver import Receiver, User
from solvers._model.solution import Solution, Status
from solvers._questions.goals import least_power, most_energy
from solvers._questions.reflection import Surface
from solvers._questions.tuning import tune_surface
from solvers._solve import solve
from solvers.checker import check_certificate

__version__ = "0.3.0"  # of secure-swipt as a whole; the wheel and each stored sweep read it here

__all__ = [
    "Certificate",
    "Problem",
    "Receiver",
    "Solution",
    "Status",
    "Surface",
    "User",
    "batched",
    "check_certificate",
    "least_power",
    "most_energy",
    "solve",
    "tune_surface",
]
