"""The chain's checker against the formula written out, and against attempts to prove too much."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, check_certificate, solve
from tests.solvers.several_receivers import BY_NAME, FEASIBLE

NAMES = [case.name for case in FEASIBLE if len(case.h_ir) == 1]
BY_NODE = ("chain_nodes", "chain_duals", "chain_multipliers", "chain_links")


@cache
def solved(name="single_antenna_ir"):
    """The problem, a rate that a design reaches, and a certificate without its padding."""
    problem = BY_NAME[name].problem()
    solution = solve(problem)
    used = np.flatnonzero(~np.isnan(solution.certificate.chain_nodes))
    return problem, solution.secrecy_rate, with_nodes(solution.certificate, used)


def with_nodes(certificate, index):
    return replace(certificate, **{name: getattr(certificate, name)[index] for name in BY_NODE})


def changed(certificate, name, index, value):
    values = np.array(getattr(certificate, name))
    values[index] = value
    return replace(certificate, **{name: values})


def excess(problem, rate, sigma, duals, nu):
    """F(σ, y), with the eavesdroppers' leak σ = 1 + t, term by term."""
    heard, n, r = [receiver.h for receiver in problem.receivers], problem.n_tx, 2**rate
    total, q, a = 1 - r * sigma, np.zeros((n, n)), problem.h_ir.conj().T @ problem.h_ir
    for h, x in zip(heard, np.split(duals, len(heard)), strict=True):
        x = x.reshape(len(h), len(h))
        dual = (x + x.T) / 2 + 1j * (x - x.T) / 2
        total, q = total + (sigma - 1) * np.trace(dual).real, q + h.conj().T @ dual @ h
    priced = np.diag(nu[2 * len(heard) :]) + 0j
    total += nu[2 * len(heard) :] @ problem.antenna_power
    for receiver, price in zip(problem.receivers, nu, strict=False):
        priced -= price * receiver.h.conj().T @ receiver.h
        total -= price * receiver.energy_target
    blocks = a - q - priced, a - q - priced + sigma * (q - r * a)
    return total + problem.power_budget * max(0, *(np.linalg.eigvalsh(x)[-1] for x in blocks))


def test_an_accepted_chain_has_multipliers_for_every_leak_between_its_nodes():
    problem, _, proof = solved()
    assert check_certificate(problem, proof) == pytest.approx(proof.chain_rate, abs=1e-14)
    assert proof.chain_nodes[0] == 0 and len(proof.chain_links) > 1
    for i, theta in enumerate(proof.chain_links[:-1]):
        for s in np.linspace(0.01, 0.99, 12):
            sigma = 1 + np.array([1 - s, s]) @ proof.chain_nodes[i : i + 2]
            mix = np.array([(1 - s) * (1 - theta), s * theta])
            y = (
                mix @ x[i : i + 2] / mix.sum() for x in (proof.chain_duals, proof.chain_multipliers)
            )
            assert excess(problem, proof.chain_rate, sigma, *y) <= 0


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("less", [2e-6, 1e-3, 1, 50, 99])
def test_a_lower_claim_is_not_believed(name, less):
    problem, rate, proof = solved(name)
    assert check_certificate(problem, replace(proof, chain_rate=proof.chain_rate - less)) >= rate


@pytest.mark.parametrize(
    ("name", "theta"), list(zip(NAMES, (1e-9, 0.5, 0.6, 1 - 1e-9), strict=True))
)
def test_a_chain_that_avoids_the_peak_proves_no_less_than_the_peak(name, theta):
    """Far from the peak every node holds for a lower claim, so only links and ends can object."""
    problem, rate, proof = solved(name)
    low, count = replace(proof, chain_rate=rate - 1e-4), len(proof.chain_nodes)
    for start in range(count):
        for stop in range(start + 1, count + 1):
            cut = with_nodes(low, np.r_[:start, stop:count] if stop - start < count else [0])
            assert check_certificate(problem, changed(cut, "chain_links", ..., theta)) >= rate


@pytest.mark.parametrize("name", [*BY_NODE, "chain_rate"])
def test_a_tampered_field_no_longer_proves_the_claim(name):
    problem, _, proof = solved()
    tampered = replace(proof, **{name: 0.9 * getattr(proof, name)})
    assert check_certificate(problem, tampered) > proof.chain_rate + 1e-5


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("chain_rate", ..., np.nan),
        ("chain_rate", ..., -np.inf),
        ("chain_nodes", ..., np.nan),
        ("chain_nodes", 0, -1e-9),
        ("chain_nodes", -1, np.inf),
        ("chain_duals", (3, 0), np.nan),
        ("chain_duals", (3, 1), -1e200),
        ("chain_multipliers", (3, 0), -1e-9),
        ("chain_multipliers", (3, 4), np.nan),
        ("chain_links", 3, np.nan),
        ("chain_links", 3, 0),
        ("chain_links", 3, 1),
    ],
)
def test_an_entry_out_of_range_proves_nothing(name, index, value):
    problem, _, proof = solved()
    assert check_certificate(problem, changed(proof, name, index, value)) == np.inf


def test_a_negative_dual_does_not_pay_for_leaking():
    problem, rate, proof = solved()
    alone = with_nodes(replace(proof, chain_rate=0.0), [0, -1])
    negative = changed(alone, "chain_duals", ..., -1e9 * np.tile([1, 0, 0, 1], 3))
    assert check_certificate(problem, changed(negative, "chain_links", ..., 0.5)) >= rate


@settings(max_examples=150)
@given(st.sampled_from(NAMES), st.integers(0, 2**32), st.floats(-9, 2), st.floats(-6, 1))
def test_no_change_proves_less_than_a_design_reaches(name, seed, size, less):
    problem, rate, proof = solved(name)
    rng = np.random.default_rng(seed)
    parts = {"chain_rate": rate - 10**less}
    for field in BY_NODE:
        values = getattr(proof, field)
        noise = 10**size * rng.normal(size=values.shape) * (rng.random(values.shape) < rng.random())
        parts[field] = values * (1 + noise) if field == "chain_duals" else abs(values * (1 + noise))
    parts["chain_links"] = np.clip(np.nan_to_num(parts["chain_links"]), 1e-9, 1 - 1e-9)
    count = len(proof.chain_nodes)
    order = np.argsort(np.arange(count) + rng.normal(0, rng.random() ** 4, count))
    assert check_certificate(problem, with_nodes(replace(proof, **parts), order)) >= rate


@pytest.mark.parametrize("size", 10.0 ** np.arange(8, 40, 1))
def test_huge_multipliers_that_cancel_cannot_turn_rounding_into_a_proof(size):
    h_ir, first, second = np.random.default_rng(0).normal(size=(3, 1, 3))
    problem = Problem(h_ir, [Receiver(first, 7.0, 7.0), Receiver(second)], 100)
    solution = solve(problem)
    proof = replace(solution.certificate, chain_rate=solution.secrecy_rate - 0.5)
    nu = proof.chain_multipliers + size * np.array([1, 0, 1, 0])
    assert check_certificate(problem, replace(proof, chain_multipliers=nu)) >= solution.secrecy_rate


def test_a_chain_proves_nothing_for_an_ir_with_more_antennas():
    problem, _, proof = solved()
    h_ir = np.vstack([problem.h_ir, np.eye(1, problem.n_tx)])
    taller = Problem(h_ir, list(problem.receivers), problem.power_budget, antenna_power=25)
    assert check_certificate(taller, proof) == np.inf


def test_one_bad_chain_leaves_the_others_of_its_batch_alone():
    case = BY_NAME["single_antennas"]
    problem = Problem(case.h_ir, case.receivers, [[100, 200, 300]])
    solution = solve(problem)
    bound = check_certificate(problem, changed(solution.certificate, "chain_links", (0, 1, 2), 7))
    claimed = solution.certificate.chain_rate
    assert bound == pytest.approx(np.where([[1, 0, 1]], claimed, np.inf), abs=1e-14)


def test_no_chain_and_no_tangents_are_no_certificate():
    problem, _, proof = solved()
    nothing = changed(changed(proof, "chain_rate", ..., np.nan), "chain_nodes", ..., np.nan)
    assert np.isnan(check_certificate(problem, nothing))


def test_a_chain_of_another_shape_is_refused_by_name():
    problem, _, proof = solved()
    with pytest.raises(ValueError, match=r"certificate.chain_duals has shape \(\d+, 4\)"):
        check_certificate(problem, replace(proof, chain_duals=proof.chain_duals[:, :4]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([-99, 0, 1e-300, 1, 99]))
def test_entries_of_any_size_give_a_true_bound_and_no_overflow(seed, claim):
    problem, rate, proof = solved()
    rng = np.random.default_rng(seed)
    ranges = dict(zip(BY_NODE, [(-300, 30), (-300, 99), (-300, 99), (-99, -1e-9)], strict=True))
    parts = {
        name: 10.0 ** rng.choice([*ends, *rng.uniform(*ends, 2)], getattr(proof, name).shape)
        for name, ends in ranges.items()
    }
    assert check_certificate(problem, replace(proof, chain_rate=claim, **parts)) >= rate
