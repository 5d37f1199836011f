import re

from tests.stress import several, structured, targets, uncertain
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


def test_no_claim_fails_on_structured_channels():
    checks, faults, shortfalls = structured.challenge(64, batch=8)
    assert faults == shortfalls == {}
    assert (
        min(count for name, count in checks.items() if not re.search("INFEAS|rounding", name)) > 0
    )


def test_robust_keeps_its_promises_and_its_lead_on_structured_channels():
    checks, faults = uncertain.challenge(16)
    assert faults == {} and min(checks.values()) > 0


def test_sinr_targets_are_proved_optimal_or_infeasible():
    tallies, faults = targets.certify(48, batch=16)
    assert faults == {}
    for group in (targets.EXACT, targets.AT_RECEIVERS):
        assert tallies[group]["OPTIMAL"] > 0 and targets.proved_share(tallies[group]) == 1


def test_worst_case_rates_are_proved_and_kept():
    tallies, faults, _ = targets.certify_rates(12, batch=4)
    assert faults == {} and targets.proved_share(tallies[targets.AT_RECEIVERS]) == 1
