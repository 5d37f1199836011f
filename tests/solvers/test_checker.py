"""The checker against the same formula in 50 digits, and against attempts to prove too much."""

import ast
from dataclasses import astuple, replace
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers import Problem, checker, solve
from solvers.checker import check_certificate
from tests.solvers.designs import gaussian
from tests.solvers.known_answers import BY_NAME, CASES
from tests.solvers.reference import adjoint


def certificate(gram, covariance, multiplier):
    return SimpleNamespace(enhanced_gram=gram, covariance=covariance, multiplier=multiplier)


def gram_of(h):
    return adjoint(h) @ h


def precise_bound(problem, h_enhanced, root, mu):
    """The formula as it is written, for Ã = H^H H and S₀ = L L^H, which need no repair."""
    with mpmath.workdps(50):
        h, h_er, root = (mpmath.matrix(x.tolist()) for x in (h_enhanced, problem.h_er, root))
        s = root * root.H
        heard, leaked = (mpmath.eye(x.rows) + x * s * x.H for x in (h, h_er))
        f = mpmath.log(mpmath.det(heard) / mpmath.det(leaked))
        gradient = h.H * heard**-1 * h - h_er.H * leaked**-1 * h_er
        top = max(mpmath.eigh(gradient + mu * h_er.H * h_er, eigvals_only=True))
        along = mpmath.fsum((gradient * s)[i, i] for i in range(s.rows))
        nats = f - along + problem.power_budget * max(top, 0) - mu * problem.energy_target
        return float(mpmath.re(nats) / mpmath.log(2))


@pytest.mark.parametrize(
    ("n_tx", "power", "gain_ir", "gain_er", "tolerance"),
    [
        (4, 1e-2, 1, 1, 1e-14),
        (4, 1e2, 1, 1, 1e-11),
        (3, 1e6, 1, 1, 1e-10),
        (16, 1e6, 1, 1, 3e-8),
        (16, 1e6, 1e-2, 1, 3e-8),
        (16, 1e6, 1, 1e-2, 3e-8),
    ],
)
def test_it_agrees_with_fifty_digit_arithmetic(n_tx, power, gain_ir, gain_er, tolerance):
    rng = np.random.default_rng(n_tx)
    h_ir, h_er = gain_ir * gaussian(rng, 4, n_tx), gain_er * gaussian(rng, 4, n_tx)
    problem = SimpleNamespace(h_ir=h_ir, h_er=h_er, power_budget=power, energy_target=0.1 * power)
    h = np.vstack([h_ir, h_er])
    root = np.linalg.qr(adjoint(h))[0] * np.sqrt(power / min(n_tx, 8))
    mu = 0.05 / power
    found = check_certificate(problem, certificate(gram_of(h), root @ adjoint(root), mu))
    assert found == pytest.approx(precise_bound(problem, h, root, mu), abs=tolerance, rel=0)


def test_water_filling_is_proved_optimal_without_an_eavesdropper():
    case = BY_NAME["no_eavesdropper"]
    gains, modes = (x[..., -2:] for x in np.linalg.eigh(gram_of(case.h_ir)))
    powers = (case.power_budget + (1 / gains).sum()) / 2 - 1 / gains
    proof = certificate(gram_of(case.h_ir), modes * powers @ adjoint(modes), 0.0)
    assert check_certificate(case, proof) == pytest.approx(case.capacity, abs=1e-6)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_no_certificate_proves_less_than_the_capacity(case):
    rng = np.random.default_rng(0)
    count, n_tx = 300, case.h_ir.shape[1]

    def sizes():
        return 10.0 ** (rng.uniform(-1, 1, count) * rng.choice([1, 4, 30, 300], count))

    def matrices():
        x = gaussian(rng, count, n_tx, n_tx) * (rng.random((count, 1, n_tx)) < 0.6)
        x = np.where(rng.random((count, 1, 1)) < 0.7, x @ x.conj().swapaxes(1, 2), x)
        return x * sizes()[:, None, None]

    problem = SimpleNamespace(
        h_ir=np.broadcast_to(case.h_ir, (count, *case.h_ir.shape)),
        h_er=np.broadcast_to(case.h_er, (count, *case.h_er.shape)),
        power_budget=case.power_budget,
        energy_target=case.energy_target,
    )
    bounds = check_certificate(problem, certificate(matrices(), matrices(), sizes()))
    assert np.isfinite(bounds).sum() > count / 2
    assert (bounds >= case.capacity - 1e-6).all()


@pytest.mark.parametrize("field", ["enhanced_gram", "covariance", "multiplier"])
@pytest.mark.parametrize("factor", [0, 0.9, 1.1, -1])
def test_a_tampered_certificate_no_longer_proves_the_claimed_bound(field, factor):
    problem = BY_NAME["paper_full_stream"].problem()
    if field == "enhanced_gram":  # a degraded channel's is A, which the checker would restore
        problem = BY_NAME["four_antennas_10dbm"].problem()
    solution = solve(problem, "capacity")
    genuine = solution.certificate
    tampered = replace(genuine, **{field: factor * getattr(genuine, field)})
    assert check_certificate(problem, genuine) <= solution.upper_bound + 1e-7
    assert check_certificate(problem, tampered) > solution.upper_bound + 1e-4


@given(seed=st.integers(0, 2**32), case=st.sampled_from(CASES), exponent=st.floats(-14, 0))
def test_no_change_to_a_tight_certificate_proves_less_than_its_designs_rate(seed, case, exponent):
    rng, solution = np.random.default_rng(seed), solve(case.problem(), "capacity")
    gram, covariance, multiplier = (
        x + 10**exponent * np.abs(x).max() * gaussian(rng, *np.shape(x))
        for x in astuple(solution.certificate)
    )
    proof = certificate(gram, covariance, abs(multiplier))
    assert check_certificate(case, proof) >= solution.secrecy_rate - 1e-10


@pytest.mark.parametrize("exponent", [0, 40, 60, 80, 300])
def test_a_hugely_negative_gram_matrix_cannot_round_the_channel_away(exponent):
    case = BY_NAME["paper_full_stream_no_target"]
    proof = certificate(-(2.0**exponent) * np.eye(2), 50 * np.eye(2), 0.0)
    honest = certificate(gram_of(case.h_ir), 50 * np.eye(2), 0.0)
    assert check_certificate(case, proof) == pytest.approx(check_certificate(case, honest))


@given(seed=st.integers(0, 2**32), exponent=st.floats(0, 90))
def test_a_huge_multiplier_proves_nothing_false_at_the_edge_of_feasibility(seed, exponent):
    h_er = gaussian(np.random.default_rng(seed), 2, 4)
    most = np.linalg.norm(h_er, 2) ** 2
    problem = SimpleNamespace(h_ir=2 * h_er, h_er=h_er, power_budget=1.0, energy_target=most)
    beam = np.linalg.svd(h_er)[2][:1]
    proof = certificate(4 * gram_of(h_er), gram_of(beam), 10**exponent)
    assert check_certificate(problem, proof) >= np.log2((1 + 4 * most) / (1 + most)) - 1e-12


def test_malformed_and_absent_certificates_spoil_only_their_own_place():
    case = BY_NAME["paper_full_stream"]
    problem = SimpleNamespace(
        h_ir=np.tile(case.h_ir, (2, 3, 1, 1)),
        h_er=np.tile(case.h_er, (2, 3, 1, 1)),
        power_budget=np.full((2, 3), 100.0),
        energy_target=200.0,
    )
    gram = np.tile(gram_of(case.h_ir), (2, 3, 1, 1))
    covariance = np.tile(50 * np.eye(2), (2, 3, 1, 1))
    multiplier = np.array([[0, -1e-9, 0], [0, np.nan, np.nan]])
    gram[0, 2, 0, 0], covariance[1, 0, 1, 0] = np.nan, np.inf
    gram[1, 2] = covariance[1, 2] = np.nan
    alone = check_certificate(case, certificate(gram[0, 0], covariance[0, 0], 0.0))
    assert case.capacity < alone < np.inf
    np.testing.assert_array_equal(
        check_certificate(problem, certificate(gram, covariance, multiplier)),
        [[alone, np.inf, np.inf], [np.inf, np.inf, np.nan]],
    )
    assert np.isnan(check_certificate(problem, None)).all()
    assert check_certificate(case, certificate(gram[0, 0], covariance[0, 0], -1.0)) == np.inf


def test_a_certificate_of_another_size_is_refused():
    with pytest.raises(ValueError, match=r"enhanced_gram has shape \(3, 3\).*needs \(2, 2\)"):
        check_certificate(BY_NAME["paper_full_stream"], certificate(np.eye(3), np.eye(3), 0.0))


@pytest.mark.parametrize(
    "path", sorted(Path(checker.__file__).parent.glob("*.py")), ids=lambda p: p.name
)
def test_it_imports_only_numpy_when_it_runs(path):
    statements = ast.parse(path.read_text(encoding="utf-8")).body
    imported = {node.module for node in statements if isinstance(node, ast.ImportFrom)}
    imported |= {node.names[0].name for node in statements if isinstance(node, ast.Import)}
    foreign = {name for name in imported if not name.startswith("solvers.checker.")}
    assert foreign <= {"__future__", "typing", "numpy"}


def test_a_solution_or_swapped_arguments_are_refused():
    problem = Problem([[2]], [[1]], 1)
    solution = solve(problem)
    for arguments in ((problem, solution), (solution.certificate, problem)):
        with pytest.raises(ValueError, match=r"problem, solution\.certificate"):
            check_certificate(*arguments)
