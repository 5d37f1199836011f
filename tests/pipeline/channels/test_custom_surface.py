"""A channel function that returns a `Surface`."""

from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline import verify
from tests.pipeline.config.support import settings

MODULE = """
import numpy as np
from solvers import Surface

def aligned(rng, n_tx, n_ir, n_er, size=4):
    turns = np.exp(2j * np.pi * rng.random((n_ir, size)))
    surface = Surface(np.ones((size, n_tx)), turns, np.zeros((n_er, size))) if size else None
    return np.ones((n_ir, n_tx)), np.zeros((n_er, n_tx)), surface

def joint(rng, n_tx, n_ir, n_er, users, receivers):
    def links(columns):
        rows = enumerate([*users, *receivers], 1)
        each = [np.full((n, columns), k) for k, n in rows]
        return each[: len(users)], each[len(users) :]
    return *links(n_tx), Surface(np.ones((3, n_tx)), *links(3))

def varying(rng, n_tx, n_ir, n_er, index):
    return aligned(rng, n_tx, n_ir, n_er, 2 + index)

def transposed(rng, n_tx, n_ir, n_er):
    return *aligned(rng, n_tx, n_ir, n_er)[:2], Surface(np.ones((5, 1)), [[1] * 5], [[1] * 5])

def untyped(rng, n_tx, n_ir, n_er):
    return *aligned(rng, n_tx, n_ir, n_er)[:2], (1, 2, 3)
"""


def custom(name, *more):
    Path("theirs.py").write_text(MODULE)
    return "channel=custom", f"channel.function=theirs.{name}", "system.harvest_dbm=null", *more


def test_its_phases_are_tuned_stored_and_verified_while_its_size_is_swept(run, capsys):
    """The direct path and each element give the amplitude 1, at a power of 100 over the noise."""
    sweep = custom("aligned", "system={n_tx:1,n_ir:1}", "grid.size=[2,5]", "realizations=3")
    labels = ("solvers=[capacity,bare]", "options.bare={method:capacity,phases:none}")
    run(*sweep, *labels, "store.matrices=true", "output=out")
    results = pipeline.open_results("out")
    expected = np.log2(1 + 100 * np.array([[9, 1], [36, 1]]))
    np.testing.assert_allclose(results.secrecy_rate.mean("realization"), expected, atol=1e-3)
    assert results.sizes["element"] == 5
    assert verify._main(["out", "--all"]) == 0
    Path("theirs.py").unlink()
    assert verify._main(["out", "--all"]) == 0
    assert "The stored channels were taken as they are" in capsys.readouterr().out


def test_each_further_user_has_a_call_of_its_own_and_errors_reach_the_surface():
    found = settings(*custom("aligned", "system.users=2", "channel.error_ir=0.1"))
    channels = found.study.at({}).draw(0, 300)
    first, second = np.split(channels.surface.h_ir, 2, axis=1)
    assert abs(np.mean(first * second.conj())) < 0.1 * np.mean(abs(first) ** 2)
    errors = channels.surface_estimate.h_ir - channels.surface.h_ir
    assert np.mean(abs(errors) ** 2) == pytest.approx(0.1 * 1e-5, rel=0.1)


def test_one_call_may_give_the_links_to_everybody():
    sweep = custom("joint", "system={users:2,n_ir:1,n_er:1,groups:{eves:{antennas:2}}}")
    surface = settings(*sweep, "channel.includes_loss=true").study.at({}).draw(0, 1).surface
    assert surface.h_ir[0, :, 0].tolist() == [1, 2] and surface.h_er[0, :, 0].tolist() == [3, 4, 4]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (["transposed"], r"a Surface's h_in of shape \(5, 1\); expected \(rx, tx\) = \(5, 4\)"),
        (["untyped"], "returned tuple as its third value; expected a solvers.Surface"),
        (["varying"], "2 elements at first, and 3 for realization 1"),
        (["aligned", "grid.size=[0,4]"], "a Surface at some grid points, but none at size=0"),
    ],
)
def test_a_surface_that_does_not_fit_is_refused(sweep, message):
    with pytest.raises(ValueError, match=message):
        settings(*custom(*sweep)).study.at({}).draw(0, 2)
