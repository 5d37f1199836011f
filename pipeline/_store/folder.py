"""The run's folder: the plain files beside the store."""

import json
import logging
import os
import socket
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import yaml

from pipeline._input.shell import python_command
from pipeline._store.files import SCRATCH, Guard, current_store, remove, replace, write_file

CONFIG = "config.yaml"
FAILURES = "failures.jsonl"
INVOCATIONS = "invocations.jsonl"
LOG = "run.log"
_OVERWRITTEN = (CONFIG, FAILURES, "summary.*", "figure.*", "outage.*", "cdf.*")
_LOSS_NOT_APPLIED = (
    "channel.includes_loss is true, so the path losses under system were NOT applied."
)
_OUR_SUFFIXES = (".yaml", ".jsonl", ".csv", ".tex", ".mat", ".png", ".pdf")


def check_free(folder: Path) -> None:
    """Refuse a folder in which a new sweep would overwrite someone's files."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"output is {folder}, which is a file. Name a folder.")
    if current_store(folder) or (folder / INVOCATIONS).exists():
        return
    found = (path for pattern in _OVERWRITTEN for path in folder.glob(pattern))
    if names := sorted(path.name for path in found if path.suffix in _OUR_SUFFIXES):
        raise ValueError(
            f"{folder} is not the folder of a sweep, and its {', '.join(names)} would be "
            "overwritten. Name another with output=DIR."
        )


def report_command(folder: Path) -> str:
    return python_command("pipeline.report", folder)


class _Log(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk, the log is the least of the losses."""


@contextmanager
def logged(folder: Path) -> Iterator[None]:
    """Send our log, and what the libraries' logs pass on to it, to the folder's log."""
    handler = _Log(folder / LOG, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.getLogger("pipeline").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("pipeline").removeHandler(handler)
        with suppress(OSError):
            handler.close()


def record_invocation(folder: Path, command: str, versions: Mapping[str, str]) -> None:
    entry = {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "directory": str(Path.cwd()),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "versions": dict(versions),
    }
    append_lines(folder / INVOCATIONS, [entry])


def write_config(
    folder: Path, config: Mapping[str, Any], remarks: Iterable[str], guard: Guard
) -> None:
    """The file runs again as a sweep, so it leaves out what must not be repeated."""
    kept = {key: value for key, value in config.items() if key not in ("recompute", "dry_run")}
    if config["channel"]["kind"] == "geometry":  # Its positions decide the losses.
        system = config["system"].items()
        kept["system"] = {k: v for k, v in system if k not in ("loss_ir_db", "loss_er_db")}
    elif config["channel"].get("includes_loss"):
        remarks = [_LOSS_NOT_APPLIED, *remarks]
    text = "".join(f"# {remark}\n" for remark in remarks)
    text += yaml.safe_dump(kept, sort_keys=False, allow_unicode=True, default_flow_style=None)
    write_file(folder / CONFIG, text.encode(), folder / SCRATCH, guard=guard)


def append_lines(path: Path, entries: Iterable[Mapping[str, Any]]) -> None:
    """Append JSON lines, after dropping a last one that a kill or a full disk cut short."""
    with path.open("a+b") as file:
        end = file.tell()
        while end:
            start = file.seek(max(end - 4096, 0))
            end = start + file.read(end - start).rfind(b"\n") + 1
            if end > start:
                break
        file.truncate(end)
        file.writelines(json.dumps(entry).encode() + b"\n" for entry in entries)


def read_lines(path: Path) -> Iterator[dict[str, Any]]:
    if not path.exists():
        return
    with path.open("rb") as file:
        for line in file:
            with suppress(ValueError):
                yield json.loads(line)


def keep_failures(folder: Path, labels: Collection[str]) -> None:
    """Drop the reasons of all other labels."""
    path, kept = folder / FAILURES, folder / SCRATCH / FAILURES
    if path.exists():
        append_lines(kept, (entry for entry in read_lines(path) if entry["solver"] in labels))
        replace(kept, path)
        if path.stat().st_size == 0:
            remove(path)
