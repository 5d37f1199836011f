"""One single-threaded worker process a core, reachable from this machine only."""

import logging
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

from distributed import Client, LocalCluster

from pipeline._clusters.dask_pool import ONE_THREAD, DaskPool, closing, configure
from pipeline._clusters.pool import expected_workers
from pipeline._clusters.signals import uninterrupted
from pipeline._config.cluster import Cluster
from pipeline._study.task import RunError

LOOPBACK = "127.0.0.1"


def start(settings: Cluster, stack: ExitStack) -> DaskPool:
    # Dask's own list also trims the heap at every chance, which slows NumPy down.
    configure(stack, {"distributed.nanny.pre-spawn-environ": ONE_THREAD})
    scratch = tempfile.TemporaryDirectory(prefix="secure-swipt-", ignore_cleanup_errors=True)
    stack.enter_context(scratch)
    with uninterrupted(), _hidden_from_ctrl_c():
        try:
            cluster = LocalCluster(
                n_workers=expected_workers(settings),
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                # An HTTP server starts in any case, and by default on every interface.
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                local_directory=scratch.name,
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError) as error:
            raise RunError(
                f"The local workers did not start: {error} cluster=inline needs none."
            ) from None
        client = closing(stack, Client(closing(stack, cluster), set_as_default=False))
    return DaskPool(client, settings.timeout, " cluster=inline needs none.", checked=False)


@contextmanager
def _hidden_from_ctrl_c() -> Iterator[None]:
    """A terminal signals the workers too. They inherit this mask, and the driver stops them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
