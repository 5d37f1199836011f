"""Programs of several layouts, against closed forms and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from solvers._engines.conic.program import Log, Program, Term


def gaussians(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def with_identity(h):
    n = h.shape[2]
    return np.concatenate([h, np.broadcast_to(np.eye(n), (len(h), n, n))], axis=1)


def most_received(h, level=None, **accuracy):
    """max Tr(H X H^H) with Tr X ≤ 1, and at least `level` at the first antenna."""
    (count, m, n), gain = h.shape, (abs(h) ** 2).sum(axis=(1, 2))
    program = Program(count)
    x = program.covariance(with_identity(h))
    program.maximise([Term([x], range(m))])
    program.at_least_zero(1.0, [Term([x], range(m, m + n), -1.0)], start=gain, covers=True)
    if level is not None:
        program.at_least_zero(-level, [Term([x], range(1))], start=1.0)
    return program.solve(**accuracy)


@pytest.mark.parametrize("amplitude", [1e-4, 1, 1e4])
def test_the_most_received_power_is_the_largest_squared_singular_value(amplitude):
    h = amplitude * gaussians(0, 40, 3, 4)
    h[0], h[1] = amplitude * np.eye(3, 4), amplitude * np.ones((3, 4))  # equal modes; rank one
    answer, known = most_received(h, relative=1e-9), np.linalg.svdvals(h)[:, 0] ** 2
    assert (answer.bound >= known * (1 - 1e-14)).all()
    np.testing.assert_allclose(answer.bound, known, rtol=1e-8)
    np.testing.assert_allclose((abs(answer.heard[0][:, :3]) ** 2).sum(axis=(1, 2)), known, 1e-8)


def test_a_result_does_not_depend_on_its_batch():
    h = gaussians(1, 50, 2, 3) * np.logspace(-2, 3, 50)[:, None, None]
    together = most_received(h, relative=1e-9)
    for i in (0, 17, 49):
        alone = most_received(h[i : i + 1], relative=1e-9)
        assert alone.bound[0] == together.bound[i]
        np.testing.assert_array_equal(alone.heard[0][0], together.heard[0][i])


def test_only_an_infeasible_programs_bound_falls_to_the_cutoff():
    h = gaussians(2, 20, 2, 3)
    most = (abs(h[:, 0]) ** 2).sum(axis=1)
    assert (most_received(h, 1.001 * most, relative=1e-8, cutoff=-1.0).bound <= -1).all()
    assert (most_received(h, 0.999 * most, relative=1e-8, cutoff=-1.0).bound >= most).all()


@pytest.mark.parametrize("snr", [0.01, 1, 1e6])
def test_logarithms_give_water_filling(snr):
    gains = snr * np.random.default_rng(3).exponential(size=(30, 4))
    program = Program(len(gains))
    powers, rate = [program.number() for _ in range(4)], program.number()
    program.maximise([Term([rate])])
    logs = [Log(1.0, [Term([p], weight=g)], 1 + g) for p, g in zip(powers, gains.T, strict=True)]
    program.at_least_zero(0.0, [Term([rate], weight=-1.0)], logs, start=2.0)
    program.at_least_zero(1.0, [Term(powers, weight=-1.0)], start=1.0, covers=True)

    floors = np.sort(1 / gains, axis=1)
    level = ((1 + floors.cumsum(axis=1)) / np.arange(1, 5)).min(axis=1, keepdims=True)
    known = np.log(np.maximum(level * gains, 1)).sum(axis=1)
    np.testing.assert_allclose(program.solve(absolute=1e-9).bound, known, atol=1e-8)


def test_a_matrix_inequality_agrees_with_cvxpy():
    """The least power with which H X H^H ⪰ diag(1, 2) - x I, where the number x costs too."""
    h, cost = gaussians(4, 3, 2, 3), 0.2
    program = Program(len(h))
    x, excuse = program.covariance(with_identity(h)), program.number()
    program.maximise([Term([x], range(2, 5), -1.0), Term([excuse], weight=-cost)])
    terms = [Term([x], range(2)), Term([excuse], range(2))]
    first = program.semidefinite(np.array([-1.0, -2.0]), terms, np.ones(2))
    answer = program.solve(relative=1e-9)

    for one, bound, multiplier in zip(h, answer.bound, answer.matrix(first, 2), strict=True):
        s, spare = cp.Variable((3, 3), hermitian=True), cp.Variable(nonneg=True)
        constraints = [s >> 0, one @ s @ one.conj().T + spare * np.eye(2) >> np.diag([1, 2])]
        power = cp.Problem(cp.Minimize(cp.real(cp.trace(s)) + cost * spare), constraints)
        assert -bound == pytest.approx(power.solve(solver="CLARABEL"), rel=1e-6)
        assert np.linalg.eigvalsh(one.conj().T @ multiplier @ one)[-1] <= 1 + 1e-12
        assert np.linalg.eigvalsh(multiplier)[0] >= -1e-12
