import json
from pathlib import Path

import pytest

from tests.solvers import released_program


def test_a_program_written_against_the_release_gives_the_same_answers():
    released = json.loads(Path(released_program.__file__).with_suffix(".json").read_text())
    found = released_program.answers()
    assert found.pop("repr") == released.pop("repr")
    assert found.keys() == released.keys()
    for name, fields in released.items():
        for field, expected in fields.items():
            if field in ("rates", "bounds"):  # the solvers' own tolerance
                expected = pytest.approx(expected, abs=1e-6, nan_ok=True)
            assert found[name][field] == expected, f"{name}: {field}"
