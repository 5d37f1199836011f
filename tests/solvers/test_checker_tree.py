"""A tree of boxes that is altered proves a weaker bound, never a false one."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, User, check_certificate, solve
from tests.solvers.several_users import CASES

PROBLEMS = {case.name: case.problem() for case in CASES if case.nodes}
PROBLEMS["parallel"] = Problem(
    [User([[1.5, 0]]), User([[0.8, 1]])], [Receiver([[0.9, 0]]), Receiver([[0.4, 0.5]])], 100
)
every_problem = pytest.mark.parametrize("name", PROBLEMS)


@cache
def _solved(name):
    return solve(PROBLEMS[name])


def _excess(name, **changes):
    """How far the altered tree's bound lies above the rate of a valid design."""
    certificate = _solved(name).certificate
    altered = replace(certificate, tree=replace(certificate.tree, **changes))
    return check_certificate(PROBLEMS[name], altered) - _solved(name).secrecy_rate


def _tree(name):
    return _solved(name).certificate.tree


@every_problem
def test_the_tree_as_it_is_proves_the_optimum(name):
    assert 0 <= _excess(name) <= 1e-3 and len(_tree(name).children) > 2


@every_problem
def test_a_missing_leaf_proves_nothing(name):
    tree = _tree(name)
    leaves = {part: getattr(tree, part)[:-1] for part in ("multipliers", "constraint_multipliers")}
    nodes = {part: getattr(tree, part)[:-1] for part in ("children", "side", "cut")}
    assert _excess(name, **leaves) == _excess(name, **leaves, **nodes) == np.inf


@every_problem
def test_a_subtree_that_is_cut_off_proves_less(name):
    tree = _tree(name)
    root = {"children": [-1], "side": [-1], "cut": [np.nan]}
    for own, nu in zip(tree.multipliers, tree.constraint_multipliers, strict=True):
        assert _excess(name, **root, multipliers=[own], constraint_multipliers=[nu]) > 1e-3


@every_problem
@pytest.mark.parametrize("factor", [0, 1e-3, 0.9, 1.1, 1e3, -1, np.nan, np.inf])
def test_moved_cuts_never_prove_too_much(name, factor):
    assert _excess(name, cut=_tree(name).cut * factor) >= 0


@every_problem
@pytest.mark.parametrize("factor", [0, 0.5, 0.999, -1, np.nan, np.inf])
def test_weights_that_do_not_cover_the_objective_prove_nothing_false(name, factor):
    tree = _tree(name)
    own, nu = tree.multipliers * factor, tree.constraint_multipliers
    assert _excess(name, multipliers=own, constraint_multipliers=nu * min(abs(factor), 1)) >= 0


@every_problem
def test_no_one_kind_of_multiplier_can_be_changed_to_prove_too_much(name):
    own = _tree(name).multipliers
    for column in np.eye(own.shape[1]):
        assert min(_excess(name, multipliers=own * (1 + c * column)) for c in (-1, -0.1, 0.1)) >= 0


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from([*PROBLEMS]), st.integers(0, 2**32), st.floats(-6, 0))
def test_random_changes_never_prove_too_much(name, seed, decades):
    rng, tree = np.random.default_rng(seed), _tree(name)
    part = rng.choice([field.name for field in fields(tree)])
    values = getattr(tree, part).copy()
    if values.dtype.kind == "i":
        values[rng.integers(len(values))] = rng.choice(values)
    else:
        values *= 1 + 10**decades * rng.normal(size=values.shape)
    assert _excess(name, **{part: values}) >= 0


def test_an_eavesdropper_cannot_be_claimed_stronger_or_more_parallel_than_it_is():
    ratios = _tree("parallel").gain_ratio
    assert ratios == pytest.approx([0.36, 0.25])
    assert _excess("parallel", gain_ratio=ratios * 1.2) > 0
    turned = Problem(
        PROBLEMS["parallel"].users, [Receiver([[0.9, 0.1]]), Receiver([[0.5, 0.5]])], 100
    )
    better = solve(turned).secrecy_rate
    assert better > _solved("parallel").upper_bound
    assert check_certificate(turned, _solved("parallel").certificate) >= better


@every_problem
def test_a_tree_bounds_another_problem_validly(name):
    one = PROBLEMS[name]
    same = {"objective": one.objective, "cancelling": one.cancelling}
    stronger = [replace(user, h=1.05 * user.h) for user in one.users]
    other = Problem(
        stronger, one.receivers, one.power_budget, antenna_power=one.antenna_power, **same
    )
    rate = solve(other, max_nodes=0).secrecy_rate
    assert check_certificate(other, _solved(name).certificate) >= rate > _solved(name).upper_bound
