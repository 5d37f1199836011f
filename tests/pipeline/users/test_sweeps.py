"""Sweeps with several users: what is posed, what is stored, and what is refused."""

from pathlib import Path

import numpy as np
import pytest

import pipeline
from solvers import Status
from tests.pipeline.config.support import settings
from tests.pipeline.support import assert_same, load, secrecy_rate

SINGLE = ("system.n_ir=1", "system.n_er=1", "system.harvest_dbm=null", "output=out")
# Two users whom one antenna each reaches, at an SNR of 10 for the whole budget.
ORTHOGONAL = (
    *("channel=fixed", "channel.ir=[[[[1,0]],[[0,1]]]]", "system.receivers=0"),
    *("system.power_dbm=10", "solvers=[capacity]", "output=out"),
)


@pytest.mark.parametrize(
    ("overrides", "rates", "value"),
    [
        ([], np.log2([6, 6]), 2 * np.log2(6)),
        (["system.user_weights=[1,2]"], [2, 3], 8),  # water-filling gives the powers 3 and 7
        (["system.user_weights=[2,3]", "system.objective=min"], [2, 3], 1),
        # Of the 5 that each receives, 2 must be harvested: -50 dBm at an efficiency of 0.5.
        (["system.user_harvest_dbm=-50"], [2, 2], 4),
        (["system.user_harvest_dbm=-50", "system.decoder_noise=0"], np.log2([6, 6]), np.log2(36)),
    ],
)
def test_the_keys_pose_problems_whose_optima_are_known(run, overrides, rates, value):
    run(*ORTHOGONAL, *overrides)
    cell = load().isel(solver=0, realization=0)
    assert cell.status == Status.OPTIMAL and np.isnan(cell.harvested_power)
    assert cell.secrecy_rate == pytest.approx(value, abs=1e-3)
    np.testing.assert_allclose(cell.user_secrecy_rate, rates, atol=1e-2)
    if "power_split" in cell:
        np.testing.assert_allclose(cell.power_split, 0.6, atol=1e-2)


@pytest.mark.parametrize(("cancelling", "curious"), [(False, True), (True, True), (False, False)])
def test_each_users_stored_rate_follows_from_the_stored_matrices(run, cancelling, curious):
    flags = f"system.cancelling={cancelling}", f"system.users_eavesdrop={curious}"
    users = "system.users=3", "system.n_ir=2", "system.streams=1", "solvers=[rzf]"
    run(*SINGLE, *users, *flags, "realizations=3", "store.matrices=true")
    cells = load().isel(solver=0)
    h, v = np.split(cells.h_ir.values, 3, axis=1), np.split(cells.beamformer.values, 3, axis=2)

    def rate(link, k, noisy):
        noise = sum((v[j] @ v[j].conj().mT for j in noisy), cells.noise_covariance.values)
        return secrecy_rate(link, 0 * link, v[k], noise)

    for k in range(3):
        others = {0, 1, 2} - {k}
        noisy = set() if cancelling else others
        leaks = [rate(cells.h_er.values, k, noisy)]
        leaks += [rate(h[j], k, noisy - {j}) for j in others if curious]
        expected = rate(h[k], k, others) - np.max(leaks, axis=0)
        np.testing.assert_allclose(cells.user_secrecy_rate[:, k], expected, atol=1e-9)


def test_a_grid_of_users_is_padded_extends_and_begins_with_the_sweep_of_one(run):
    common = (*SINGLE, "solvers=[zero_forcing]", "realizations=4", "store.matrices=true")
    run(*common, "output=one")
    run(*common, "grid.users=[1,2]")
    assert "Computed 4 solves" in run(*common, "grid.users=[3]").out
    run(*common, "grid.users=[1,2,3]", "output=at_once")
    results, one = load(), load("one")
    assert_same(results, load("at_once"))
    assert (results.format_version, one.format_version) == (3, 2) and "user" not in one.dims
    assert results.user_rate.notnull().sum("user").values[:, 0, 0].tolist() == [1, 2, 3]
    np.testing.assert_array_equal(results.secrecy_rate.sel(users=1), one.secrecy_rate)
    assert len(pipeline.stored_problem("out", users=2).users) == 2


def test_a_file_of_users_alone_gives_their_number(run):
    h = np.random.default_rng(0).normal(size=(5, 3, 4))
    np.save("h.npy", h)
    axes = "channel.axes=[realization,user,tx]"
    out = run("channel=file", "channel.path=h.npy", axes, "system.receivers=0", "solvers=[mrt]",
              "output=out").out  # fmt: skip
    assert "users=3, receivers=0, realizations=5" in " ".join(out.split())
    np.testing.assert_allclose(pipeline.stored_problem("out", realization=4).h_ir, h[4])


def test_a_users_own_solver_is_given_the_users(run):
    Path("scheme.py").write_text(
        "import numpy as np\n"
        "def beams(problem):\n"
        "    return np.hstack([user.h.conj().T * user.weight for user in problem.users])\n"
    )
    run(*ORTHOGONAL, "system.user_weights=[1,3]", "solvers=[scheme.beams]")
    np.testing.assert_allclose(load().user_rate[0, 0], np.log2([2, 10]))


def test_a_group_with_a_cap_may_be_the_only_receiver(run):
    group = "system.groups.primary={cap_dbm:-60}"
    run(
        *SINGLE,
        "system.receivers=0",
        group,
        "solvers=[capacity]",
        "realizations=3",
        "store.matrices=true",
    )
    assert (load().received_power <= 1.000001e-6).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["system.users=1000"], "system.users is 1000"),
        (["system.users=3", "system.user_weights=[1,2]"], "has 2 entries, but system.users is 3"),
        (["system.user_weights=[1,2]"], "or add system.users=2"),
        (["grid.users=[2,3]", "system.user_weights=[1,2]"], "at users=3: system.user_weights"),
        (["system.users=2", "system.user_weights=[0,0]"], "Give one a positive weight"),
        (["system.users=2", "system.user_weights=2"], "expected a list"),
        (["system.objective=max"], "expected one of sum, min"),
        (["system.decoder_noise=0.5"], "no effect unless the users split their power"),
        (["system.receivers=0", "system.total_harvest_dbm=-30"], "system.receivers is 0"),
        (["system.users=2", "goal=least_power", "system.rate_target=1"], "is for one user"),
        ([*ORTHOGONAL, "grid.users=[2,3]"], "but the channels have users=2"),
    ],
)
def test_contradictions_are_refused_by_name(overrides, message):
    with pytest.raises(ValueError, match=message):
        settings(*overrides)
