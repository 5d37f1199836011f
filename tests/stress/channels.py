"""The structured channels that papers use, beside independent fading, for any test to draw.

`links(rng, kind, count, heights, n_tx)` gives one array, (count, height, n_tx), for each height.
"""

import numpy as np

from tests.solvers.designs import gaussian


def steering(antennas, degrees):
    """The rows of a line of antennas at half a wavelength, (..., antennas)."""
    return np.exp(1j * np.pi * np.sin(np.radians(degrees))[..., None] * np.arange(antennas))


def null_space(h, threshold):
    """The projector on the directions that h hears below this share of its norm."""
    _, values, right = np.linalg.svd(h, full_matrices=False)
    heard = right * (values > threshold * np.linalg.norm(values, axis=-1, keepdims=True))[..., None]
    return np.eye(h.shape[-1]) - heard.conj().mT @ heard


def _angles(rng, count):
    return rng.uniform(-60, 60, count)


def rayleigh(rng, count, heights, n_tx):
    return [gaussian(rng, count, height, n_tx) for height in heights]


def line_of_sight(rng, count, heights, n_tx):
    ends = [[steering(n, _angles(rng, count)) for n in (height, n_tx)] for height in heights]
    return [arrival[:, :, None] * departure[:, None] for arrival, departure in ends]


def a_degree_apart(rng, count, heights, n_tx):
    rows = steering(n_tx, _angles(rng, count)[:, None] + np.arange(sum(heights)))
    return np.split(rows, np.cumsum(heights)[:-1], axis=1)


def sector(rng, count, heights, n_tx):
    """The last link samples a sector of 2 to 20 degrees. The others are lines of sight."""
    width = rng.uniform(2, 20, (count, 1))
    angles = _angles(rng, count)[:, None] + width * np.linspace(0, 1, heights[-1])
    return [*line_of_sight(rng, count, heights[:-1], n_tx), steering(n_tx, angles)]


def rank_one(rng, count, heights, n_tx):
    return [gaussian(rng, count, height, 1) @ gaussian(rng, count, 1, n_tx) for height in heights]


def equal_modes(rng, count, heights, n_tx):
    """Rows of one unitary matrix in turn, so links are orthogonal until the rows run out."""
    unitary = np.linalg.qr(gaussian(rng, count, n_tx, n_tx)).Q
    blocks = np.split(unitary[:, np.arange(sum(heights)) % n_tx], np.cumsum(heights)[:-1], axis=1)
    return [block * rng.uniform(0.5, 2, (count, 1, 1)) for block in blocks]


def one_antenna(rng, count, heights, n_tx):
    return rayleigh(rng, count, heights, 1)


def far_apart(rng, count, heights, n_tx):
    """Each link is 60 dB weaker on half of the draws."""
    faded = rayleigh(rng, count, heights, n_tx)
    return [h * 1e-3 ** rng.integers(2, size=(count, 1, 1)) for h in faded]


KINDS = {
    draw.__name__: draw
    for draw in (
        rayleigh,
        line_of_sight,
        a_degree_apart,
        sector,
        rank_one,
        equal_modes,
        one_antenna,
        far_apart,
    )
}


def links(rng, kind, count, heights, n_tx):
    """`one_antenna` ignores n_tx."""
    return KINDS[kind](rng, count, list(heights), n_tx)
