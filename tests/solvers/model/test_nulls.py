"""A cap of zero means one thing to the solvers, the scorer and the checker."""

import numpy as np
import pytest

from solvers import Problem, Receiver, Status, check_certificate, solve
from tests.stress import structured
from tests.stress.channels import null_space, steering

H_IR, H_ER = steering(12, [0]), steering(12, [-17])


def protecting(last_angle, target=0):
    sector = steering(12, np.linspace(30, last_angle, 12))
    return Problem(H_IR, [Receiver(H_ER, target), Receiver(sector, 0, 0, eavesdrops=False)], 10)


@pytest.mark.parametrize("last_angle", [32, 35, 41])
def test_no_accepted_design_beats_the_bound_over_a_sector(last_angle):
    problem = protecting(last_angle)
    best, accepted = solve(problem), 0
    proved = check_certificate(problem, best.certificate)
    assert best.status is Status.OPTIMAL and proved == pytest.approx(best.secrecy_rate, abs=1e-5)
    for threshold in np.geomspace(1e-14, 1e-4, 11):
        null = null_space(problem.receivers[1].h, threshold)
        beam = null @ solve(Problem(H_IR @ null, H_ER @ null, 10)).beamformer
        scored = solve(problem, lambda _, beam=beam: beam)
        assert not scored.secrecy_rate > min(proved, best.upper_bound) + 1e-6
        accepted += scored.status is Status.FEASIBLE
    assert 0 < accepted < 11


def test_a_target_that_an_accepted_design_meets_is_not_called_infeasible():
    null = null_space(protecting(35).receivers[1].h, 1e-12)
    beam = null @ H_ER.conj().T
    beam *= np.sqrt(10) / np.linalg.norm(beam)
    assert solve(protecting(35), lambda _: beam).status is Status.FEASIBLE
    assert solve(protecting(35, 0.99 * abs(H_ER @ beam).item() ** 2)).status is Status.OPTIMAL


def test_a_beam_along_a_faint_but_forbidden_direction_is_refused():
    problem = Problem([[0, 1]], [Receiver([[1, 0], [0, 1e-7]], 0, 0, eavesdrops=False)], 1)
    scored = solve(problem, lambda _: [0, 1])
    assert scored.status is Status.FAILED and "a cap of zero forbids" in scored.reason


def test_a_result_says_when_it_depends_on_a_numerical_rank():
    faint = np.array([0, 1e-16, 1e-12, 1e-7, 1e-3])[:, None, None]
    h = np.diag([1, 0, 0]) + faint * np.diag([0, 1, 0])
    problem = Problem([[1, 1, 1]], [Receiver(h, 0, 0, eavesdrops=False)], 1)
    for method in ("capacity", "waterfilling"):
        solution = solve(problem, method)
        np.testing.assert_allclose(solution.secrecy_rate, np.log2([3, 3, 3, 2, 2]), atol=1e-6)
        assert ["numerical rank" in reason for reason in solution.reason] == [0, 0, 1, 1, 0]
    assert "numerical rank" in solve(problem[2]).reason


def test_the_checker_confirms_the_bounds_over_sectors_at_a_high_snr():
    problem = next(problem for kind, problem, _ in structured.problems(512) if kind == "sector")
    best = solve(problem)
    assert (optimal := best.status == Status.OPTIMAL).sum() > 50
    assert (check_certificate(problem, best.certificate) <= best.upper_bound + 1e-7)[optimal].all()
