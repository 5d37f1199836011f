"""The parts of the benchmark that ask how well the core is used. Both compile the kernels anew."""

import platform
import re
import timeit
from collections import Counter

import numba

from solvers._lanes.linking import KernelCompiler
from solvers._lanes.numbers import LANES, add_product
from solvers._lanes.transfer import group_from, lane_of
from tests.benchmarks import probe
from tests.benchmarks.harness import batched, draw, duration, side_by_side, table, verdict

# Each method with the share of the largest batch that it gets.
METHODS = {"ibcd": 8, "an_ibcd": 8, "capacity": 1, "newton": 1, "sdr_single": 1}
# This one runs only the smallest kernels, the reduction to the row space and the scorer.
QUICK_METHODS = {"waterfilling": 1}

_X86 = re.compile(
    r"^\s*v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz])mm\d+", re.M
)
_ARM = re.compile(r"^\s*f(?:add|sub|mul|div|sqrt|ml[as]|n?madd|n?msub)(\.2d\s+v|\s+v|\s+d)\d", re.M)


@numba.njit(pipeline_class=KernelCompiler)
def _multiply_adds(count, x):
    """Twelve independent chains, which is enough to keep every pipeline of a core full."""
    y = x / (1 + group_from(0, LANES)[0])  # unequal lanes, or the compiler could compute just one
    a, b, c, d, e, f = y, 2 * y, 3 * y, 4 * y, 5 * y, 6 * y
    g, h, i, j, k, m = -a, -b, -c, -d, -e, -f
    for _ in range(count):
        a, b, c = add_product(y, a, y), add_product(y, b, y), add_product(y, c, y)
        d, e, f = add_product(y, d, y), add_product(y, e, y), add_product(y, f, y)
        g, h, i = add_product(y, g, y), add_product(y, h, y), add_product(y, i, y)
        j, k, m = add_product(y, j, y), add_product(y, k, y), add_product(y, m, y)
    return lane_of(a + b + c + d + e + f + g + h + i + j + k + m, count % LANES)


def arithmetic_rate(effort):
    """Floating-point operations a second, beside the core's peak."""
    methods = QUICK_METHODS if effort.is_quick else METHODS
    sizes = {method: effort.batch // share for method, share in methods.items()}
    counts = probe.compiled_anew(probe.operations_a_solve, effort.many_draws, sizes)
    draws = draw(effort.many_draws)
    entries = {method: (batched(method, size), draws) for method, size in sizes.items()}
    timings, peak = side_by_side(entries, effort.rounds), _peak()

    def row(method, timing):
        speed = counts[method] / timing.seconds
        figures = f"{counts[method]:,.0f}", duration(timing.seconds), f"{timing.rate:.6f}"
        return method, *figures, f"{speed / 1e9:.1f}", f"{speed / peak:.0%}"

    header = ("Method", "Operations a solve", "A solve", "Rate", "GFLOP/s", "Of the peak")
    return (
        f"{table(header, [row(*entry) for entry in timings.items()])}\n\n"
        f"The peak is {peak / 1e9:.1f} GFLOP/s: fused multiply-adds on registers, in double "
        "precision.\nOperations are the kernels' additions, multiplications, divisions and roots, "
        "counted before\noptimisation in every lane, idle or not. The time is that of all of "
        "`solve`."
    )


def _peak():
    count = 2_000_000
    seconds = min(timeit.repeat(lambda: _multiply_adds(count, 0.5), number=1, repeat=50))
    return count * 12 * 2 * LANES / seconds


def vector_instructions(effort):
    """Vector instructions in the generated code."""
    methods = list(QUICK_METHODS if effort.is_quick else METHODS)
    rows = []
    for name, assembly in probe.compiled_anew(probe.assembly, methods).items():
        widths = arithmetic_by_width(assembly)
        scalar, widest = widths[64], max(widths, default=64)
        share = 1 - scalar / widths.total() if widths else 0
        met = verdict("mostly vectors", share > 0.5)
        rows.append((name, widths.total() - scalar, f"{widest} bits", scalar, f"{share:.1%}", met))
    header = ("Kernel", "Vector", "Widest", "Scalar", "Vector share", "Goal")
    return (
        f"{table(header, rows)}\n\n"
        f"Arithmetic instructions on doubles in each kernel's {platform.machine()} assembly, "
        "with all that it calls."
    )


def arithmetic_by_width(assembly):
    """Count arithmetic on doubles by its width in bits, in x86-64 or AArch64 assembly."""
    bits = {"x": 128, "y": 256, "z": 512}
    widths = Counter(64 if kind == "s" else bits[name] for kind, name in _X86.findall(assembly))
    return widths + Counter(64 if text[-1] == "d" else 128 for text in _ARM.findall(assembly))
