"""Look inside the compiled kernels, each time in a new process with an empty cache.

Code from the cache has no assembly, and the build that counts its operations must never meet the
ordinary one.
"""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from llvmlite import ir

from solvers import solve
from solvers._internal import prepare
from tests.benchmarks.harness import batch_of, draw

_OPERATORS = ("fadd", "fsub", "fmul", "fdiv")
_INTRINSICS = {"llvm.fmuladd": 2, "llvm.fma": 2, "llvm.sqrt": 1}


def compiled_anew(probe, *arguments):
    """Run one of this module's probes. Its arguments and result travel as JSON."""
    with tempfile.TemporaryDirectory() as cache:
        done = subprocess.run(
            [sys.executable, "-m", __name__, probe.__name__, json.dumps(arguments)],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            stdout=subprocess.PIPE,
            check=True,
        )
    return json.loads(done.stdout)


def assembly(methods):
    """The assembly of each kernel that the methods run."""
    from solvers._lanes.compiling import Kernel

    for method in methods:
        prepare(method)
    return {
        f"{name.rpartition('.')[2]}.{attribute}": "".join(value.dispatcher.inspect_asm().values())
        for name, module in sorted(sys.modules.items())
        if name.startswith("solvers.")
        for attribute, value in vars(module).items()
        if isinstance(value, Kernel) and value.dispatcher.py_func.__module__ == name
        if value.dispatcher.signatures
    }


def operations_a_solve(draws, sizes):
    """The mean count for each method of `sizes`, on a batch of that size made of `draws` draws."""
    counter, counts = ctypes.c_int64(), {}
    _instrument(counter)
    for method, size in sizes.items():
        batch, counter.value = batch_of(draw(draws), size), 0
        solve(batch.problem(), method)
        counts[method] = counter.value / len(batch)
    return counts


def _instrument(counter):
    """Make all code that is compiled from now on add its vector operations to `counter`."""
    integer = ir.IntType(64)

    def tallying(emit, weigh):
        def method(builder, first, *arguments, **options):
            result = emit(builder, first, *arguments, **options)
            if isinstance(result.type, ir.VectorType) and (weight := weigh(first)):
                at = builder.inttoptr(integer(ctypes.addressof(counter)), integer.as_pointer())
                more = integer(weight * result.type.count)
                builder.store(builder.add(builder.load(at), more), at)
            return result

        return method

    def of_call(function):
        return _INTRINSICS.get(function.name.rpartition(".")[0], 0)

    for name in _OPERATORS:
        setattr(ir.IRBuilder, name, tallying(getattr(ir.IRBuilder, name), lambda _: 1))
    ir.IRBuilder.call = tallying(ir.IRBuilder.call, of_call)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
