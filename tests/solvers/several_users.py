"""Problems with several users, whose answers come from programs that share no code with ours.

Rates are in bit/s/Hz, and streams are not limited.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from solvers import Problem, Receiver, User
from tests.solvers.several_receivers import matrix_of


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    users: list
    receivers: list
    power_budget: float
    objective: str
    cancelling: bool
    antenna_power: object
    with_noise: float = None  # the best of 16 SLSQP starts
    without_noise: float = None
    nodes: int = None  # with which a branch and bound in CVXPY proved `with_noise` to 1e-3
    sinr: float = None
    eavesdropper_sinr: float = None
    least_power: float = None  # for those two, by one semidefinite program in Clarabel
    worst_case_rate: float = None  # by a search over such programs

    def problem(self, **settings):
        own = {name: getattr(self, name) for name in ("objective", "cancelling", "antenna_power")}
        return Problem(self.users, self.receivers, self.power_budget, **own | settings)

    def __str__(self):
        return self.name


def _case(entry):
    def built(kind, name):
        return {name: [kind(**one | {"h": matrix_of(one["h"])}) for one in entry[name]]}

    return Case(**entry | built(User, "users") | built(Receiver, "receivers"))


def _cases(name):
    return [_case(entry) for entry in json.loads(Path(__file__).with_name(name).read_text())]


CASES, WITH_RADII = _cases("several_users.json"), _cases("bounded_error.json")
BY_NAME = {case.name: case for case in CASES}
