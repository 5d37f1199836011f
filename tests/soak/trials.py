"""Breaks a sweep at a random moment, resumes it, and compares it with one that ran through."""

import random
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from pipeline import open_results
from pipeline._store.files import SCRATCH, current_store
from tests.pipeline.support import (
    COMMAND,
    ENVIRONMENT,
    assert_kept,
    assert_same,
    finish,
    is_gone,
    load,
    wait_until,
)

_COMMON = ["store.matrices=true", "store.history=true", "+options.ibcd.max_iterations=400"]
# Each stage extends the one before: realizations, grid values between and beyond, a solver.
STAGES = [
    ["solvers=[capacity,ibcd]", "grid.n_tx=[2,4]", "realizations=200"],
    ["solvers=[capacity,ibcd]", "grid.n_tx=[2,4]", "realizations=400"],
    ["solvers=[capacity,ibcd]", "grid.n_tx=[2,3,4,6]", "realizations=400"],
    ["solvers=[capacity,ibcd,newton]", "grid.n_tx=[2,3,4,6]", "realizations=400"],
]
LOCAL = ["cluster=local", "cluster.workers=2"]
_OWN_MOUNTS = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c"]
# The small disk exists only for this shell, so what is left on it is copied out at the end.
_ON_SMALL_DISK = """
size=$1 folder=$2; shift 2
mount -t tmpfs -o size=$size tmpfs small && cp -a "$folder"/. small || exit 99
"$@"; status=$?
rm -r "$folder"; cp -a small "$folder"; exit $status
"""


class Reference(NamedTuple):
    folder: Path
    results: Any
    seconds: float  # from the lock to the last result


class Soak:
    def __init__(self, folder, seed, stages=STAGES):
        self.folder, self.stages = Path(folder), stages
        self.out = self.folder / "out"
        self.random = random.Random(seed)
        self.reference = cache(self._reference)

    def kill_driver(self, stage):
        """Kills at any time, but most of them while the store is rebuilt or written."""
        cluster = self.random.choice([LOCAL, ["cluster=inline"]])
        reference = self.reference(stage)
        process = self._begin(stage, cluster)
        aim = self.random.choice(["any time", "rebuild", "writes", "writes"])
        if aim == "rebuild":
            built = self.out / SCRATCH / "next.zarr"
            wait_until(lambda: built.exists() or process.poll() is not None)
        elif aim == "writes":
            self._wait_for_writes(process, self.random.randint(1, 4))
        seconds = reference.seconds if aim == "any time" else 0.15
        time.sleep(self.random.uniform(0, seconds))
        children = []
        with suppress(psutil.NoSuchProcess):
            children = process.children(recursive=True)
            process.kill()
        process.communicate()
        wait_until(lambda: all(map(is_gone, children)))
        if process.returncode == 0:
            return self.kill_driver(stage)  # It finished first, so this one does not count.
        return f"{cluster[0]}, aimed at {aim}, {self._resume(stage)}"

    def kill_worker(self, stage):
        self.reference(stage)
        process = self._begin(stage, LOCAL)
        self._wait_for_writes(process, self.random.randint(0, 2))
        time.sleep(self.random.uniform(0, 0.05))
        with suppress(psutil.NoSuchProcess, IndexError):
            workers = [p for p in process.children() if "local_workers" in " ".join(p.cmdline())]
            self.random.choice(workers).kill()
        finish(process)
        assert_same(load(self.out), self.reference(stage).results)
        lost = (self.out / "run.log").read_text().count("A worker died")
        return f"{lost} batches sent again" if lost else self.kill_worker(stage)

    def fill_disk(self, stage):
        """On a small file system where one may be mounted, else under a limit on a file's size."""
        final = _disk_use(self.reference(stage).folder)
        self._reset(stage)
        start = _disk_use(self.out)
        if can_mount():
            # An extension needs room for a copy of the old store, and then for the new results.
            room = int(self.random.uniform(start + 4096, 0.9 * max(final, 2 * start)))
            (self.folder / "small").mkdir(exist_ok=True)
            wrapper = [*_OWN_MOUNTS, _ON_SMALL_DISK, "sh", str(room), "out"]
            process = self._start(stage, LOCAL, "small", wrapper)
            limit, expected = f"a disk of {room:,} bytes", "No space left"
        else:
            blocks = self.random.randint(60, 150)
            wrapper = ["sh", "-c", f'ulimit -f {blocks}; exec "$@"', "sh"]
            process = self._start(stage, LOCAL, "out", wrapper)
            limit, expected = f"files of {blocks} blocks", "File too large"
        errors = finish(process, 3).err
        assert expected in errors, errors
        assert "Traceback" not in errors, errors
        return f"{limit}, {self._resume(stage)}"

    def _reference(self, stage):
        """The stage, computed from nothing and without interruption."""
        folder = self.folder / f"reference{stage}"
        process = self._start(stage, LOCAL, folder.name)
        wait_until((folder / "invocations.jsonl").exists, process)
        began = time.monotonic()
        wait_until(lambda: _has_logged(folder, "Computed"), process)
        seconds = min(time.monotonic() - began, 10)  # More would be a first compilation.
        finish(process)
        return Reference(folder, load(folder), seconds)

    def _wait_for_writes(self, process, count):
        status = self.out / "results.zarr" / "status"
        wait_until(lambda: _has_logged(self.out, "Started"), process)
        seen = {status.stat().st_mtime_ns}
        while len(seen) <= count and process.poll() is None:
            seen.add(status.stat().st_mtime_ns)
            time.sleep(0.002)

    def _start(self, stage, cluster, output="out", wrapper=()):
        command = [*wrapper, *COMMAND, *_COMMON, *self.stages[stage], *cluster, f"output={output}"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return psutil.Popen(command, cwd=self.folder, env=ENVIRONMENT, **pipes)

    def _reset(self, stage):
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir()
        if stage:
            shutil.copytree(
                self.reference(stage - 1).folder / "results.zarr", self.out / "results.zarr"
            )

    def _begin(self, stage, cluster):
        """Return once the imports are over and the folder is being changed."""
        self._reset(stage)
        process = self._start(stage, cluster)
        wait_until((self.out / "invocations.jsonl").exists, process)
        return process

    def _resume(self, stage):
        expected = self.reference(stage).results
        left = open_results(self.out).load() if current_store(self.out) else None
        if stage:
            assert_kept(self.reference(stage - 1).results, left)
        finish(self._start(stage, ["cluster=inline"]))
        assert_same(load(self.out), expected)
        if left is not None:
            assert_kept(left, load(self.out))
        stored = 0 if left is None else int(np.count_nonzero(left.status))
        return f"{stored:,} of {expected.status.size:,} solves stored"


@cache
def can_mount():
    probe = [*_OWN_MOUNTS, 'mount -t tmpfs tmpfs "$1"', "sh"]
    with tempfile.TemporaryDirectory() as folder, suppress(OSError):
        return subprocess.run([*probe, folder], capture_output=True).returncode == 0
    return False


def _has_logged(folder, word):
    return (folder / "run.log").exists() and word in (folder / "run.log").read_text()


def _disk_use(folder):
    files = (path for path in folder.glob("results.zarr/**/*") if path.is_file())
    return sum(-(-path.stat().st_size // 4096) * 4096 for path in files)
