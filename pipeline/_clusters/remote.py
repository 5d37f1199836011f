"""A scheduler that someone else started, and that stays up afterwards."""

from contextlib import ExitStack
from typing import Any

from distributed import Client

from pipeline._clusters.dask_pool import DaskPool, closing, configure, remote_call
from pipeline._clusters.tls import TolerantSecurity
from pipeline._config.cluster import Cluster
from pipeline._study.task import RunError
from pipeline._study.version import code_digest
from pipeline._work.isolation import describe


class BorrowedPool(DaskPool):
    """Keeps a task waiting while there is no worker, which makes an adaptive cluster start one."""

    _waiting: Any = None

    def withdraw(self) -> None:
        self._waiting = None
        super().withdraw()

    def _poll(self) -> int:
        count = super()._poll()
        if count:
            self._waiting = None  # Dask forgets a task that nothing refers to.
        elif self._waiting is None or self._waiting.done():
            self._waiting = self._client.submit(int, pure=False)
        return count


def start(settings: Cluster, stack: ExitStack) -> DaskPool:
    configure(stack)
    security = None
    if settings.tls_cert:
        security = TolerantSecurity(
            tls_ca_file=settings.tls_ca_file,
            tls_client_cert=settings.tls_cert,
            tls_client_key=settings.tls_key,
            require_encryption=True,
        )
    try:
        client = Client(
            settings.address, timeout=settings.timeout, security=security, set_as_default=False
        )
    except (OSError, ValueError, RuntimeError, ImportError) as error:
        raise RunError(
            f"No Dask scheduler answered at {settings.address} within {settings.timeout:g} s "
            f"(cluster.timeout): {error.__cause__ or error}"
        ) from None
    advice = f" Start some with: dask worker {settings.address} --nthreads 1 --nworkers auto"
    return borrow(closing(stack, client), settings.timeout, stack, advice)


def check_client(client: Any) -> None:
    if not isinstance(client, Client):
        raise ValueError(
            f"client is a {type(client).__name__}; expected a distributed.Client. "
            "For a cluster or an address, give Client(...) of it."
        )
    if client.asynchronous or client.status != "running":
        state = "asynchronous" if client.asynchronous else client.status
        raise ValueError(f"client is {state}; expected a running, ordinary distributed.Client.")


def borrow(client: Client, timeout: float, stack: ExitStack, advice: str = "") -> DaskPool:
    try:
        # Each task checks again, for the workers that join later.
        client.run(remote_call(code_digest()))
    except Exception as error:
        raise RunError(describe(error)) from None
    pool = BorrowedPool(client, timeout, advice)
    stack.callback(pool.withdraw)
    return pool
