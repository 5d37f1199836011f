"""A tampered certificate for SINR targets or bounded errors proves less, and never too much."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from solvers import check_certificate, least_power, solve
from tests.solvers.designs import gaussian
from tests.solvers.several_users import BY_NAME, WITH_RADII

RADII = {case.name: case for case in WITH_RADII}
CASES = (
    BY_NAME["power_splitting_two_users"],
    BY_NAME["antenna_limits_and_a_cap"],
    RADII["with_power_splitting"],
)
ONE_USER = RADII["one_er_is_known_exactly"], RADII["a_large_error"]


@cache
def proof_of(case):
    asked = {"sinr": case.sinr, "eavesdropper_sinr": case.eavesdropper_sinr}
    method = "worst_case" if case in WITH_RADII else "capacity"
    return least_power(case.problem(), method=method, **asked).certificate, asked


@cache
def chain_of(case):
    return solve(case.problem(), "worst_case").certificate


def forgeries(certificate):
    """Each field that matters, scaled, stirred and broken."""
    rng = np.random.default_rng(0)
    for name, x in vars(certificate).items():
        if x is not None and abs(x).max() > 1e-6:
            stir = abs(gaussian(rng, *x.shape)) * abs(x).max()
            for forged in (0 * x, 0.7 * x, x + 0.1 * stir, -x + stir, np.nan * x, x + 1e200):
                yield replace(certificate, **{name: forged})


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_forgery_proves_a_lower_power(case):
    certificate, asked = proof_of(case)
    powers = [check_certificate(case.problem(), x, **asked) for x in forgeries(certificate)]
    assert len(powers) >= 12 and min(powers) >= 0 and max(powers) < case.least_power * (1 - 2e-5)


@pytest.mark.parametrize("scale", [1e-160, 1e-20, 1.01, 100])
def test_no_scale_proves_more_and_errors_beyond_the_ball_do_not_count(scale):
    certificate, asked = proof_of(case := CASES[2])
    for names in (["listener_errors"], ["energy_errors"], list(vars(certificate))):
        powers = {name: 1 + (name == "multiplier") for name in names}
        scaled = {name: getattr(certificate, name) * scale**n for name, n in powers.items()}
        power = check_certificate(case.problem(), replace(certificate, **scaled), **asked)
        assert power <= case.least_power * (1 + 1e-5)


def test_a_certificate_proves_no_more_than_is_true_of_another_problem():
    certificate, asked = proof_of(case := CASES[2])
    exact = replace(
        case,
        users=[replace(user, radius=0) for user in case.users],
        receivers=[replace(receiver, radius=0) for receiver in case.receivers],
    )
    easier = {"sinr": 3, "eavesdropper_sinr": None}
    for problem, targets in ((exact.problem(), asked), (case.problem(), easier)):
        true = least_power(problem, method="worst_case", **targets).transmit_power
        assert check_certificate(problem, certificate, **targets) <= true < case.least_power


@pytest.mark.parametrize("case", ONE_USER, ids=str)
def test_a_forged_chain_proves_a_higher_rate(case):
    certificate = chain_of(case)
    chain, proofs = certificate.worst_case_chain, vars(certificate.worst_case_chain.proofs)

    def proved(**changes):
        forged = replace(certificate, worst_case_chain=replace(chain, **changes))
        return check_certificate(case.problem(), forged)

    def only(at):
        kept = replace(chain.proofs, **{name: x[at] for name, x in proofs.items()})
        return proved(nodes=chain.nodes[at], links=chain.links[at[:-1]], proofs=kept)

    every, honest = np.arange(len(chain.nodes)), proved()
    half = len(every) // 2
    bounds = [proved(proofs=forged) for forged in forgeries(chain.proofs)]
    bounds += [proved(nodes=2 * chain.nodes), proved(links=0 * chain.links), proved(rate=-np.inf)]
    bounds += [only(every[:half]), only(every[half:]), only(every[[0, -1]]), proved(rate=np.nan)]
    # A few change only what the proof does not need.
    assert min(bounds) >= case.worst_case_rate - 1e-5
    assert sum(bound > honest + 1e-4 for bound in bounds) >= len(bounds) - 3 > 20
    for claim in (0, chain.rate - 1, chain.rate - 1e-3):
        assert proved(rate=claim) >= case.worst_case_rate - 1e-5


def test_the_kind_of_certificate_and_the_targets_must_match():
    certificate, asked = proof_of(case := CASES[0])
    with pytest.raises(ValueError, match="Pass the same ones"):
        check_certificate(case.problem(), certificate)
    with pytest.raises(ValueError, match="Leave out sinr"):
        check_certificate(ONE_USER[0].problem(), chain_of(ONE_USER[0]), **asked)
    with pytest.raises(ValueError, match="Pass the problem that the certificate was made for"):
        check_certificate(CASES[1].problem(), certificate, **asked)
    with pytest.raises(ValueError, match="Pass the targets that the certificate was made for"):
        check_certificate(case.problem(), certificate, sinr=-1)
    assert np.isnan(check_certificate(case.problem(), None, **asked))
