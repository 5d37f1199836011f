"""Workers in the jobs of SLURM, PBS, SGE or LSF, each job replaced when it ends."""

import itertools
import logging
import math
import shutil
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, Security

from pipeline._clusters import queue_commands, tls
from pipeline._clusters.dask_pool import DaskPool, configure, start_scheduler
from pipeline._clusters.job_script import TLS_PRELOAD, job_class, job_options
from pipeline._clusters.open_files import allow_open_files
from pipeline._clusters.queue_commands import Ticket
from pipeline._clusters.signals import uninterrupted
from pipeline._config.cluster import Cluster
from pipeline._study.task import RunError

# A job whose worker has died gets this long to restart it.
GRACE_SECONDS = 10.0
MAX_FALSE_STARTS = 3
_SUBMITTED_AT_ONCE = 16

log = logging.getLogger("pipeline")


@dataclass
class _Submitted:
    ticket: Ticket
    last_seen: float | None = None  # None until one of its workers has connected


class JobPool(DaskPool):
    """dask-jobqueue writes the jobs' scripts. Keeping up their number is done here."""

    def __init__(self, client: Client, settings: Cluster, options: dict[str, Any]) -> None:
        self._logs = f" Look at the queue, and at the jobs' logs in {settings.log_directory}."
        super().__init__(client, settings.timeout, self._logs)
        self._settings, self._options = settings, options
        self._wanted = math.ceil((settings.workers or 1) / settings.cores)
        self._jobs: dict[str, _Submitted] = {}
        self._names = (f"job{number}" for number in itertools.count())
        self._false_starts = 0
        self._began = time.monotonic()
        self._next_query = self._next_submission = 0.0

    def cancel_jobs(self) -> None:
        self._cancel(list(self._jobs))

    def _poll(self) -> int:
        workers = list(self._client.cluster.scheduler.workers.values())
        now, alive = time.monotonic(), {str(w.name).partition("-")[0] for w in workers}
        for name in alive & self._jobs.keys():
            self._jobs[name].last_seen, self._false_starts = now, 0
        seen = {name: job.last_seen for name, job in self._jobs.items() if job.last_seen}
        ended = [name for name, last in seen.items() if now - last > GRACE_SECONDS]
        self._cancel(ended + self._left_the_queue(alive))
        if self._false_starts >= MAX_FALSE_STARTS * self._wanted:
            raise RunError(f"{self._false_starts} jobs ended before a worker came.{self._logs}")
        if now >= self._next_submission:
            self._top_up()
        return len(workers)

    def _left_the_queue(self, alive: set[str]) -> list[str]:
        """Jobs without workers that SLURM no longer lists. The other systems are not asked."""
        idle = {job.ticket: name for name, job in self._jobs.items() if name not in alive}
        now = time.monotonic()
        if self._settings.kind != "slurm" or not idle or now < self._next_query:
            return []
        self._next_query = now + min(max(2.0, (now - self._began) / 10), 60.0)
        listed = queue_commands.listed(list(idle))
        if listed is None:
            return []
        reasons = ", ".join(sorted(set(listed.values()) - {"None", ""}))
        self.advice = (
            f" SLURM holds the jobs back for: {reasons}." if reasons else ""
        ) + self._logs
        gone = [name for ticket, name in idle.items() if ticket not in listed]
        self._false_starts += sum(self._jobs[name].last_seen is None for name in gone)
        return gone

    def _top_up(self) -> None:
        count = min(self._wanted - len(self._jobs), _SUBMITTED_AT_ONCE)
        address = self._client.scheduler.address
        for name in itertools.islice(self._names, count):
            job = job_class(self._settings.kind)(address, name=name, **self._options)
            with uninterrupted():
                try:
                    self._jobs[name] = _Submitted(queue_commands.submit(job, self._settings))
                except queue_commands.Refused as error:
                    self._refused(str(error))
                    return
            log.info("Submitted job %s.", self._jobs[name].ticket.number)

    def _refused(self, reason: str) -> None:
        """A queue may limit a user's jobs, so a refusal stops the run only if none was accepted."""
        if not self._jobs:
            raise RunError(f"{self._settings.kind} refused the job: {reason}")
        log.warning("A job was refused, and is tried again in a minute: %s", reason)
        self._next_submission = time.monotonic() + 60

    def _cancel(self, names: list[str]) -> None:
        with uninterrupted():
            tickets = [self._jobs.pop(name).ticket for name in dict.fromkeys(names)]
            queue_commands.cancel(job_class(self._settings.kind).cancel_command, tickets)


def start(settings: Cluster, stack: ExitStack) -> DaskPool:
    command = job_class(settings.kind).submit_command.split()[0]
    if shutil.which(command) is None:
        raise RunError(f"cluster={settings.kind} needs the command {command}, which is not here.")
    allow_open_files(settings.workers or 1, stack)
    configure(stack)
    logs = Path(settings.log_directory)
    logs.mkdir(parents=True, exist_ok=True)
    security = _credentials(logs, stack) if settings.tls else None
    client = start_scheduler(stack, security, interface=settings.interface)
    pool = JobPool(client, settings, job_options(settings, security))
    stack.callback(pool.cancel_jobs)
    return pool


def _credentials(logs: Path, stack: ExitStack) -> Security:
    """A certificate for this run alone, in a folder that only its user can read."""
    try:
        made = Security.temporary()
    except ImportError:
        raise RunError("cluster.tls needs a package: pip install cryptography") from None
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".tls-", dir=logs)))
    certificate, key = (logs / folder.name / name for name in ("certificate.pem", "key.pem"))
    certificate.write_text(made.tls_ca_file)
    key.write_text(made.tls_worker_key)
    files = {
        f"tls_{role}_{part}": str(path)
        for role in ("client", "scheduler", "worker")
        for part, path in (("cert", certificate), ("key", key))
    }
    shutil.copy(tls.__file__, certificate.with_name(TLS_PRELOAD))
    return tls.TolerantSecurity(require_encryption=True, tls_ca_file=str(certificate), **files)
