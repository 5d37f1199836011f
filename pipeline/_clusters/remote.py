"""A scheduler that someone else started, and that stays up afterwards."""

from contextlib import ExitStack

from distributed import Client, Security

from pipeline._clusters.dask_pool import DaskPool, closing, configure, remote_call
from pipeline._config.cluster import Cluster
from pipeline._study.task import RunError
from pipeline._study.version import code_digest
from pipeline._work.isolation import describe


def start(settings: Cluster, stack: ExitStack) -> DaskPool:
    configure(stack)
    security = None
    if settings.tls_cert:
        security = Security(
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
    closing(stack, client)
    try:
        # Each task checks again, for the workers that join later.
        client.run(remote_call(code_digest()))
    except Exception as error:
        raise RunError(describe(error)) from None
    advice = f" Start some with: dask worker {settings.address} --nthreads 1 --nworkers auto"
    return DaskPool(client, settings.timeout, advice)
