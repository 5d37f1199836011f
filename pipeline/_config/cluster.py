"""The `cluster` settings."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

from pipeline._input import checks

MAX_LOCAL_WORKERS = 1024
MAX_WORKERS = 10_000
MEMORY_PER_WORKER = 2048  # MiB
QUEUES = ("slurm", "pbs", "sge", "lsf")
TLS_FILES = ("tls_ca_file", "tls_cert", "tls_key")


@dataclass(frozen=True)
class Cluster:
    """A kind uses only the fields that its file in conf/cluster/ lists."""

    kind: str
    workers: int | None = None
    timeout: float = 120.0
    address: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    cores: int = 1
    memory: int | None = None  # MiB
    walltime: int = 3600  # seconds
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    tls: bool = True
    log_directory: str = "outputs/cluster-logs"
    directives: tuple[str, ...] = ()
    prologue: tuple[str, ...] = ()

    @property
    def job_memory(self) -> int:
        return self.memory or MEMORY_PER_WORKER * self.cores

    @staticmethod
    def parse(config: Any) -> Cluster:
        given = checks.section("cluster", config)
        kind = given.pop("kind", None)
        if not isinstance(kind, str) or kind not in _KEYS:
            raise ValueError(f"cluster.kind is {kind!r}; expected one of {', '.join(_KEYS)}.")
        for key in given.keys() - set(_KEYS[kind]):
            if kinds := [other for other, keys in _KEYS.items() if key in keys]:
                raise ValueError(
                    f"cluster.{key} is a setting of cluster={kinds[0]}, not of cluster={kind}."
                )
        checks.section("cluster", given, _KEYS[kind])
        values = {k: _PARSERS[k](f"cluster.{k}", v) for k, v in given.items() if v is not None}
        cluster = Cluster(kind, **values)
        cluster._check()
        return cluster

    def _check(self) -> None:
        if self.kind == "local" and self.workers:
            checks.count("cluster.workers", self.workers, 1, MAX_LOCAL_WORKERS)
        if self.kind in QUEUES and not self.workers:
            raise ValueError(f"cluster={self.kind} needs a number in cluster.workers.")
        if self.kind != "remote":
            return
        if self.address is None:
            raise ValueError("cluster=remote needs cluster.address, such as tcp://HOST:8786.")
        for key in TLS_FILES:
            if (getattr(self, key) is None) == self.address.startswith("tls://"):
                raise ValueError(
                    f"cluster.{key} must be given for a tls:// address, and for no other; "
                    f"cluster.address is {self.address}."
                )


def _matching(pattern: str, expected: str, key: str, value: Any) -> str:
    """Text that is safe in a job script, because the pattern admits nothing special."""
    text = checks.text(key, value)
    if not re.fullmatch(pattern, text):
        raise ValueError(f"{key} is {value!r}; expected {expected}.")
    return text


def _walltime(key: str, value: Any) -> int:
    match = re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]\d):([0-5]\d)", str(value))
    days, hours, minutes, seconds = map(int, match.groups("0")) if match else (0, 0, 0, 0)
    total = ((24 * days + hours) * 60 + minutes) * 60 + seconds
    if total < 60:
        raise ValueError(
            f'{key} is {value!r}; expected "HH:MM:SS", a minute or more. In a YAML file it needs '
            "the quotes: without them 12:00:00 is read as the number 43200."
        )
    return total


def _mebibytes(key: str, value: Any) -> int:
    """Job queues count in powers of 1,024, whichever way the unit is spelt."""
    text = _matching(r"(?i)(?=.*[1-9])\d{1,9}(\.\d+)? ?[MGT]i?B?", "a size such as 2GB", key, value)
    number = text.upper().rstrip("IB")
    return math.ceil(float(number[:-1]) * 1024 ** "MGT".index(number[-1]))


def _file(key: str, value: Any) -> str:
    path = Path(checks.text(key, value)).expanduser()
    if not path.is_file():
        raise ValueError(f"{key} is {value}, which is not a file.")
    return str(path)


_NAME = partial(_matching, r"\w[\w.,:@+/-]*", "a name without spaces or special characters")
_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "workers": partial(checks.count, low=1, high=MAX_WORKERS),
    "timeout": partial(checks.number, low=1, high=1e7),
    "address": partial(_matching, r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", "tcp://HOST:PORT"),
    **dict.fromkeys(TLS_FILES, _file),
    "cores": partial(checks.count, low=1, high=MAX_LOCAL_WORKERS),
    "memory": _mebibytes,
    "walltime": _walltime,
    **dict.fromkeys(("queue", "account", "interface"), _NAME),
    "tls": checks.flag,
    "log_directory": partial(_matching, r"[\w./][\w./+@-]*", "a path without special characters"),
    "directives": checks.texts,
    "prologue": checks.texts,
}
_REMOTE_ONLY = ("address", *TLS_FILES)
_KEYS = {
    "local": ("workers", "timeout"),
    "inline": ("workers",),
    "remote": (*_REMOTE_ONLY, "timeout"),
    **dict.fromkeys(
        QUEUES, tuple(f.name for f in fields(Cluster) if f.name not in ("kind", *_REMOTE_ONLY))
    ),
}
