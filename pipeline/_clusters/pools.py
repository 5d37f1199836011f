"""Starts the cluster that the settings name."""

from contextlib import ExitStack, closing
from importlib import import_module
from typing import Any

from pipeline._clusters import logs
from pipeline._clusters.local_workers import Workers
from pipeline._clusters.open_files import allow_open_files
from pipeline._clusters.pool import InlinePool, Pool, expected_workers
from pipeline._clusters.signals import uninterrupted
from pipeline._config.cluster import Cluster
from pipeline._study.task import RunError


class Pools:
    """Starts a cluster when there is first work for it, and keeps it for a multirun's sweeps.

    A user's own Dask `client` takes the cluster's place, and is left running.
    """

    def __init__(self, client: Any = None) -> None:
        self.client = client
        self._stack = ExitStack()
        self._open: tuple[Cluster, Pool] | None = None

    def get(self, cluster: Cluster) -> Pool:
        if self._open is None or self._open[0] != cluster:
            self.close()
            self._open = cluster, _start(cluster, self.client, self._stack)
        return self._open[1]

    def close(self) -> None:
        """A second Ctrl-C must not leave jobs behind."""
        with uninterrupted():
            self._open = None
            self._stack.close()


def _start(cluster: Cluster, client: Any, stack: ExitStack) -> Pool:
    if client is not None:
        from pipeline._clusters.remote import borrow

        return borrow(client, cluster.timeout, stack, " Add some to the client's cluster.")
    if cluster.kind == "inline":
        pool = InlinePool()
        stack.callback(pool.desk.close)
        return pool
    stack.enter_context(logs.diverted(*logs.OF_DASK))  # Before Dask's import changes them.
    if cluster.kind == "local":
        return _start_local(cluster, stack)
    return _module("remote" if cluster.kind == "remote" else "jobs").start(cluster, stack)


def _start_local(cluster: Cluster, stack: ExitStack) -> Pool:
    """The workers import Dask while the driver does."""
    count = expected_workers(cluster) or 1
    allow_open_files(count, stack)
    workers = stack.enter_context(closing(Workers()))
    try:
        with uninterrupted():
            workers.start(count)
    except OSError as error:
        raise RunError(
            f"The local workers did not start: {error}. cluster=inline needs none."
        ) from None
    return _module("local_pool").start(cluster, workers, stack)


def _module(name: str) -> Any:
    with uninterrupted():  # Half an import of Dask would spoil a notebook's kernel.
        return import_module(f"pipeline._clusters.{name}")
