"""IBCD's subproblem by one Cholesky factor, where λ is almost known from the last iterations.

X(λ) = (M + λI)⁻¹ (N + μ G) is found at the guess, with its derivative. If Newton's correction of λ
is tiny, that line gives the solution to rounding, at a third of the cost of M's eigenvectors.
"""

from __future__ import annotations

from solvers._lanes.algebra import columns, gram, inner, mix, norm2, rows, scale_rows, shift, trace
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, abs2, add_product, real, sqrt, where
from solvers._lanes.storage import Matrix, Vector, mark, release
from solvers._lanes.triangular import factorize, solve_lower, solve_upper

_SETTLED = 1e-6  # the correction, relative to λ; X's error is its square
_LEAST = 1e-6  # λ, relative to M; below it, forming M + λI loses too many digits
# A decaying stream would reach subnormal numbers, which are slow.
NEGLIGIBLE = 1e-50


@compiled
def warm_step(
    factors: tuple[Matrix, Matrix],
    linear: tuple[Matrix, Matrix],
    gains: Vector,
    target: Real,
    lam: Real,
    x: Matrix,
    lanes: Mask,
) -> tuple[Real, Mask]:
    """Return the corrected λ, or 0, and those of `lanes` in which X has become the solution."""
    streams, start = linear[0].columns, mark(x)
    noisy = x.columns > streams
    v, v_e = columns(x, 0, streams), columns(x, streams, x.columns)
    g = scale_rows(gains, v)
    level = target + inner(v, g) + inner(v_e, linear[1])

    # With M + λI = R R^H, these are R⁻¹ N and R⁻¹ G. The noise's N is also its G.
    root = root_e = shift(gram(factors[0]), lam)
    if noisy:
        root_e = root + gram(rows(factors[1], factors[0].rows, factors[1].rows))
    sound = (lam > _LEAST * trace(root_e)) & factorize(root)
    n, g, g_e = solve_lower(root, linear[0]), solve_lower(root, g), v_e
    if noisy:
        sound &= factorize(root_e)
        g_e = solve_lower(root_e, linear[1])
    gg_e = norm2(g_e)
    lack, gg = 0.5 * level - inner(n, g) - gg_e, norm2(g) + gg_e
    active = lack > 0
    mu = where(active, lack / gg, 0)

    new = solve_upper(root, mix(real(1), n, mu, g))
    again, unit_e, again_e = solve_lower(root, new), v_e, v_e
    if noisy:
        unit_e = solve_upper(root_e, g_e)  # the noise is 1 + μ times this
        again_e = solve_lower(root_e, unit_e)
    grown = 1 + mu
    power = norm2(new) + grown * grown * norm2(unit_e)
    coupling = inner(g, again) + grown * inner(g_e, again_e)
    d_mu = where(active, coupling / gg, 0)
    descent = norm2(again) + grown * grown * norm2(again_e) - coupling * d_mu
    step = (sqrt(power) - 1) * power / descent

    # The line holds only if the energy constraint stays active, or stays slack.
    lanes &= sound & (abs(step) <= _SETTLED * lam) & (abs(lack) >= 2 * abs(step * coupling))
    _move_to(v, real(1), new, step, solve_upper(root, mix(d_mu, g, real(-1), again)), lanes)
    if noisy:
        _move_to(
            v_e, grown + step * d_mu, unit_e, -step * grown, solve_upper(root_e, again_e), lanes
        )
    release(x, start)
    return where(sound, lam + step, 0), lanes


@compiled
def _move_to(x: Matrix, p: Real, a: Matrix, q: Real, b: Matrix, lanes: Mask) -> None:
    """Overwrite some lanes of X with p A + q B."""
    for i in range(x.rows):
        for j in range(x.columns):
            new = add_product(p * a[i, j], q, b[i, j])
            x[i, j] = where(lanes, where(abs2(new) < NEGLIGIBLE**2, 0, new), x[i, j])
