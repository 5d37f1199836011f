"""Channels as a user meets them: typed into a shell, and read back from the store."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from pipeline._input.shell import command_line
from tests.pipeline.channels.support import random_channels, save_v73

ROOT = Path(__file__).parents[3]
SWEEP = "+sweep=power 'grid.power_dbm=[20]' solvers=waterfilling cluster=inline store.matrices=true"


@pytest.fixture
def run(tmp_path):
    def run(words, status=0):
        done = subprocess.run(
            f"{command_line([sys.executable])} -m pipeline {SWEEP} {words}",
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
        )
        output = done.stdout + done.stderr
        assert bool(done.returncode) == bool(status) and "Traceback" not in output, output
        return output

    return run


def test_pasted_overrides_read_a_file_and_match_the_same_numbers_as_text(run, tmp_path):
    h = random_channels(2, 4, 2, 17)
    save_v73(tmp_path / "Kanäle (1).mat", {"H": h})
    words = "channel=file 'channel.path=Kanäle (1).mat' output=a"
    refusal = run(words, status=1)
    assert "H: 2×4×2×17" in refusal
    pasted = re.search(r"For n_tx=4, n_ir=2, n_er=2, .*\n(.*)", refusal)[1]
    assert "realizations=17" in run(f"{words} {pasted}")

    for user, name in enumerate(["bob.txt", "eve.txt"]):
        np.savetxt(tmp_path / name, np.moveaxis(h[:, :, user], 2, 0).reshape(17, 8))
    layout = "'channel.shape=[-1,2,4]' 'channel.axes=[realization,rx,tx]'"
    run(f"channel=file channel.ir=bob.txt channel.er=eve.txt {layout} output=b")

    a, b = (xr.open_zarr(tmp_path / name / "results.zarr").drop_vars("solve_time") for name in "ab")
    xr.testing.assert_equal(a, b)
    np.testing.assert_allclose(a.h_er.squeeze(), np.moveaxis(h[:, :, 1], 2, 0) * 10**-2.5)
    assert np.isfinite(a.secrecy_rate).any()


def test_the_generator_in_the_docs_has_unit_gain(run, tmp_path):
    page = (ROOT / "docs/reference/channels.md").read_text(encoding="utf-8")
    (tmp_path / "my_channels.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    words = re.search(r"channel=custom .*", page)[0]
    output = run(f"{words} realizations=200 dry_run=true")
    gains = [float(gain) for gain in re.findall(r"mean gain (\S+) dB", output)]
    assert gains == pytest.approx([-50, -50], abs=0.6)
