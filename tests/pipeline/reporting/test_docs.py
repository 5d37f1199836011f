"""The tutorial and the examples of the analysis page, run as they are written."""

import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import yaml

from pipeline import analysis
from pipeline._cli.command import main
from tests import gallery
from tests.pipeline.reporting.runs import sweep

ROOT = Path(__file__).parents[3]


def fenced(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def squeezed(text):
    return " ".join(text.split())


def test_the_tutorial(tmp_path):
    page = (ROOT / "docs/tutorial/own-solver.md").read_text("utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
    output = ""
    assert {"python", "sh"} < {language for language, _ in fenced(page)}, "no output is shown"
    for language, text in fenced(page):
        if language == "python":
            (tmp_path / text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif language == "sh":
            text = text.replace("\\\n", "").strip()  # cmd.exe takes a command on one line
            done = subprocess.run(
                text, shell=True, cwd=tmp_path, env=environment, capture_output=True, timeout=900
            )
            assert (done.returncode, done.stderr) == (0, b"")
            output = squeezed(done.stdout.decode())
        else:
            assert [line for line in text.splitlines() if squeezed(line) not in output] == []
    assert "Verified 2,400 of 2,400 results" in output
    files = re.findall(r"`(comparison/[\w.]+)`", page)
    assert len(files) == 5 and all((tmp_path / name).stat().st_size for name in files)


def test_the_how_to_on_several_users(no_report, capsys):
    blocks = fenced((ROOT / "docs/how-to/several-users.md").read_text("utf-8"))
    for text in (text for language, text in blocks if language != "sh"):
        Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
    lines = [line for language, text in blocks if language == "sh" for line in text.splitlines()]
    for _, _, module, *arguments in map(shlex.split, lines):
        if module == "pipeline":
            assert main([*arguments, "realizations=2", "cluster=inline"]) == 0
        else:
            assert import_module(module)._main(arguments) == 0
    assert "Verified 24 of 24 results and 8 certificates" in capsys.readouterr().out
    summary = pd.read_csv("paper/summary-user_secrecy_rate-capacity-proposed.csv")
    assert len(summary) == 4 * 3 * 2 and (summary.n_designs == 2).all()


def test_the_analysis_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sweep("antennas", "+sweep=antennas", "realizations=5")
    blocks = dict(fenced((ROOT / "docs/reference/analysis.md").read_text("utf-8")))
    exec(blocks["python"], names := {})
    settings = yaml.safe_load(blocks["yaml"])["figure"]
    axes = analysis.plot(names["results"], **settings).axes[0]
    assert axes.get_ylabel() == "Outage probability at 4 bit/s/Hz"
    rows = pd.read_csv("antennas/summary.csv").set_index(["n_tx", "solver"])
    assert f"{rows.mean_rate[8, 'capacity']:.12f}"[:-3] in capsys.readouterr().out
    assert {"table.tex", "outage.csv", "cdf.mat", "cdf.pdf"} <= {p.name for p in tmp_path.iterdir()}


def test_the_gallery_has_every_preset_and_every_image():
    entries = gallery.entries()
    images = {path.stem for path in (ROOT / "docs/figures").glob("*.png")}
    assert set(entries) == images - {"tutorial", "own_scheme"}
    words = {word for commands in entries.values() for command in commands for word in command}
    assert {f"+sweep={path.stem}" for path in (ROOT / "conf/sweep").glob("*.yaml")} <= words


def test_the_gallerys_longest_commands():
    entries = gallery.entries()
    gallery.make(entries["antennas"], "realizations=3", "cluster=inline", "solvers=[capacity,ibcd]")
    assert gallery.make(entries["journal"]) == (
        figure := Path("antennas/figure-ergodic_rate-n_tx_2..8-capacity-ibcd.png")
    )
    assert figure.with_suffix(".txt").read_text().startswith("Means are over all")
    assert gallery.make(entries["together"], "realizations=3", "cluster=inline").exists()
