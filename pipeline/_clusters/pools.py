"""Starts the cluster that the settings name."""

from contextlib import ExitStack

from pipeline._clusters.pool import InlinePool, Pool
from pipeline._clusters.signals import uninterrupted
from pipeline._config.cluster import Cluster


class Pools:
    """Starts a cluster when there is first work for it, and keeps it for a multirun's sweeps."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._open: tuple[Cluster, Pool] | None = None

    def get(self, cluster: Cluster) -> Pool:
        if self._open is None or self._open[0] != cluster:
            self.close()
            self._open = cluster, _start(cluster, self._stack)
        return self._open[1]

    def close(self) -> None:
        """A second Ctrl-C must not leave jobs behind."""
        with uninterrupted():
            self._open = None
            self._stack.close()


def _start(cluster: Cluster, stack: ExitStack) -> Pool:
    if cluster.kind == "inline":
        return InlinePool()
    if cluster.kind == "local":
        from pipeline._clusters.local import start
    elif cluster.kind == "remote":
        from pipeline._clusters.remote import start
    else:
        from pipeline._clusters.jobs import start
    return start(cluster, stack)
