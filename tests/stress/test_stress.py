from tests.stress import several
from tests.stress.checks import RIVALS, certify, newton_shortfalls


def test_random_problems_are_certified_and_no_solver_beats_the_bound():
    result = certify(4096)
    assert +result.faults == {}
    assert result.optimal == result.problems == 4096
    assert min(result.designs[name] for name in RIVALS) > 1000


def test_newton_ends_no_lower_than_ibcd():
    assert len(newton_shortfalls(1000)) <= 1


def test_problems_with_several_receivers_are_certified():
    tallies, faults = several.certify(1280)
    assert faults == {}
    assert tallies[several.CONVEX].within(1e-6) == 1
    assert tallies[several.SINGLE].within(1e-4) == 1
