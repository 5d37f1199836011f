import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import draw, scene

MODULE = """
import numpy as np

def uniform(rng, n_tx, n_ir, n_er, scale=1.0, label="x"):
    return scale * rng.random((n_ir, n_tx)), 1j * rng.random((n_er, n_tx))

def counted(rng, n_tx, n_ir, n_er, index, offset):
    return np.full((n_ir, n_tx), index + offset), np.ones((n_er, n_tx))

def faulty(rng, n_tx, n_ir, n_er, index, fault):
    h = np.ones((n_ir, n_tx)), np.ones((n_er, n_tx))
    if index < 3:
        return h
    return {"shape": (h[0].T, h[1]), "nan": (h[0], h[1] * np.nan), "single": h[0]}[fault]

def paths(rng, n_tx, n_ir, n_er, index, count=1):
    gain = len(range(count)) * [1, 3][index]
    return np.full((n_ir, n_tx), gain), np.ones((n_er, n_tx))

def together(rng, n_tx, n_ir, n_er, receivers, short=0):
    gain = rng.random()
    return np.full((n_ir, n_tx), gain), [np.full((n, n_tx), n * gain) for n in receivers[short:]]

def old_option(rng, n_tx, n_ir, n_er, receivers=7):
    return np.full((n_ir, n_tx), receivers), rng.random((n_er, n_tx))

def no_rng(n_tx, n_ir, n_er):
    pass
"""


@pytest.fixture
def custom(tmp_path, monkeypatch):
    (tmp_path / "own_channels.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    yield lambda name, **options: parse_channel(
        {"kind": "custom", "function": f"own_channels.{name}", **options}
    )
    sys.modules.pop("own_channels", None)


def test_each_realization_has_its_own_generator(custom):
    source = custom("uniform", error_ir=0.1)
    whole, part = draw(source, 0, 9), draw(pickle.loads(pickle.dumps(source)), 4, 7)
    assert all(np.array_equal(a[4:7], b) for a, b in zip(whole.arrays, part.arrays, strict=True))
    both_seeds = np.concatenate([whole.h_ir, draw(source, 0, 9, seed=1).h_ir])
    assert len(np.unique(both_seeds)) == both_seeds.size


def test_numeric_options_sweep_and_the_loss_applies(custom):
    source = custom("uniform")
    assert source.sweepable == ("scale", "error_ir", "error_er", "radius_ir", "radius_er")
    scaled = draw(source.at(scale=np.float64(10)), 0, 3, loss_ir_db=20)
    np.testing.assert_allclose(scaled.h_ir, draw(source, 0, 3).h_ir)
    assert draw(custom("counted", offset=10), 2, 4).h_ir[:, 0, 0].tolist() == [12, 13]


def test_estimation_error_follows_the_generators_own_gain(custom):
    h_ir, _, seen, _ = draw(custom("uniform", scale=1e-3, error_ir=0.3), 0, 1000).arrays
    assert np.mean(np.abs(seen - h_ir) ** 2) == pytest.approx(0.3 * 1e-6 / 3, rel=0.08)


def test_a_short_data_set_with_a_swept_count_and_estimation_error(custom):
    source = custom("paths", error_ir=0.2).at(count=2.0)
    h_ir, _, seen, _ = draw(source, 0, 2, n_tx=500).arrays
    assert h_ir[:, 0, 0].tolist() == [2, 6]
    assert np.mean(np.abs(seen - h_ir) ** 2) == pytest.approx(0.2 * (4 + 36) / 2, rel=0.1)


def test_a_function_of_one_er_is_called_again_for_each_further_receiver(custom):
    source = custom("uniform", error_er=0.1)
    one, many = draw(source, 0, 4), draw(source, 0, 4, receivers=2, groups=[("eves", 2, 1, 0)])
    key = np.array([0, 4 << 48], np.uint64)
    released = np.random.Generator(np.random.Philox(key=key, counter=[0, 0, 0, 3]))
    np.testing.assert_array_equal(many.h_ir[3], released.random((2, 4)))
    np.testing.assert_array_equal(many.h_er[3, :3], 1j * released.random((3, 4)))
    np.testing.assert_array_equal(many.h_er_estimate[:, :3], one.h_er_estimate)
    assert len(np.unique(many.h_er)) == 4 * (3 + 3 + 1 + 1) * 4


def test_a_function_can_draw_all_receivers_together(custom):
    channels = draw(custom("together"), 0, 3, n_er=1, receivers=2, groups=[("eve", 1, 2, 20)])
    np.testing.assert_allclose(channels.h_er[..., 0], channels.h_ir[:, :1, 0] * [1, 1, 0.2, 0.2])
    with pytest.raises(ValueError, match="a matrix for each of them, 2 in all"):
        draw(custom("together", short=1), 0, 1, receivers=2)
    assert (draw(custom("old_option"), 0, 1, receivers=2).h_ir == 7).all()


def test_the_function_travels_with_its_source(custom, tmp_path):
    source = custom("counted", offset=10)
    (tmp_path / "own_channels.py").unlink()
    code = (
        "import pickle, sys; source, scene = pickle.load(sys.stdin.buffer); "
        "print(source.draw(0, 2, 3, scene).h_ir.item())"
    )
    root = Path(__file__).parents[3]
    output = subprocess.check_output(
        [sys.executable, "-c", code], input=pickle.dumps((source, scene(1, 1))), cwd=root
    )
    assert complex(output.decode()) == 12


def test_the_digest_follows_the_source(custom, tmp_path):
    before = custom("uniform").digest
    assert custom("uniform").digest == before
    (tmp_path / "own_channels.py").write_text(MODULE.replace("1j", "2.5j"))
    assert custom("uniform").digest != before


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("absent", {}, "absent"),
        ("no_rng", {}, r"must look like this: def my_channel\(rng"),
        ("uniform", {"scael": 2}, "Did you mean channel.scale"),
        ("counted", {}, r"\+channel.offset=VALUE"),
        ("faulty", {"fault": "shape"}, r"realization 3, returned an h_ir of shape \(4, 2\)"),
        ("faulty", {"fault": "nan"}, "h_er with NaN"),
        ("faulty", {"fault": "single"}, r"expected \(h_ir, h_er\)"),
        ("faulty", {"fault": "other"}, "realization 3, raised KeyError"),
    ],
)
def test_faults_are_named(custom, name, options, message):
    with pytest.raises(ValueError, match=message):
        draw(custom(name, **options), 0, 5)
