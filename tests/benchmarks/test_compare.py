"""The benchmark runs, and the peers that it measures against solve the right problem."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from solvers import solve
from tests.benchmarks import compare, harness, peers, plain, processor, release, several
from tests.solvers import reference, several_receivers
from tests.solvers.designs import feasible_start, limits
from tests.solvers.known_answers import BY_NAME

CASE = BY_NAME["four_antennas_10dbm"]


@pytest.mark.parametrize(
    ("peer", "widths", "answer"),
    [
        (plain.ibcd, [2], CASE.two_streams),
        (peers.slsqp, [2], CASE.two_streams),
        (plain.an_ibcd, [2, 4], CASE.capacity),
    ],
)
def test_a_peer_reaches_the_known_answer(peer, widths, answer):
    found = peer(*limits(CASE), *feasible_start(CASE, widths))
    assert found.rate == pytest.approx(answer, abs=2e-4)


def test_the_plain_loops_take_the_papers_steps():
    v, v_e = feasible_start(CASE, [2, 4])
    expected = reference.rate(CASE.h_ir, CASE.h_er, *reference.an_ibcd_step(*limits(CASE), v, v_e))
    found = plain.an_ibcd(*limits(CASE), v, v_e, max_iterations=1)
    assert found == pytest.approx((expected, 1), abs=1e-4)
    (v,) = feasible_start(CASE, [2])
    expected = reference.rate(CASE.h_ir, CASE.h_er, reference.ibcd_step(*limits(CASE), v))
    assert plain.ibcd(*limits(CASE), v, max_iterations=1) == pytest.approx((expected, 1), abs=1e-4)


def test_every_part_prints_a_table_of_numbers():
    command = [sys.executable, "-X", "utf8", "-m", "tests.benchmarks.compare", "--quick"]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    sections = done.stdout.split("\n## ")[1:]
    assert [text.splitlines()[0] for text in sections] == [
        compare.title(part) for part in compare.PARTS.values()
    ]
    for text in sections:
        assert text.count("\n| ") >= 3
        assert not {"nan", "inf", "-inf"} & set(text.split())


def test_a_checkout_has_its_own_rates(capsys):
    effort = replace(harness.QUICK, release=release.HERE)
    rows = [line.split(" | ") for line in release.every_method(effort).splitlines()[2:4]]
    assert [row[1] for row in rows] == ["in a batch", "alone"]
    assert all(row[3] == row[5] and float(row[3]) > 9 for row in rows)
    with pytest.raises(SystemExit):
        compare.main(["first_run"])
    assert "first_run needs --release FOLDER" in capsys.readouterr().err


def contender(unsolved=(), failure=np.nan):
    """The draws are numbers. Draw k takes k seconds and has the rate k."""

    def run(draws):
        return harness.Timing(draws.mean(), 1, np.where(np.isin(draws, unsolved), failure, draws))

    return run


@pytest.mark.parametrize("failure", [-np.inf, np.nan])
def test_a_ratio_counts_only_the_draws_that_both_sides_solved(failure):
    draws = np.array([1.0, 2, 100, 6, 200])
    entries = {"ours": (contender(), draws), "theirs": (contender([100, 200], failure), draws)}
    entries["elsewhere"] = contender(), draws.copy()
    ours, theirs, elsewhere = harness.side_by_side(entries, rounds=2).values()
    assert (ours.seconds, theirs.seconds, elsewhere.seconds) == pytest.approx((3, 3, 61.8))
    assert (ours.outcome, theirs.outcome) == ("3.000000", "3.000000 (2 not solved)")
    assert harness.speedup(ours, theirs, 1) == ("1.00×", "1.00×: met")
    assert harness.speedup(theirs, ours, 1) == ("1.00×", "1.00×: MISSED")


def test_no_goal_is_met_against_a_baseline_that_solves_nothing():
    draws = np.array([1.0, 2])
    entries = {"ours": (contender(), draws), "theirs": (contender(draws, -np.inf), draws)}
    timings = harness.side_by_side(entries, rounds=1).values()
    assert harness.speedup(*timings, 0.5) == ("no draw that both solved", "0.50×: MISSED")


def test_a_shuffled_batch_gives_each_draw_its_own_rate():
    draws = harness.draw(5)
    rates = harness.batched("gsvd", 20)(draws).rates
    assert rates == pytest.approx(solve(draws.problem(), "gsvd").secrecy_rate)


def test_an_unknown_part_is_refused_with_the_choices(capsys):
    with pytest.raises(SystemExit):
        compare.main(["tabel"])
    assert "no part 'tabel'; choose from table, several" in capsys.readouterr().err


def test_arithmetic_is_told_from_other_instructions_and_sorted_by_width():
    assembly = """
        vfnmadd231pd (%rax), %zmm1, %zmm12
        vmulpd %zmm0, %zmm1, %zmm2 {%k1}
        vaddpd %ymm0, %ymm1, %ymm2
        sqrtsd %xmm0, %xmm1
        vmovapd %zmm0, %zmm1
        addq $8, %rsp
        fmla v0.2d, v1.2d, v2.2d
        fmul.2d v0, v1, v2
        fdiv d0, d1, d2
    """
    assert processor.arithmetic_by_width(assembly) == {512: 2, 256: 1, 128: 2, 64: 2}


def test_the_barrier_method_reaches_the_known_answer():
    case = several_receivers.BY_NAME["three_receivers_antenna_limits"]
    assert several.by_barrier(case.problem(colluding=True))[0] == pytest.approx(
        case.colluding, abs=2e-6
    )
