"""Several receivers, other goals, uncertain channels and surfaces, checked from the definitions."""

from pathlib import Path

import numpy as np
import pytest

from pipeline import stored_problem
from pipeline._study.certificates import restored
from solvers import Problem, Status, check_certificate, solve
from tests.pipeline.config.support import settings
from tests.pipeline.support import assert_same, load, secrecy_rate

pytestmark = pytest.mark.usefixtures("workplace")

KEPT = ["store.matrices=true", "realizations=3", "output=out"]
GROUPS = """\
system:
  n_tx: 5
  n_ir: 1
  n_er: 1
  harvest_dbm: -40
  antenna_dbm: [15, 15, 14, 13, 12]
  groups:
    spies: {antennas: 2, loss_db: 55, noise_dbm: -53}
    primary: {cap_dbm: -45, eavesdrops: false}
grid: {receivers: [1, 2], spies_count: [0, 1], colluding: [false, true]}
solvers: [capacity]
"""


def covariance(cell):
    v = cell.beamformer.values
    return v @ v.conj().swapaxes(-1, -2) + cell.noise_covariance.values


def received(h, total):
    return np.einsum("rij,rjk,rik->r", h, total, h.conj()).real


def test_groups_of_receivers_are_drawn_solved_and_stored_with_their_proofs(run):
    Path("groups.yaml").write_text(GROUPS)
    run("+sweep=groups.yaml", *KEPT)
    results = load().isel(solver=0)
    assert results.colluding.dtype == bool
    for index in np.ndindex(2, 2, 2):
        point = {
            dim: results[dim].values[n] for dim, n in zip(results.status.dims, index, strict=False)
        }
        cell, ers, spies = results.sel(point), point["receivers"], point["spies_count"]
        h, v, z = cell.h_er.values, cell.beamformer.values, cell.noise_covariance.values
        links = [h[:, k : k + 1] for k in range(ers + 1)] + [h[:, ers + 1 : ers + 3]] * spies
        heard = links[:ers] + [link * 10 ** (3 / 20) for link in links[ers + 1 :]]
        heard = [np.concatenate(heard, axis=1)] if point["colluding"] else heard
        rate = np.min([secrecy_rate(cell.h_ir.values, link, v, z) for link in heard], axis=0)
        np.testing.assert_allclose(cell.secrecy_rate, rate, atol=1e-8)
        np.testing.assert_allclose(cell.ir_rate - cell.leaked_rate, rate, atol=1e-8)

        powers = np.transpose([received(link, covariance(cell)) for link in links])
        np.testing.assert_allclose(cell.received_power[:, : len(links)], powers, rtol=1e-7)
        assert cell.received_power[:, len(links) :].isnull().all()
        np.testing.assert_allclose(cell.harvested_power, 0.5 * powers[:, :ers].min(axis=1))
        assert (cell.harvested_power >= 1e-4 * (1 - 1e-7)).all()
        assert (powers[:, ers] <= 10**-4.5 * (1 + 1e-7)).all()
        spent = np.einsum("rii->ri", covariance(cell)).real
        assert (spent <= 10 ** (np.array([15, 15, 14, 13, 12]) / 10) * (1 + 1e-7)).all()

        one = stored_problem("out", realization=1, **point)
        values = {name: cell[name].values[1:2] for name in cell if name.startswith("certificate")}
        bound = check_certificate(one[None], restored(values, one[None]))
        assert bound == pytest.approx(rate[1], abs=1e-4)


def test_more_receivers_extend_a_folder_and_leave_the_first_as_it_was(run):
    command = ["solvers=[capacity]", "system.colluding=true", "system.harvest_dbm=-40", *KEPT]
    for receivers, output in (("[2]", "out"), ("[1,2,3]", "out"), ("[1,2,3]", "fresh")):
        run(*command, f"grid.receivers={receivers}", f"output={output}")
    assert_same(load(), load("fresh"))
    run(*command, "output=alone")
    np.testing.assert_array_equal(load().secrecy_rate.sel(receivers=1), load("alone").secrecy_rate)


def test_no_stream_limit_is_as_many_streams_as_antennas(run):
    sizes = ["solvers=[capacity]", "system.n_tx=6", "system.n_ir=3", "realizations=2"]
    for streams in ("null", 6):
        run(*sizes, f"system.streams={streams}", f"output=out-{streams}")
    assert_same(load("out-null"), load("out-6"))


def test_the_other_goals_match_closed_forms(run):
    pair = ["channel=fixed", "channel.ir=[[2]]", "channel.er=[[1]]", "solvers=[capacity]"]
    run(*pair, "goal=least_power", "grid.rate_target=[1,3]", "system.harvest_dbm=null", "output=a")
    least = load("a").squeeze()
    assert least.transmit_power[0] == pytest.approx(0.5, rel=1e-5)  # (1 + 4P) / (1 + P) = 2
    assert least.status.values.tolist() == [Status.OPTIMAL, Status.INFEASIBLE]
    run(*pair, "goal=most_energy", "system.rate_target=1", "output=b")
    assert load("b").harvested_power.item() == pytest.approx(0.5 * 100 * 1e-5, rel=1e-5)


def test_robust_is_given_the_posterior_and_its_promise_is_stored(run):
    run("solvers=[robust,capacity]", "grid.error_er=[0,0.1]", *KEPT, "realizations=6")
    results = load()
    estimate, known = (
        stored_problem("out", error_er=0.1, realization=2, solver=label)
        for label in ("capacity", "robust")
    )
    np.testing.assert_allclose(known.h_er, estimate.h_er / 1.1)
    assert known.receivers[0].error == pytest.approx(0.1 / 1.1)
    promised = results.promised_rate.sel(solver="robust")
    np.testing.assert_array_equal(promised[1, 2], solve(known, "robust").promised_rate)
    np.testing.assert_allclose(promised[0], results.secrecy_rate[0, 1])
    assert results.promised_rate.sel(solver="capacity").isnull().all()
    np.testing.assert_array_equal(
        results.missed_target, results.harvested_power < 1e-3 * (1 - 1e-6)
    )
    assert results.missed_target.sel(solver="capacity").any()


def test_each_choice_of_phases_is_scored_on_the_same_surface(run):
    own = ["options.own.method=capacity", "options.own.phases=mine.aligned"]
    labels = "solvers=[tuned,random,no_surface,own]"
    run("+sweep=surface", "grid.elements=[4,12]", *own, labels, *KEPT)
    results = load().sel(elements=4).isel(element=slice(4))
    for label in ("tuned", "random", "no_surface", "own"):
        cell = results.sel(solver=label)
        reflected = (
            np.nan_to_num(np.exp(1j * cell.phases.values))[..., None] * cell.surface_in.values
        )
        h_ir, h_er = (
            cell[f"h_{k}"].values + cell[f"surface_{k}"].values @ reflected for k in ("ir", "er")
        )
        rate = secrecy_rate(h_ir, h_er, cell.beamformer.values, cell.noise_covariance.values)
        np.testing.assert_allclose(cell.secrecy_rate, rate, atol=1e-8)
        best = solve(Problem.from_dbm(h_ir, h_er, 20, -35, streams=2)).secrecy_rate
        np.testing.assert_allclose(cell.secrecy_rate, best, atol=1e-5)
        again = stored_problem("out", elements=4, realization=1, solver=label)
        np.testing.assert_allclose(again.h_ir, h_ir[1] * 10**2.5)
    assert results.phases.sel(solver="no_surface").isnull().all()
    assert (results.secrecy_rate.argmax("solver") == 0).all()
    own = results.sel(solver="own").isel(ir=0, tx=0)
    paths = own.surface_ir * np.exp(1j * own.phases) * own.surface_in / own.h_ir
    np.testing.assert_allclose(np.angle(paths), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["system.receivers=-1"], "system.receivers is -1"),
        (["grid.receivers=[1,65]"], "at receivers=65"),
        (["system.receivers=60", "system.groups.a.count=5"], "65 receivers that eavesdrop, past"),
        (["system.receivers=20", "system.n_er=40"], "800 antennas in all"),
        (["system.colluding=2"], "expected true or false"),
        (["grid.colluding=[0,2]"], "An entry of grid.colluding is 2"),
        (["system.antenna_dbm=[1,2]"], "has 2 entries, but system.n_tx is 4"),
        (["grid.streams=[1,null]"], "grid.streams holds null"),
        (["system.groups.er.count=1"], "system.groups.er needs another name"),
        (["system.groups.a=null"], "system.groups.a is empty"),
        (["system.groups.a=3"], "system.groups.a is 3"),
        (["system.groups.a.loss=3"], "Did you mean system.groups.a.loss_db?"),
        (["system.groups.a={harvest_dbm:-30,cap_dbm:-30}"], "takes an input of -26.99 dBm"),
        (["system.groups.a.count=1", "grid.a_count=[1]"], "system.groups.a.count is set, but"),
        (["system.groups.a.count=1", "grid.a_loss=[1]"], "Did you mean grid.a_loss_db?"),
        (["goal=least-power"], "Did you mean least_power?"),
        (["goal=least_power"], "add system.rate_target"),
        (["system.rate_target=2"], "Add goal=least_power"),
        (["goal=most_energy", "system.rate_target=2", "precision=1"], "Leave precision out"),
        (["options.capacity.phases=random"], "Add channel=surface"),
        (["channel=surface", "options.capacity.phases=best"], "expected tuned, tuned_for_"),
        (["channel=surface", "solvers=[robust]", "channel.error_er=0.1"], "of a surface's"),
        (["options.capacity.channel_knowledge=true"], "expected one of estimate, posterior"),
        (["system.harvester=mine.peak"], "must take (input_mw)"),
        (["solve_timeout=0"], "solve_timeout is 0"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_contradictions_and_excesses_are_refused_by_name(overrides, message):
    with pytest.raises(ValueError) as refusal:
        settings("solvers=[capacity]", *overrides)
    assert message in str(refusal.value)
