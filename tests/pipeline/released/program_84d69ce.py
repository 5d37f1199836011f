"""A program that uses every public name of the release 84d69ce, which wrote program_84d69ce.json.

Never change it, and never renew its answers with a later version. It writes into the current
folder. An answer whose name ends in "at least" comes from a local search, which may improve.
"""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pipeline
from pipeline import analysis
from solvers import (
    Certificate,
    Problem,
    Receiver,
    Solution,
    Status,
    Surface,
    batched,
    check_certificate,
    least_power,
    most_energy,
    solve,
    tune_surface,
)

FIELDS = (
    *("secrecy_rate", "status", "iterations", "upper_bound", "transmit_power", "ir_rate"),
    *("artificial_noise_power", "received_energy", "leaked_rate", "receiver_energy", "repaired"),
    *("promised_rate", "reason", "beamformer", "noise_covariance"),
)
SUMMARY = ("mean_rate", "half_width", "ergodic_rate", "n_designs", "feasible_share", "mean_peak")


def channels(seed, *shape):
    return np.random.RandomState(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


@batched
def matched(problem, excess=0.0):
    beam = np.linalg.svd(problem.h_ir)[2][:, :1].conj().swapaxes(1, 2)
    return beam * np.sqrt((1 + excess) * np.reshape(problem.power_budget, (-1, 1, 1)))


def growing(problem):
    for share in (0.25, 0.5, 1):
        yield share * np.linalg.svd(problem.h_ir)[2][0].conj() * np.sqrt(problem.power_budget)


def delegating(problem):
    return solve(problem, "gsvd")


def peak(problem, solution):
    return (abs(solution.beamformer) ** 2).sum(axis=1).max() / problem.power_budget


def several_receivers():
    h_ir, near, far, primary = channels(0, 4, 2, 1, 4)
    receivers = [
        Receiver(near, 40, 400, True, 0.0),
        Receiver(h=far, energy_target=[0, 20], energy_cap=None),
        Receiver(primary, energy_cap=2, eavesdrops=False, error=0),
    ]
    apart = Problem(h_ir, receivers, 100, 0, 1, antenna_power=40, colluding=False, ir_error=0)
    apart = pickle.loads(pickle.dumps(apart))
    yield "sizes", [*apart.shape, apart.n_tx, apart.n_ir, apart.n_er, apart.streams]
    yield "fields", [apart.energy_target, *(r.energy_cap + np.zeros(2) for r in apart.receivers)]
    yield "repr", [repr(apart[0]), repr(apart[0].receivers[2])]
    for name, problem in {"apart": apart, "colluding": replace(apart, colluding=True)}.items():
        solution = solve(problem=problem, method="capacity", tolerance=1e-6, max_iterations=1000)
        proof = solution.certificate
        yield f"{name}: types", [isinstance(solution[0], Solution), isinstance(proof, Certificate)]
        yield f"{name}: shapes", [str(np.shape(getattr(solution, field))) for field in FIELDS]
        yield f"{name}: multipliers", proof.multiplier.shape
        yield f"{name}: status", [Status(code).name for code in solution.status]
        yield f"{name}: rates", [solution.secrecy_rate, solution.ir_rate - solution.leaked_rate]
        yield f"{name}: proved", check_certificate(problem, type(proof)(**vars(proof)))
        yield f"{name}: newton, at least", solve(problem, "newton", starts=4).secrecy_rate
        for method in ("waterfilling", "zero_forcing", "gsvd", "isotropic_noise", "ibcd"):
            found = solve(problem, method)
            yield f"{name}: {method}", [found.status, found.secrecy_rate, found.transmit_power]
    impossible = replace(apart, power_budget=1)
    yield "infeasible", check_certificate(impossible, solve(impossible).certificate)
    yield "statuses", [f"{status.value} {status.name}" for status in Status][:9]


def questions():
    h_ir, h_er = channels(1, 2, 2, 4)
    problem = Problem(h_ir=h_ir, h_er=h_er, power_budget=100, energy_target=50, streams=2)
    for method, options in ("capacity", {}), ("isotropic_noise", {"signal_share": 0.8}):
        frugal = least_power(problem, [3, 60], method, **options)
        rich = most_energy(problem=problem, rate=3, method=method, **options)
        yield f"least power: {method}", [frugal.status, np.log(frugal.transmit_power)]
        yield f"most energy: {method}", [rich.status, np.log(rich.received_energy)]
    gradient = solve(problem, tolerance=1e-11).gradient
    slopes = np.array([gradient.h_ir, gradient.h_er, *gradient.receivers])
    yield "gradient", [slopes.real, slopes.imag]

    unsure = Problem(h_ir, Receiver(h_er, 50, error=0.01), 100, ir_error=0.001)
    design = solve(unsure, "robust", outage=0.1, seed=1)
    yield "robust", [design.status.name, design.certificate is None]
    yield "robust: whole bits promised, at least", np.floor(design.promised_rate)

    surface = Surface(channels(2, 6, 4), h_ir=channels(3, 2, 6) / 5, h_er=channels(4, 2, 6) / 5)
    yield "surface", [surface.elements, *surface.h_in.shape, *surface.h_ir.shape]
    yield "given phases", solve(surface.apply(problem, phases=np.arange(6))).secrecy_rate
    tuned = tune_surface(problem, surface, phases=np.ones(6), tolerance=1e-7, max_iterations=500)
    yield "tuned", [tuned.converged, tuned.iterations > 0, *tuned.phases.shape]
    yield "tuned, at least", [tuned.solution.secrecy_rate, solve(tuned.problem).secrecy_rate]


def own_solvers():
    h_ir, h_er = channels(5, 2, 3, 2, 4) * 1e-5**0.5
    problem = Problem.from_dbm(h_ir, h_er, power_dbm=20, harvest_dbm=None, efficiency=0.4)
    for excess in (0, 1e-5, 0.1):
        found = solve(problem, matched, excess=excess)
        yield f"batched: {excess}", [found.status, found.repaired, found.secrecy_rate]
    yield "generator", solve(problem, growing, history=True).rate_history
    yield "returns a solution", solve(problem, delegating).secrecy_rate


def sweep():
    results = pipeline.run(
        "power",
        client=None,
        system={"n_tx": 3, "harvest_dbm": None},
        grid={"power_dbm": range(10, 21, 10)},
        solvers={"best": "capacity", "gsvd": "gsvd", "mine": matched},
        metrics={"peak": peak},
        realizations=4,
        cluster="inline",
        output="sweep",
    )
    yield "stored", results.secrecy_rate.transpose("power_dbm", "solver", "realization")
    results = pipeline.open_results(folder="sweep")
    problem = pipeline.stored_problem("sweep", realization=2, solver="best", power_dbm=20)
    yield "stored problem", solve(problem).secrecy_rate

    summary = analysis.summarize(results=results)
    yield "summary", [summary[name] for name in SUMMARY]
    mean = analysis.average(results, y="outage", threshold=5)
    yield "average", [mean[name] for name in ("average", "low", "high", "n_samples")]
    lead = analysis.paired_difference(results, first="best", second="mine")
    yield "difference", [lead.mean_difference, lead.half_width, lead.n_pairs]
    outage = analysis.outage_probability(results, thresholds=[2, 6])
    yield "outage", [outage[name] for name in ("probability", "low", "high", "n_events")]
    yield "cdf", analysis.rate_cdf(results, rates=[2, 6]).probability
    analysis.export(table=summary, path="table.csv")
    yield "exported", pd.read_csv("table.csv")[["power_dbm", *SUMMARY]]
    choices = {"x": "power_dbm", "y": "ir_rate", "threshold": None, "curves": None, "notes": True}
    figure = analysis.plot(
        results, kind="auto", labels={"power_dbm": "P"}, title="Mine", journal=True, **choices
    )
    yield "figure", [figure.axes[-1].get_xlabel(), figure.caption[:4]]


def answers():
    parts = (several_receivers(), questions(), own_solvers(), sweep())
    return {name: np.ravel(values).tolist() for part in parts for name, values in part}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in answers().items())
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
