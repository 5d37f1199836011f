"""verify names the cells of the release 84d69ce for which this version has a corrected result.

The release wrote each folder of the archive from the YAML file of its name. Never regenerate it.
"""

import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pipeline import verify
from tests.pipeline.reporting.runs import edit
from tests.pipeline.support import load


def extracted(name):
    with zipfile.ZipFile(Path(__file__).with_name("corrected_84d69ce.zip")) as archive:
        archive.extractall()
    [folder] = Path("outputs").glob(f"{name}-*")
    return folder


@pytest.mark.parametrize(
    ("name", "label", "cause", "status"),
    [
        ("phases", "tuned", "search for the phases", 0),
        ("phases_matrices", "tuned", "search for the phases", 0),
        ("unsure", "robust", "isotropic noise", 2),
        ("unsure_matrices", "robust", "isotropic noise", 0),
        ("sector", "capacity", "numerical rank", 2),
        ("sector_matrices", "capacity", "numerical rank", 2),
    ],
)
def test_the_cells_that_are_named_are_those_that_change(run, capsys, name, label, cause, status):
    folder = extracted(name)
    before = load(folder)
    assert verify._main([str(folder), "--all"]) == status
    output = capsys.readouterr().out
    assert re.search(rf"Compute \d results? of {label} again, because .*{cause}", output)
    assert output.count("Compute ") == 1
    named = [int(number) for number in re.findall(r"realization=(\d+)", output)]

    run(f"+sweep={name}.yaml", re.search(r"recompute=\[\w+\]", output).group())
    claim = "promised_rate" if label == "robust" else "secrecy_rate"
    gain = (load(folder)[claim] - before[claim]).sel(solver=label).values
    assert named == np.flatnonzero(abs(gain) > 1e-3).tolist() != []
    assert (gain[named] > 0).all()
    assert verify._main([str(folder), "--all"]) == 0
    assert "Compute" not in capsys.readouterr().out


@pytest.mark.parametrize(("name", "status"), [("phases", 2), ("phases_matrices", 1)])
def test_a_correction_does_not_vouch_for_a_rate_that_is_too_high(name, status):
    folder = extracted(name)
    edit(folder, "secrecy_rate", (0, 1), lambda rate: rate + 20)
    assert verify._main([str(folder), "--all"]) == status
