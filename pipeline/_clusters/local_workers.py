"""Dask workers in processes of this machine, each replaced when it dies.

Dask's own LocalCluster would import the user's script again in each worker, change the driver's
environment, and let a terminal's Ctrl-C reach the workers.
"""

import asyncio
import importlib
import logging
from typing import Any

from pipeline._work import processes


class Workers:
    def __init__(self) -> None:
        self._processes: list[Any] = []
        self._instructions: object = None

    def start(self, count: int) -> None:
        """They import their libraries, and then wait for `connect`."""
        self._processes.extend(processes.spawn(__name__) for _ in range(count))

    def connect(self, settings: dict[str, Any], options: dict[str, Any]) -> None:
        self._instructions = settings, options
        for process in self._processes:
            processes.send(process, self._instructions)

    def replace_dead(self) -> list[str]:
        """Return how each of them ended."""
        reasons = []
        for place, process in enumerate(self._processes):
            if process.poll() is not None:
                reasons.append(processes.exit_reason(processes.end(process)))
                self._processes[place] = processes.spawn(__name__)
                processes.send(self._processes[place], self._instructions)
        return reasons

    def close(self) -> None:
        while self._processes:
            processes.end(self._processes.pop())


def serve() -> None:
    import dask
    from distributed import Worker

    importlib.import_module("pipeline._work.worker")
    settings, options = processes.listen()()
    dask.config.set(settings)
    logging.disable()

    async def work() -> None:
        async with Worker(nthreads=1, memory_limit=0, dashboard=False, **options) as worker:
            await worker.finished()

    asyncio.run(work())
