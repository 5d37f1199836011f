"""From the `cluster` settings to dask-jobqueue's job scripts."""

import math
import shlex
import signal
import sys
from functools import cache
from pathlib import Path
from typing import Any

from pipeline._config.cluster import Cluster
from pipeline._input.shell import safe_path_flag
from pipeline._study.task import RunError
from pipeline._work.processes import ONE_THREAD

_MARGIN_SECONDS = 120
TLS_PRELOAD = "secure_swipt_tls.py"  # a copy of the module `tls`, beside the run's certificate


@cache
def job_class(kind: str) -> Any:
    handler = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue import lsf, pbs, sge, slurm
    except ImportError:
        raise RunError(
            f"cluster={kind} needs two more packages: pip install dask-jobqueue cryptography"
        ) from None
    except ValueError:
        raise RunError(f"For cluster={kind}, import dask_jobqueue in the main thread.") from None
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:  # The import replaces it.
            signal.signal(signal.SIGINT, handler)
    base = {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "sge": sge.SGEJob, "lsf": lsf.LSFJob}[kind]
    # Dask pauses a worker near its memory limit until it has spilled data to disk. Our workers hold
    # no data to spill and would stay paused, so they get no such limit.
    return type(base.__name__, (base,), {"worker_process_memory": "0"})


def job_options(settings: Cluster, security: Any = None) -> dict[str, Any]:
    """Workers leave by themselves shortly before the wall time, and not all at once."""
    margin = min(_MARGIN_SECONDS, settings.walltime // 6)
    lifetime = ["--lifetime", f"{settings.walltime - margin}s"]
    lifetime += ["--lifetime-stagger", f"{margin // 3}s"]
    memory = settings.job_memory
    return {
        "job_name": "secure-swipt",
        "cores": settings.cores,
        "processes": settings.cores,
        "memory": f"{memory}MiB",
        # It would round 1.5G up to 2G.
        **({"job_mem": f"{memory}M"} if settings.kind == "slurm" and memory % 1024 else {}),
        "walltime": _walltime(settings),
        "queue": settings.queue,
        "account" if settings.kind in ("slurm", "pbs") else "project": settings.account,
        "interface": settings.interface,
        "protocol": "tls://" if security else None,
        "security": security,
        "log_directory": settings.log_directory,
        "python": shlex.join([sys.executable, *safe_path_flag()]),
        "death_timeout": 60,
        "worker_extra_args": [
            *lifetime,
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *_preloads(security),
        ],
        "job_extra_directives": [*_sge_directives(settings), *settings.directives],
        "job_script_prologue": [
            f"cd {shlex.quote(str(Path.cwd()))}",
            "export " + " ".join(f"{name}={value}" for name, value in ONE_THREAD.items()),
            *settings.prologue,
        ],
    }


def job_script(settings: Cluster) -> str:
    """The script as it would be submitted, but for the scheduler's address and the certificate."""
    options = job_options(settings) | {"log_directory": None}
    return job_class(settings.kind)("tcp://SCHEDULER:PORT", name="job0", **options).job_script()


def _walltime(settings: Cluster) -> str:
    if settings.kind == "lsf":  # LSF counts hours and minutes.
        return "{:02}:{:02}".format(*divmod(math.ceil(settings.walltime / 60), 60))
    minutes, seconds = divmod(settings.walltime, 60)
    return "{:02}:{:02}:{:02}".format(*divmod(minutes, 60), seconds)


def _preloads(security: Any) -> list[str]:
    if security is None:
        return []
    file = str(Path(security.tls_ca_file).with_name(TLS_PRELOAD))
    return ["--preload", file, "--preload-nanny", file]


def _sge_directives(settings: Cluster) -> list[str]:
    """What dask-jobqueue leaves out. Several cores also need a site's own `-pe` directive.

    SGE may ignore the script's first line and run it in the queue's shell, which is often csh.
    """
    if settings.kind != "sge":
        return []
    has_shell = any(line.startswith("-S") for line in settings.directives)
    memory = f"-l mem_free={math.ceil(settings.job_memory / settings.cores)}M"
    return [memory] if has_shell else [memory, "-S /bin/bash"]
