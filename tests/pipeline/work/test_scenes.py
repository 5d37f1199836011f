"""Sweeps with positions, and the ways in which a label chooses a surface's phases."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import pipeline
import solvers
from pipeline import analysis, verify
from pipeline._reporting import Request, make_report
from pipeline._study.scenario import surface
from tests.pipeline.config.support import settings
from tests.pipeline.reporting.runs import edit, without_report

SURFACE = ("channel=surface", "channel.elements=6", "channel.loss_in_db=15", "realizations=4")
LABELS = {
    "one_bit": "{method:capacity,bits:1}",
    "coarse": "{method:capacity,phases:random,bits:2}",
    "random": "{method:capacity,phases:random}",
    "newton": "{phases:tuned_for_method,phase_starts:2,bits:3}",
}
PHASES = (f"solvers=[{','.join(LABELS)}]", *(f"options.{k}={v}" for k, v in LABELS.items()))
SMALL_SCENE = ("+sweep=scene", "grid.x=[10,50]", "channel.elements=4", "realizations=2")


def test_labels_get_the_phases_that_they_ask_for_and_verify_checks_their_levels(run, capsys):
    printed = run(*SURFACE, *PHASES, "store.matrices=true", "output=out", report=True).out
    results, scenario = pipeline.open_results("out"), settings(*SURFACE).study.at({})
    channels = scenario.draw(0, 4)
    links = scenario.problems(channels)[0], surface(scenario.system, channels.surface)
    expected = {
        "one_bit": solvers.tune_surface(*links, bits=1).phases,
        "newton": solvers.tune_surface(*links, "newton", 3, starts=2).phases,
        "coarse": channels.random_phases // (np.pi / 2) * (np.pi / 2),
    }
    for label, phases in expected.items():
        np.testing.assert_allclose(results.phases.sel(solver=label), phases, atol=1e-9)
    names = [name.get_text() for name in analysis.plot(results).findobj(Text)]
    assert "Newton, no AN (3-bit phases)" in [" ".join(name.split()) for name in names]
    assert "Tuned phases are a local optimum" in printed and results.attrs["format_version"] == 3
    assert verify._main(["out", "--all"]) == 0
    edit(Path("out"), "phases", (0, 1, 0), lambda phase: phase + 1e-7)
    assert verify._main(["out", "--all"]) == 1
    assert "realization=1: its phases are not among the 2 of bits=1" in capsys.readouterr().out


def test_bits_can_follow_the_grid_and_belong_to_a_labels_record(run):
    sweep = (*SURFACE, "solvers=[capacity]", "grid.b=[1,3]", "output=out")
    assert "Warning" not in run(*sweep, "options.capacity.bits=${variables.b}").out
    coarse, fine = pipeline.open_results("out").secrecy_rate.mean(["solver", "realization"])
    assert coarse < fine and verify._main(["out", "--all"]) == 0
    changed = run(*sweep, "variables.b=1", "options.capacity.bits=2", status=2)
    assert "of capacity made differently: bits" in changed.err


def test_the_new_keys_at_their_defaults_change_no_record():
    plain, spelt = (
        settings(*SURFACE, *more).solvers[0].record
        for more in ([], ["options.capacity={bits:null,phase_starts:1}"])
    )
    assert plain == spelt and set(plain) == {"method", "options", "phases"}


def test_a_users_function_that_takes_bits_keeps_them():
    Path("theirs.py").write_text("def own(problem, bits): ...\ndef other(problem): ...\n")
    labels = (f"options.{name}={{method:theirs.{name},bits:3}}" for name in ("own", "other"))
    found = settings(*SURFACE, "solvers=[own,other]", *labels)
    assert [(s.options, s.phase_options) for s in found.solvers] == [
        ({"bits": 3}, {}),
        ({}, {"bits": 3}),
    ]
    assert "options.own.bits goes to theirs.own" in found.warnings[0]


def test_a_users_choice_of_phases_gets_a_link_for_each_user(run):
    code = "import numpy as np\ndef last(problem, surface):\n"
    Path("theirs.py").write_text(code + "    return -np.angle(surface.h_ir[1][0]) % (2 * np.pi)\n")
    chosen = ("solvers=[mrt]", "options.mrt.phases=theirs.last", "store.matrices=true")
    run(*SMALL_SCENE, *chosen, "output=out")
    results = pipeline.open_results("out").isel(solver=0, ir=1)
    assert abs(np.angle(results.surface_ir * np.exp(1j * results.phases))).max() < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("{method:gsvd,phases:tuned_for_method}", "the rate of gsvd has no gradient"),
        ("{method:capacity,phases:none,bits:1}", "options.a.bits has no effect with phases=none"),
        ("{method:capacity,phases:random,phase_starts:2}", "phase_starts has no effect"),
        ("{method:capacity,bits:0}", "options.a.bits is 0; expected a whole number from 1 to 16"),
        ("{method:capacity,phase_starts:1.5}", "options.a.phase_starts is 1.5"),
    ],
)
def test_phases_that_cannot_be_had_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        settings(*SURFACE, "solvers=[a]", f"options.a={options}")


def test_a_scene_is_drawn_from_above_and_its_config_runs_again(run):
    eves = ("system.groups.eves.count=2", "channel.position.eves=[[5,-9],[9,-9],[70,70]]")
    folder = without_report(Path("out"), *SMALL_SCENE, "solvers=[random]", *eves)
    [axes] = make_report([folder], Request()).scene.axes
    drawn = sorted(tuple(place) for line in axes.lines for place in line.get_xydata())
    fixed = [(0, 0), (5, -9), (9, -9), (35, -4), (45, -12), (50, 2)]
    assert drawn == sorted([*fixed, (10, 6), (50, 6)])
    assert [(disc.center, disc.radius) for disc in axes.patches] == [((50, 2), 3), ((45, -12), 3)]
    across, up = axes.transData.transform((1, 1)) - axes.transData.transform((0, 0))
    assert across == pytest.approx(up)
    assert "loss_ir_db" not in (folder / "config.yaml").read_text()
    assert "Nothing to compute" in run("+sweep=out/config.yaml").out
    assert verify._main(["out", "--all"]) == 0


def test_robust_designs_for_scattered_receivers_are_verified(run):
    places = "channel.position={tx:[0,0,3],ir:[6,0],er:[3,3]}"
    channel = ("channel=geometry", places, "channel.spread={ir:2,er:1}", "channel.error_er=0.01")
    run(*channel, "solvers=[robust]", "realizations=3", "system.harvest_dbm=-40", "output=out")
    assert (pipeline.open_results("out").promised_rate > 0).all()
    assert verify._main(["out", "--all"]) == 0


def test_the_tutorials_sweep_is_the_preset():
    page = (Path(__file__).parents[3] / "docs/tutorial/scene.md").read_text("utf-8")
    Path("wall.yaml").write_text(re.findall(r"```yaml\n(.*?)```", page, re.S)[0])
    written, preset = settings("+sweep=wall.yaml"), settings("+sweep=scene")
    assert (written.identity, written.grid) == (preset.identity, preset.grid)
    assert [s.record for s in written.solvers] == [s.record for s in preset.solvers]
    for command in re.findall(r"^python -m pipeline (\+sweep.*)", page, re.M):
        settings(*(word.strip('"') for word in command.split()))
