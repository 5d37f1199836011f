import pickle

import numpy as np
import pytest

from solvers import Problem

H = np.array([[1.0, 2j, 0.5], [0.0, 1.0, -1.0]])


def test_the_papers_settings_give_a_budget_of_100_and_a_target_of_200():
    problem = Problem.from_dbm(H * 10**-2.5, 2 * H * 10**-2.5, power_dbm=20, harvest_dbm=-30)
    assert (problem.power_budget, problem.energy_target) == pytest.approx((100, 200))
    np.testing.assert_allclose(problem.h_ir, H)
    np.testing.assert_allclose(problem.h_er, 2 * H)


def test_each_receiver_is_normalised_by_its_own_noise():
    problem = Problem.from_dbm(H, H, 0, 0, noise_ir_dbm=-20, noise_er_dbm=-40, efficiency=0.25)
    np.testing.assert_allclose(problem.h_ir, 10 * H)
    np.testing.assert_allclose(problem.h_er, 100 * H)
    assert problem.energy_target == pytest.approx(4e4)


@pytest.mark.parametrize("harvest_dbm", [None, -np.inf])
def test_there_may_be_no_target(harvest_dbm):
    assert Problem.from_dbm(H, H, 20, harvest_dbm).energy_target == 0


@pytest.mark.parametrize(("given", "kept"), [(None, 3), (2, 2), (7, 3), (np.int32(1), 1)])
def test_streams_are_at_most_the_transmit_antennas(given, kept):
    assert Problem(H, H, 1, streams=given).streams == kept


def test_channels_budgets_and_targets_broadcast_to_one_batch():
    problem = Problem(H, np.stack([H, 2 * H, 3 * H]), [[1.0], [10.0]], 0.5)
    assert problem.shape == (2, 3)
    one = problem[1, 2]
    assert (one.shape, one.power_budget, one.energy_target) == ((), 10.0, 0.5)
    np.testing.assert_array_equal(one.h_er, 3 * H)
    assert problem[..., 0].shape == (2,)


def test_a_problem_keeps_its_own_frozen_copy():
    h = H.copy()
    problem = Problem(h, h, 1)
    h[0, 0] = np.nan
    assert problem.h_ir[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.h_ir[0, 0] = 0
    restored = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(restored.h_er, H)
    assert not restored.h_er.flags.writeable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"h_ir": H.T}, "h_ir has 2 transmit antennas and h_er has 3"),
        ({"h_ir": H[0]}, r"h_ir has shape \(3,\)"),
        ({"h_er": np.zeros((0, 3))}, "at least one antenna"),
        ({"h_er": H * [1, np.nan, 1]}, r"h_er\[0, 1\] is .*nan"),
        ({"h_ir": [[1, 2, 3], [4]]}, "regular array"),
        ({"h_ir": "H"}, "expected complex numbers"),
        ({"h_ir": np.ones((65, 3))}, "limits are 64 and 1024"),
        ({"h_ir": np.ones((4, 2, 3)), "h_er": np.ones((5, 2, 3))}, "batch shapes"),
        ({"h_ir": H * 1e9}, "signal-to-noise ratio of 199 dB"),
        ({"h_ir": H * 1e200}, "signal-to-noise ratio of inf dB"),
        ({"h_er": H * 1e-200}, "signal-to-noise ratio of -inf dB"),
        ({"power_budget": 0}, "power_budget is 0"),
        ({"power_budget": 1j}, "expected real numbers"),
        ({"energy_target": -1}, "energy_target is -1"),
        ({"energy_target": np.nan}, "energy_target is nan"),
        ({"streams": 0}, "streams is 0"),
        ({"streams": 1.5}, "streams is 1.5"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        Problem(**{"h_ir": H, "h_er": H, "power_budget": 10.0} | change)


@pytest.mark.parametrize("efficiency", [0, -0.1, 1.5, np.nan])
def test_an_efficiency_outside_its_range_is_refused(efficiency):
    with pytest.raises(ValueError, match="efficiency is"):
        Problem.from_dbm(H, H, 20, -30, efficiency=efficiency)


def test_physical_settings_whose_batches_differ_are_named():
    with pytest.raises(ValueError, match=r"harvest_dbm \(3,\) and efficiency \(2,\) do not match"):
        Problem.from_dbm(H, H, 20, [1, 2, 3], efficiency=[0.1, 0.2])
