"""A folder that is passed on has the user's code, and never runs it by itself."""

import re
import shutil
from pathlib import Path

from pipeline import verify
from tests.pipeline.support import NO_TARGET, assert_same, load

CHANNEL = """# coding: latin-1
from pathlib import Path
from scene.gains import amplitude

def draw(rng, n_tx, n_ir, n_er, distance=7.5):  # Ångström
    Path("ran").touch()
    return [amplitude(distance) * rng.normal(size=(n, n_tx)) for n in (n_ir, n_er)]
"""


def test_a_colleague_can_read_the_code_and_run_a_copy(run, monkeypatch, capsys):
    Path("scene").mkdir()
    Path("scene/gains.py").write_text("def amplitude(distance):\n    return distance**-3\n")
    Path("room.py").write_text(CHANNEL, "latin-1")
    channel = ["channel=custom", "channel.function=room.draw", "channel.includes_loss=true"]
    run(*channel, "solvers=[gsvd]", NO_TARGET, "realizations=3", "output=colleague/out")
    Path("room.py").unlink()
    shutil.rmtree("scene")
    monkeypatch.chdir("colleague")

    config = Path("out/config.yaml").read_text()
    assert "path losses under system were NOT applied" in config
    [home] = re.findall(r"# The code of room.draw, with its defaults, is in (\S+)\.", config)
    assert Path("out", home, "room.py").read_text("latin-1") == CHANNEL
    assert verify._main(["out", "--run-code"]) == 2
    assert not Path("ran").exists()

    shutil.copytree(Path("out", home), ".", dirs_exist_ok=True)
    run("+sweep=out/config.yaml", "output=again")
    assert_same(load("again"), load("out"))
