import cmath
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline._channels import describe_links, parse_channel
from tests.pipeline.channels.support import draw

COUNT = 40_000
SLACK = 5 / math.sqrt(COUNT)  # Five standard errors of a unit-variance mean.
CORRELATIONS = {"correlation_tx": 0.7, "correlation_ir": -0.4, "correlation_er": 0.9}
ERRORS = {"error_ir": 0.1, "error_er": 0.3}
SOURCES = [
    parse_channel({"kind": "rayleigh", **ERRORS}),
    parse_channel({"kind": "correlated", **CORRELATIONS, **ERRORS}),
    parse_channel({"kind": "rician", "arrival_er_deg": 17, **CORRELATIONS, **ERRORS}),
]
PAIR = {"kind": "fixed", "ir": [["1+2j", "3 - 4i"], [0.5, "-j"]], "er": ["(1e-1+0j)", 2]}
PAIR_SIZES = {"n_tx": 2, "n_ir": 2, "n_er": 1}


def entries(*arrays):
    return np.hstack([h.reshape(len(h), -1) for h in arrays])


def assert_gaussian(x, covariance, mean=0):
    np.testing.assert_allclose(x.mean(axis=0), mean, atol=SLACK)
    x = x - mean
    np.testing.assert_allclose(x.T @ x.conj() / len(x), covariance, atol=SLACK)
    np.testing.assert_allclose(x.T @ x / len(x), 0, atol=2 * SLACK)


def exponential(r, n):
    return r ** np.abs(np.subtract.outer(range(n), range(n)))


def philox(counter, key):
    """Philox-4x64-10 in plain integers."""
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        p, q = divmod(0xD2E7470EE14C6C93 * a, 2**64), divmod(0xCA5A826395121157 * c, 2**64)
        a, b, c, d = q[0] ^ b ^ k0, q[1], p[0] ^ d ^ k1, p[1]
        k0, k1 = (k0 + 0x9E3779B97F4A7C15) % 2**64, (k1 + 0xBB67AE8584CAA73B) % 2**64
    return a, b, c, d


@given(st.integers(0, 2**64 - 1), st.integers(0, 10**12))
def test_draws_follow_from_the_generators_definition(seed, index):
    words = philox((index // 2 + 1, 0, 0, 0), (seed, 1 << 48 | 2 << 24 | 3))[2 * (index % 2) :]
    radius = math.sqrt(-math.log(((words[0] >> 12) + 0.5) / 2**52))
    expected = cmath.rect(radius, 2 * math.pi * (words[1] >> 11) / 2**53)
    got = draw(SOURCES[0], index, index + 1, seed).h_er[0, 2, 3]
    assert got == pytest.approx(expected, rel=1e-13)


def test_values_that_stored_results_rest_on_never_change():
    got = [h[0, 1, 2] for source in SOURCES for h in draw(source, 5, 6, seed=7).arrays]
    pinned = [
        1.60199216952912 + 0.55849856612232j,
        -0.19420120755059 - 0.21888356134512j,
        1.49881308130019 + 0.26401901185716j,
        -0.19821053480203 + 0.01687804133823j,
        1.04793461446444 + 0.27081067395187j,
        -0.20348280921553 - 0.20778805526491j,
        0.94475552623551 - 0.02366888031329j,
        -0.20749213646696 + 0.02797354741844j,
        1.38999271101666 + 0.13540533697593j,
        -0.62742116750271 - 0.79212421215120j,
        1.28681362278773 - 0.15907421728922j,
        -0.63143049475415 - 0.55636260946785j,
    ]
    np.testing.assert_allclose(got, pinned, rtol=1e-12)


@given(
    st.sampled_from(SOURCES),
    st.lists(st.integers(0, 70), min_size=2, max_size=2).map(sorted),
    st.tuples(st.integers(1, 9), st.integers(1, 4), st.integers(1, 5)),
)
def test_any_window_and_smaller_array_is_a_bit_identical_part(source, window, sizes):
    (start, stop), (n_tx, n_ir, n_er) = window, sizes
    whole = draw(source, 0, 70, n_tx=9, n_ir=4, n_er=5, loss_ir_db=31)
    sent = pickle.loads(pickle.dumps(source.window(start, stop)))
    part = draw(sent, start, stop, n_tx=n_tx, n_ir=n_ir, n_er=n_er, loss_ir_db=31)
    for small, large, rows in zip(part.arrays, whole.arrays, (n_ir, n_er) * 2, strict=True):
        assert small.tobytes() == large[start:stop, :rows, :n_tx].tobytes()


def test_rayleigh_entries_are_independent_and_circular_normal():
    source = parse_channel({"kind": "rayleigh"})
    channels = draw(source, 0, COUNT + 1)
    assert channels.h_ir_estimate is channels.h_er_estimate is None
    x, other_seed = entries(*channels.arrays), entries(draw(source, 0, COUNT, seed=1).h_ir)
    assert_gaussian(np.hstack([x[:-1], x[1:], other_seed]), np.eye(48))
    assert stats.kstest(np.abs(x.ravel()) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(x.real.ravel() * math.sqrt(2), "norm").pvalue > 1e-3


def test_correlation_is_a_kronecker_product_of_exponentials():
    h_ir, h_er = draw(parse_channel({"kind": "correlated", **CORRELATIONS}), 0, COUNT).arrays
    assert_gaussian(entries(h_ir), np.kron(exponential(-0.4, 2), exponential(0.7, 4)))
    assert_gaussian(entries(h_er), np.kron(exponential(0.9, 3), exponential(0.7, 4)))


def test_rician_mean_covariance_and_envelope():
    source = parse_channel({"kind": "rician", "departure_ir_deg": 30, "arrival_ir_deg": -90})
    h_ir, h_er = draw(source.at(k_factor=4, k_factor_er=1, departure_er_deg=-30), 0, COUNT).arrays
    direct = np.outer([1, -1], [1, -1j, -1, 1j])
    assert_gaussian(entries(h_ir), np.eye(8) / 5, math.sqrt(4 / 5) * direct.ravel())
    assert_gaussian(entries(h_er), np.eye(12) / 2, math.sqrt(1 / 2) * np.tile([1, 1j, -1, -1j], 3))
    envelope = stats.rice(math.sqrt(2 * 4), scale=math.sqrt(1 / (2 * 5)))
    assert stats.kstest(np.abs(h_ir[:, 1, 2]), envelope.cdf).pvalue > 1e-3


def test_sweeps_of_the_models_start_from_the_rayleigh_draws():
    plain = draw(parse_channel({"kind": "rayleigh"}), 0, 9).h_er
    for kind, key in [("rician", "k_factor"), ("correlated", "correlation_tx")]:
        source = parse_channel({"kind": kind}).at(**{key: 0, "error_er": 0.5})
        np.testing.assert_array_equal(draw(source, 0, 9).h_er, plain)


def test_estimation_error_is_relative_to_the_gain_and_independent_of_the_truth():
    h_ir, h_er, seen_ir, seen_er = draw(SOURCES[0], 0, COUNT, loss_ir_db=20, loss_er_db=40).arrays
    errors = 10 * (seen_ir - h_ir) / math.sqrt(0.1), 100 * (seen_er - h_er) / math.sqrt(0.3)
    assert_gaussian(entries(10 * h_ir, 100 * h_er, *errors), np.eye(40))


def test_a_repeated_pair_gets_new_errors_scaled_to_its_own_gain():
    source = parse_channel(PAIR | {"repeats": COUNT, "error_er": 0.25})
    h_ir, h_er, seen_ir, seen_er = draw(source.window(0, COUNT), 0, COUNT, **PAIR_SIZES).arrays
    np.testing.assert_array_equal(seen_ir, h_ir)
    assert_gaussian(entries(seen_er - h_er) / math.sqrt(0.25 * (0.01 + 4) / 2), np.eye(2))


@pytest.mark.parametrize(("includes_loss", "scale"), [(False, 0.1), (True, 1)])
def test_fixed_matrices_and_their_loss(includes_loss, scale):
    source = parse_channel(PAIR | {"includes_loss": includes_loss})
    assert source.sizes == PAIR_SIZES | {"realizations": 1}
    h_ir, h_er = draw(source, 0, 1, **PAIR_SIZES, loss_ir_db=20).arrays
    np.testing.assert_allclose(h_ir, scale * np.array([[[1 + 2j, 3 - 4j], [0.5, -1j]]]))
    np.testing.assert_allclose(h_er, [[[0.1, 2]]])


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"kind": "rice"}, "expected one of rayleigh"),
        ({"kind": "rician", "kfactor": 1}, "Did you mean channel.k_factor"),
        ({"kind": "rayleigh", "k_factor": 1}, "not a setting of channel=rayleigh.*channel=rician"),
        ({"kind": "rician", "k_factor": -3}, "channel.k_factor is -3"),
        ({"kind": "correlated", "correlation_tx": 1.2}, "from -1 to 1"),
        ({"kind": "rayleigh", "error_ir": math.nan}, "channel.error_ir is nan"),
        ({"kind": "rayleigh", "includes_loss": "no"}, "true or false"),
        (PAIR | {"ir": None}, "expects a matrix"),
        (PAIR | {"ir": [[1, 2], [3]]}, "differ in length"),
        (PAIR | {"ir": [[1, "2+x"]]}, r"holds '2\+x'"),
        (PAIR | {"ir": [[1, "nan"]]}, "NaN at realization 0, rx 0, tx 1"),
        (PAIR | {"ir": [[1, 2, 3]]}, "equally many transmit antennas"),
        (PAIR | {"ir": [[[1]], [[2]]], "er": [[[1]], [[2]]], "repeats": 2}, "single realization"),
    ],
)
def test_bad_settings_are_named(config, message):
    with pytest.raises(ValueError, match=message):
        parse_channel(config)


def test_swept_values_are_checked():
    with pytest.raises(ValueError, match="correlation_er is 2"):
        SOURCES[1].at(correlation_er=2)


def test_one_channel_for_both_links_is_pointed_out():
    source = parse_channel(PAIR | {"ir": PAIR["er"]})
    channels = draw(source, 0, 1, n_tx=2, n_ir=1, n_er=1)
    (warning,) = describe_links(
        channels, source=source, power_dbm=20, noise_dbm={"ir": 0, "er": 0}
    )[1]
    assert "same channel" in warning


@pytest.mark.parametrize(
    ("amplitude", "includes_loss", "noise_dbm", "line", "warning"),
    [
        (1, False, -50, "gain -50.0 dB, mean SNR 20.0 dB", None),
        (1e-3, False, -50, "gain -110.0 dB, mean SNR -40.0 dB", "counted twice"),
        (1e-3, True, -50, "gain -60.0 dB, mean SNR 10.0 dB", None),
        (1, True, -50, "gain 0.0 dB, mean SNR 70.0 dB", "not be counted at all"),
        (1, True, 0, "gain 0.0 dB, mean SNR 20.0 dB", None),
        (0, False, -50, "every entry is zero", None),
    ],
)
def test_link_budget_and_loss_warnings(amplitude, includes_loss, noise_dbm, line, warning):
    pair = {"ir": [amplitude], "er": [-amplitude], "includes_loss": includes_loss}
    source, losses = parse_channel(PAIR | pair), {"loss_ir_db": 50, "loss_er_db": 50}
    channels = draw(source, 0, 1, n_tx=1, n_ir=1, n_er=1, **losses)
    noise = {"ir": noise_dbm, "er": noise_dbm}
    lines, warnings = describe_links(channels, source=source, power_dbm=20, noise_dbm=noise)
    assert [line in text for text in lines] == [True, True]
    assert [warning in text for text in warnings] == [True] * (2 if warning else 0)
