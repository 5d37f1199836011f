"""The driver keeps a few connections to each worker, and macOS allows only 256 open files."""

import sys
from contextlib import ExitStack, suppress

from pipeline._study.task import RunError

_OWN, _PER_WORKER = 48, 6
_SPARE = 256


def allow_open_files(workers: int, stack: ExitStack) -> None:
    """Raise the limit for the time of the run, or name it if it cannot be raised."""
    if sys.platform == "win32":
        return
    import resource

    kind, needed = resource.RLIMIT_NOFILE, _OWN + _PER_WORKER * workers
    soft, hard = before = resource.getrlimit(kind)
    if soft == resource.RLIM_INFINITY or soft >= needed + _SPARE:
        return
    for wanted in (needed + _SPARE, hard):
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (wanted, hard))
            stack.callback(resource.setrlimit, kind, before)
            soft = wanted
            break
    if 0 <= soft < needed:
        most = (soft - _OWN) // _PER_WORKER
        fewer = f"cluster.workers={most}" if most > 0 else "cluster=inline"
        raise RunError(
            f"{workers} workers need about {needed} open files, and this system allows {soft} "
            f"(ulimit -n). Have that limit raised, or add {fewer}"
        )
