import json
from pathlib import Path

import numpy as np
import pytest

from tests.pipeline.released import program_84d69ce

ACCURACY = 2e-5  # twice that of the goals, which are the least accurate of these answers


def test_a_program_written_against_the_release_gives_the_same_answers(no_report):
    released = json.loads(Path(program_84d69ce.__file__).with_suffix(".json").read_text())
    found = program_84d69ce.answers()
    assert found.keys() == released.keys()
    for name, expected in released.items():
        if name.endswith("at least"):
            assert np.all(found[name] >= np.array(expected) - ACCURACY), name
        else:
            assert found[name] == pytest.approx(expected, abs=ACCURACY, nan_ok=True), name
