"""What tables and figures call the numbers of several users."""

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline import analysis
from tests.pipeline.reporting.looking import curves, in_exports, legend, reported
from tests.pipeline.reporting.runs import without_report
from tests.pipeline.support import NO_TARGET

SINGLE = {"n_tx": 3, "n_ir": 1, "n_er": 1, "power_dbm": 10, "harvest_dbm": None}


def swept(folder, system=None, **settings):
    settings = {"solvers": ["mrt"], "realizations": 3, "cluster": "inline"} | settings
    return pipeline.run(system=SINGLE | (system or {}), output=str(folder), **settings)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, system = (
        tmp_path_factory.mktemp("users"),
        [f"system.{k}={v}" for k, v in SINGLE.items()],
    )
    overrides = "grid.users=[1,2,3]", "solvers=[capacity,mrt]", "realizations=3"
    return pipeline.open_results(without_report(folder, *system[:-1], NO_TARGET, *overrides))


@pytest.fixture(autouse=True)
def _no_files(no_report):
    pass


def test_a_proved_optimum_is_called_that_and_never_the_capacity(results):
    figure = analysis.plot(results)
    assert legend(figure) == ["Optimum", "MRT"]
    assert figure.axes[0].get_ylabel() == "Sum secrecy rate (bit/s/Hz)"
    table = in_exports(analysis.summarize(results))["tex"]
    assert "Optimum" in table and "Capacity" not in table
    assert "Capacity" in in_exports(analysis.summarize(results.sel(users=[1])))["tex"]
    with pytest.raises(ValueError, match="no longer says what its users is"):
        analysis.summarize(results.sel(users=3, drop=True))


@pytest.mark.parametrize(
    ("system", "options"),
    [({"n_ir": 2}, {}), ({}, {"max_nodes": 3}), ({}, {"gap_tolerance": 1})],
)
def test_what_is_not_proved_is_not_called_the_optimum(system, options):
    settings = {"solvers": ["capacity"], "options": {"capacity": options}}
    found = swept("out", system, grid={"users": [2, 3]}, **settings)
    assert legend(analysis.plot(found))[0].startswith("Best found (")
    assert "uncertified" in legend(analysis.plot(found, labels={"capacity": "Optimum"}))[0]
    table = in_exports(analysis.summarize(found))["tex"]
    assert "Best found" in table and "the optimum lies between" in table and "stream" not in table


@pytest.mark.parametrize("n_er", [1, 2])
def test_a_loose_bound_is_not_blamed_on_the_lack_of_artificial_noise(n_er):
    system = {"users": 2, "n_er": n_er, "receivers": 2, "harvest_dbm": -45}
    found = swept("out", system, solvers=["capacity", "newton"])
    table = in_exports(analysis.summarize(found))["csv"]
    assert "the price of sending no artificial noise" in table
    assert ("Part of it may come from a loose bound" in table) == (n_er == 2)


@pytest.mark.parametrize(
    ("system", "title"),
    [
        ({"users": 2, "receivers": 0}, "Mean sum rate"),
        ({"users": 2, "receivers": 0, "users_eavesdrop": True}, "Mean sum secrecy rate"),
        ({"users": 2, "user_weights": [1, 2]}, "Mean weighted sum secrecy rate"),
        ({"users": 2, "objective": "min"}, "Mean minimum secrecy rate"),
    ],
)
def test_the_title_says_which_objective_it_is(system, title):
    assert analysis.summarize(swept("out", system)).title == f"{title} (bit/s/Hz)"


def test_a_variable_named_users_is_not_taken_for_their_number():
    own = {"variables": {"users": 1}, "grid": {"users": [2, 3]}}
    found = swept("a", {"receivers": "${variables.users}"}, **own)
    assert analysis.summarize(found).title == "Mean secrecy rate (bit/s/Hz)"
    assert found.format_version == 2
    found = swept("b", {"users": "${variables.users}"}, **own)
    assert analysis.summarize(found).title == "Mean sum secrecy rate (bit/s/Hz)"


def test_each_users_rate_is_a_curve_from_where_that_user_exists(results):
    expected = results.user_secrecy_rate.sel(solver="mrt").clip(0).mean("realization")
    figure = analysis.plot(results.sel(solver=["mrt"]), y="user_secrecy_rate")
    assert legend(figure) == ["User: 0", "User: 1", "User: 2"]
    for user, line in enumerate(curves(figure.axes[0])):
        np.testing.assert_allclose(line.get_ydata(), expected[user:, user])
    one = analysis.average(results, "user_secrecy_rate.2")
    assert one.title == "Secrecy rate of user 2 (bit/s/Hz)"
    np.testing.assert_allclose(one.average.sel(solver="mrt"), expected[:, 2])
    assert "Complete: 18 solves." in in_exports(analysis.average(results, "user_rate"))["mat"]


def test_the_report_writes_a_row_for_each_user_and_names_a_missing_one(capsys):
    swept("out", {"users": 2})
    assert reported(capsys, "out", "--y", "user_rate")[0] == 0
    assert pd.read_csv("out/summary-user_rate.csv").user.tolist() == [0, 1]
    assert "comes one from 0 to 1" in reported(capsys, "out", "--y", "user_rate.2")[1]
    assert "only with system.user_harvest_dbm" in reported(capsys, "out", "--y", "power_split")[1]


def test_sweeps_with_other_objectives_do_not_share_the_first_ones_title():
    both = {goal: swept(goal, {"users": 2, "objective": goal}) for goal in ("sum", "min")}
    assert "or minimum secrecy rate" in analysis.plot(both).axes[0].get_xlabel().replace("\n", " ")
