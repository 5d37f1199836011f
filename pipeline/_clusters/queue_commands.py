"""Submits, lists and cancels jobs, whatever the user's shell has set for those commands."""

import os
import re
import shlex
import subprocess
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from pipeline._config.cluster import Cluster
from pipeline._work.processes import apart_from_the_terminal

_SUBMIT_SECONDS, _QUERY_SECONDS = 120, 20
# These filter what is listed or cancelled, or change what sbatch prints and when it returns.
_IGNORED = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY")


class Refused(Exception):
    """The queue did not take the job, for the reason given."""


class Ticket(NamedTuple):
    number: str
    cluster: str | None = None  # where SLURM's --clusters sent the job


def submit(job: Any, settings: Cluster) -> Ticket:
    # SLURM lets the environment overrule the script, and the settings are to have the last word.
    given = {"PARTITION": settings.queue, "ACCOUNT": settings.account, "TIMELIMIT": True}
    overruled = ["SBATCH_MEM_PER_", *(f"SBATCH_{name}" for name, value in given.items() if value)]
    with job.job_file() as path:
        if getattr(job, "use_stdin", False):
            done = _call(shlex.split(job.submit_command), _SUBMIT_SECONDS, job.job_script())
        else:
            done = _call([*shlex.split(job.submit_command), path], _SUBMIT_SECONDS, "", overruled)
    number = re.search(job.job_id_regexp, done.stdout)
    if done.returncode or number is None:
        said = "\n".join(filter(None, (done.stderr.strip(), done.stdout.strip())))
        raise Refused(said or f"{done.args[0]} ended with exit status {done.returncode}.")
    cluster = re.search(r"on cluster (\S+)", done.stdout)
    return Ticket(number["job_id"], cluster[1] if cluster else None)


def listed(tickets: Iterable[Ticket]) -> dict[Ticket, str] | None:
    """Those that SLURM still has, each with its reason for waiting. None if it did not answer."""
    found = {}
    for cluster, options, numbers in _by_cluster(tickets):
        query = ["--noheader", "--all", "--format=%A %r", f"--jobs={','.join(numbers)}"]
        done = _call(["squeue", *options, *query], _QUERY_SECONDS)
        if done.returncode and "Invalid job id" not in done.stderr:
            return None
        for line in done.stdout.splitlines():
            number, _, reason = line.strip().partition(" ")
            if number in numbers:
                found[Ticket(number, cluster)] = reason
    return found


def cancel(command: str, tickets: Iterable[Ticket]) -> None:
    for _, options, numbers in _by_cluster(tickets):
        _call([*shlex.split(command), *options, *numbers], _QUERY_SECONDS)


def _by_cluster(tickets: Iterable[Ticket]) -> Iterator[tuple[str | None, list[str], list[str]]]:
    numbers = defaultdict(list)
    for ticket in tickets:
        numbers[ticket.cluster].append(ticket.number)
    for cluster in numbers:
        yield cluster, [f"--clusters={cluster}"] if cluster else [], numbers[cluster]


def _call(
    command: list[str], seconds: float, script: str = "", ignored: Collection[str] = ()
) -> subprocess.CompletedProcess[str]:
    prefixes = (*_IGNORED, *ignored)
    try:
        return subprocess.run(
            command,
            input=script,
            capture_output=True,
            errors="replace",
            timeout=seconds,
            env={name: text for name, text in os.environ.items() if not name.startswith(prefixes)},
            **apart_from_the_terminal(),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
