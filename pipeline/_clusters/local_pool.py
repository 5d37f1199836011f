"""One single-threaded worker process a core, reachable from this machine only."""

import tempfile
from contextlib import ExitStack

from distributed import Client

from pipeline._clusters.dask_pool import (
    LOOPBACK,
    SETTINGS,
    DaskPool,
    closing,
    configure,
    start_scheduler,
)
from pipeline._clusters.local_workers import Workers
from pipeline._config.cluster import Cluster
from pipeline._study.task import RunError

MAX_FALSE_STARTS = 8
_ADVICE = " cluster=inline needs none."


class LocalPool(DaskPool):
    def __init__(self, client: Client, timeout: float, workers: Workers) -> None:
        super().__init__(client, timeout, _ADVICE, checked=False)
        self._workers, self._false_starts = workers, 0

    def _poll(self) -> int:
        count, ended = len(self._client.cluster.scheduler.workers), self._workers.replace_dead()
        self._false_starts = 0 if count else self._false_starts + bool(ended)
        if self._false_starts >= MAX_FALSE_STARTS:
            raise RunError(f"The local workers end at their start, with {ended[0]}.{_ADVICE}")
        return count


def start(settings: Cluster, workers: Workers, stack: ExitStack) -> DaskPool:
    configure(stack)
    scratch = tempfile.TemporaryDirectory(prefix="secure-swipt-", ignore_cleanup_errors=True)
    stack.enter_context(scratch)
    client = start_scheduler(stack, host=LOOPBACK)
    # In this order of closing, the scheduler neither waits for the workers nor logs lost tasks.
    stack.callback(workers.close)
    closing(stack, client)
    options = {
        "scheduler_ip": client.scheduler.address,
        "host": LOOPBACK,
        "dashboard_address": f"{LOOPBACK}:0",
        "local_directory": scratch.name,
    }
    workers.connect(SETTINGS, options)
    return LocalPool(client, settings.timeout, workers)
