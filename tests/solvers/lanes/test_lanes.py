"""The matrix module against NumPy, and the cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solvers
from solvers._lanes.algebra import copy, gram, identity, scale_columns, shift
from solvers._lanes.compiling import Kernel
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import LANES, real, where
from solvers._lanes.spectral import diagonalize, orthonormal_basis
from solvers._lanes.storage import as_real, workspace
from solvers._lanes.symmetric import backward, factorize_real, forward, solve_rows
from solvers._lanes.transfer import (
    group_from,
    load,
    load_number,
    load_vector,
    store,
    store_scalar,
    store_vector,
)
from solvers._lanes.triangular import (
    cholesky,
    is_definite,
    root_of_identity_plus,
    solve_lower,
    solve_upper,
)
from tests.solvers.designs import gaussian


@Kernel
def factorizations(memory, matrices, roots, inverses, rebuilt, bases):
    for first in range(0, len(matrices), LANES):
        items, live = group_from(first, len(matrices))
        x = load(workspace(memory), matrices, items)
        n = x.rows
        store(roots, root_of_identity_plus(x), items, live)
        root, _ = cholesky(shift(gram(x), real(1)))
        store(inverses, solve_upper(root, solve_lower(root, identity(x, n, n))), items, live)
        vectors = identity(x, n, n)
        values = diagonalize(x + x.H, vectors)
        store(rebuilt, scale_columns(vectors, values) @ vectors.H, items, live)
        store(bases, orthonormal_basis(x, n), items, live)


@given(seed=st.integers(0, 2**32), n=st.integers(1, 7), rank=st.integers(0, 7))
def test_factorizations_agree_with_numpy(seed, n, rank):
    rng = np.random.default_rng(seed)
    x = gaussian(rng, 21, n, rank) @ gaussian(rng, 21, rank, n)
    roots, inverses, rebuilt, bases = np.empty((4, *x.shape), complex)
    factorizations(20 * n * n + 20, x, roots, inverses, rebuilt, bases)
    x_h, unit = x.conj().mT, np.eye(n)
    np.testing.assert_allclose(roots, np.linalg.cholesky(unit + x @ x_h), atol=1e-11)
    np.testing.assert_allclose(inverses, np.linalg.inv(unit + x_h @ x), atol=1e-11)
    np.testing.assert_allclose(rebuilt, x + x_h, atol=1e-12)
    np.testing.assert_allclose(bases.conj().mT @ bases - unit, 0, atol=1e-14)
    np.testing.assert_allclose(np.tril(bases.conj().mT @ x, -1), 0, atol=1e-13)


def test_read_only_and_strided_arrays_need_no_code_of_their_own():
    x = gaussian(np.random.default_rng(0), 6, 3, 3)
    plain, other = np.empty((2, 4, 3, 3, 3), complex)
    factorizations(200, x[::2].copy(), *plain)
    x.flags.writeable = False
    factorizations(200, x[::2], *other)
    np.testing.assert_array_equal(other, plain)
    assert len(factorizations.dispatcher.signatures) == 1


@Kernel
def visit(memory, ends, visits):
    for i in range(ends[0], ends[1], ends[2]):
        visits[0, i] += 1.0


@given(st.integers(-9, 8), st.integers(-9, 9), st.integers(-3, 3).filter(bool))
def test_ranges_and_negative_subscripts_are_pythons(first, stop, step):
    visits, expected = np.zeros((2, 1, 9))
    visit(1, np.array([first, stop, step]), visits)
    np.add.at(expected[0], np.arange(first, stop, step), 1)
    np.testing.assert_array_equal(visits, expected)


@Kernel
def logarithms(memory, x):
    for first in range(0, len(x), LANES):
        items, live = group_from(first, len(x))
        store_scalar(x, log(load_number(x, items)), items, live)


def test_the_logarithm_is_right_to_the_last_place():
    rng = np.random.default_rng(0)
    anywhere = rng.integers(1, 2**63 - 2**52, 10**5).view(float)  # subnormal numbers too
    near_one = 1 + rng.choice([-1, 1], 10**5) * 10 ** rng.uniform(-16, -0.1, 10**5)
    x = np.concatenate([anywhere, near_one, [1, 5e-324, np.sqrt(0.5), np.sqrt(2)]])
    logarithms(1, found := x.copy())
    np.testing.assert_array_max_ulp(found, np.log(x.astype(np.longdouble)).astype(float), 1)
    logarithms(1, found := np.array([0, -0.0, -1, np.inf, -np.inf, np.nan]))
    np.testing.assert_array_equal(found, [-np.inf, -np.inf, np.nan, np.inf, np.nan, np.nan])


@Kernel
def real_systems(memory, matrices, sides, solutions, halves, verdicts):
    space, (items, live), n = workspace(memory), group_from(0, len(sides)), sides.shape[1]
    a, b = as_real(load_vector(space, matrices, items), n, n), load_vector(space, sides, items)
    by_elimination, row = is_definite(real(2), a, real(-1), a), as_real(copy(b), 1, n)
    store_scalar(
        verdicts, where(factorize_real(a), 1, 0) + where(by_elimination, 1, 0), items, live
    )
    store_vector(solutions, backward(a, forward(a, b)), items, live)
    solve_rows(a, row)
    store_vector(halves, as_real(row, n, 1), items, live)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 12])
def test_real_systems_agree_with_numpy(n):
    rng = np.random.default_rng(n)
    x, b = rng.normal(size=(8, n, n)), rng.normal(size=(8, n))
    a = x @ x.mT
    a += (np.array([1] * 4 + [-1e-6] * 4) - np.linalg.eigvalsh(a)[:, 0])[:, None, None] * np.eye(n)
    solutions, halves, verdicts = np.empty_like(b), np.empty_like(b), np.empty(8)
    real_systems(4 * n * n + 20, a.reshape(8, -1), b, solutions, halves, verdicts)
    assert verdicts.tolist() == [2] * 4 + [0] * 4
    for found, matrix in (solutions, a[:4]), (halves, np.linalg.cholesky(a[:4])):
        np.testing.assert_allclose((matrix @ found[:4, :, None])[..., 0], b[:4], atol=1e-12)


def test_a_workspace_that_is_too_small_is_never_overrun():
    with pytest.raises(MemoryError, match="workspace exhausted"):
        factorizations(20, *np.ones((5, 1, 4, 4), complex))


def test_code_is_cached_until_its_source_changes_and_needs_no_writable_folder(tmp_path):
    package = tmp_path / "solvers"
    shutil.copytree(Path(solvers.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    script = (
        "from solvers import Problem; from solvers._model.rowspace import RowSpace, reduce\n"
        "gain = RowSpace.of(Problem([[1]], [[3]], 1)).gains.item()\n"
        "print(round(gain, 9), len(reduce.dispatcher.stats.cache_hits))"
    )

    def run(home):
        environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
        command = [sys.executable, "-c", script]
        environment["HOME"] = str(home)
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return [*done.stdout.decode().split(), done.stderr.count(b"is compiling")]

    assert run(tmp_path / "home") == ["9.0", "0", 1]
    assert run(tmp_path / "home") == ["9.0", "1", 0]
    with (package / "_lanes" / "algebra.py").open("a") as callee:
        callee.write("# edited\n")
    assert run(tmp_path / "home") == ["9.0", "0", 1]

    # Permissions do not stop root, but a file in the way of each folder does.
    shutil.rmtree(package / "__pycache__", ignore_errors=True)
    (package / "__pycache__").touch()
    assert run(package / "__pycache__") == ["9.0", "0", 1]


@pytest.mark.parametrize(
    "hook", ["._tm", "._linking_libraries", "._data_layout", '"JITCodeLibrary']
)
def test_a_hook_that_numba_has_renamed_costs_only_time(hook, tmp_path):
    package = tmp_path / "solvers"
    shutil.copytree(Path(solvers.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    linking = package / "_lanes" / "linking.py"
    assert hook in linking.read_text()
    linking.write_text(linking.read_text().replace(hook, f"{hook}_of_old"))
    (tmp_path / "doubling.py").write_text(
        "import numpy as np\n"
        "from solvers._lanes.compiling import Kernel\n"
        "from solvers._lanes.transfer import group_from, load_number, store_scalar\n"
        "@Kernel\n"
        "def double(memory, x):\n"
        "    items, live = group_from(0, len(x))\n"
        "    store_scalar(x, 2 * load_number(x, items), items, live)\n"
        "double(1, x := np.array([1.0, 4.0]))\n"
        "print(x)\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", "import doubling"]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == "[2. 8.]\n"
