"""Locks a sweep's folder, and makes its store ready for the cells that are asked for."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline._config.settings import Settings
from pipeline._reporting import withdraw_reports
from pipeline._run.driver import Target
from pipeline._run.events import Accepted, Listener, Outdated, ShortOfSpace
from pipeline._run.sweep import Sweep
from pipeline._store import folder, records
from pipeline._store.build import build
from pipeline._store.code_copies import keep_code
from pipeline._store.files import Guard
from pipeline._store.lock import locked
from pipeline._store.outputs import without_outputs
from pipeline._store.store import Store


@contextmanager
def opened(settings: Settings, command: str, listen: Listener) -> Iterator[Sweep]:
    """By the time it yields, the results that `recompute` names are discarded."""
    folder.check_free(settings.output)
    with locked(settings.output) as check_lock:
        old = stored(settings, check_lock)
        settings = settings if old is None else without_outputs(settings, old)
        folder.record_invocation(settings.output, command, records.versions())
        with folder.logged(settings.output):
            listen(Accepted())
            store = _prepare(settings, old, check_lock, listen)
            yield Sweep(settings, Target(settings.output, store), listen)


def stored(settings: Settings, check_lock: Guard | None = None) -> Store | None:
    """The folder's store, if it has one. Raises ValueError if the settings cannot continue it."""
    old = Store.open(settings.output, check_lock)
    if old is not None:
        records.check_continues(settings, old)
    return old


def _prepare(settings: Settings, old: Store | None, check_lock: Guard, listen: Listener) -> Store:
    layout = settings.stored_layout(old.layout if old else None)
    attributes = records.attributes(settings, old)
    if old is not None and (updates := records.updates(old)):
        listen(Outdated(updates))
    kept = [
        label for label in (old.layout.labels if old else ()) if label not in settings.recompute
    ]
    keeps_all = len(kept) == len(layout.labels)
    if old is not None and keeps_all and layout == old.layout:
        store = old
        store.annotate(attributes)
    else:
        if layout.nbytes > (free := shutil.disk_usage(settings.output).free):
            listen(ShortOfSpace(layout.nbytes, free))
        if not (old and keeps_all and layout.shape("status") == old.layout.shape("status")):
            check_lock()
            withdraw_reports(settings.output)
        store = build(settings.output, check_lock, layout, attributes, old, settings.recompute)
        store.guard()
        folder.keep_failures(settings.output, kept)
    remarks = keep_code(settings, store.guard)
    folder.write_config(settings.output, settings.config, remarks, store.guard)
    return store
