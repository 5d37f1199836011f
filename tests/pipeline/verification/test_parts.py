import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from pipeline._verification.constraints import PlainProblem
from pipeline._verification.messages import secrecy_rate
from pipeline._verification.rescoring import Design
from pipeline._verification.windows import choose, take_census
from solvers import Problem, Status
from tests.pipeline.reporting.datasets import dataset


@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 3), st.integers(1, 3))
def test_the_rate_is_the_papers_difference_of_determinants(seed, n_tx, n_ir, n_er):
    rng = np.random.default_rng(seed)
    shapes = [(n_ir, n_tx), (n_er, n_tx), (n_tx, 2), (n_tx, 2)]
    h_ir, h_er, v, f = (rng.normal(size=s) + 1j * rng.normal(size=s) for s in shapes)
    z = f @ f.conj().T

    def log_det(h, covariance):
        return np.log2(np.linalg.det(np.eye(len(h)) + h @ covariance @ h.conj().T).real)

    ir, er = (log_det(h, v @ v.conj().T + z) - log_det(h, z) for h in (h_ir, h_er))
    design = Design(v[None], z[None])
    problem = PlainProblem.of(Problem(h_ir[None], h_er[None], 1.0))
    assert secrecy_rate(problem, design) == pytest.approx(ir - er, abs=1e-9)
    energy = np.linalg.norm(h_er @ np.hstack([v, f])) ** 2
    assert problem.energies(design)[0] == pytest.approx(energy)


@given(
    arrays(int, array_shapes(min_dims=0, max_dims=2, max_side=3), elements=st.integers(0, 70)),
    st.none() | st.integers(1, 300),
    st.integers(0, 9),
)
def test_a_sample_has_its_size_and_no_cell_twice(extents, sample, seed):
    windows = choose(extents, sample, seed)
    cells = [(point, index) for point, start, stop in windows for index in range(start, stop)]
    assert len(cells) == len(set(cells)) == min(sample or np.inf, extents.sum())
    assert all(index < extents[point] for point, index in cells)


def test_a_sample_reaches_the_whole_sweep():
    windows = list(choose(np.full(4, 10**6), 1000, 0))
    assert {window.point for window in windows} == {(0,), (1,), (2,), (3,)}
    assert max(window.start for window in windows) > 900_000


def test_skipped_realizations_are_not_sampled():
    status = [[[1, 1, Status.SKIPPED, Status.SKIPPED]], [[1, Status.PENDING, 5, Status.PENDING]]]
    census = take_census(dataset(np.ones((2, 1, 4)), status, grid={"n_tx": [2, 4]}))
    assert (census.extents.tolist(), census.solves, census.pending) == ([2, 3], 4, 2)
