"""`pipeline.run`: a sweep as a guest in the user's script or notebook."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pipeline._clusters import logs
from pipeline._clusters.signals import Interrupted, interruptible, uninterrupted

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from pipeline._cli.session import Session
    from pipeline._config.settings import Settings

_NOTEBOOK_COLUMNS = 120


def run(
    sweep: str | os.PathLike[str] | None = None, *, client: Client | None = None, **settings: Any
) -> xr.Dataset | None:
    """Run, resume or extend a sweep, and return its dataset as `open_results` does.

    `sweep` is a preset's name or a YAML file. The keywords are the configuration's top-level keys,
    and a function may stand wherever a dotted path does:

        pipeline.run("antennas", realizations=500, solvers=["capacity", my_solver])

    `client` is a running `distributed.Client` to compute on, which is left running. Bad input
    raises ValueError, and a fault of the cluster RuntimeError. A dry run returns None.
    """
    try:
        with interruptible(as_guest=True), logs.diverted(logs.OURS, "fontTools"):
            return _run(sweep, client, settings)
    except Interrupted as error:
        number = error.number
    signal.raise_signal(number)  # With its usual handler back, it has its usual effect.
    raise KeyboardInterrupt


def _run(sweep: Any, client: Any, keywords: Mapping[str, Any]) -> xr.Dataset | None:
    with uninterrupted():  # A library that is half imported would spoil the user's session.
        from pipeline._config.python import compose_python
        from pipeline._config.settings import parse_settings
        from pipeline._input.user_code import contained
        from pipeline._store.reading import open_results

    with contained():
        settings = parse_settings(compose_python(sweep, keywords))
        if client is not None:
            settings = _on_client(settings, client, keywords.get("cluster"))
        with uninterrupted():
            session = _session(sweep, client, keywords)
        try:
            session.run([settings])
        except KeyboardInterrupt:
            print(f"Interrupted. {_advice(settings, session)}")
            raise
        except (RuntimeError, OSError) as error:
            error.add_note(_advice(settings, session))
            raise
    return None if settings.dry_run else open_results(settings.output)


def _advice(settings: Settings, session: Session) -> str:
    again = " without recompute" if settings.recompute and session.has_discarded else ""
    return f"What was finished is stored, and the same call{again} continues from there."


def _on_client(settings: Settings, client: Any, cluster: Any) -> Settings:
    from pipeline._clusters.remote import check_client
    from pipeline._config.cluster import Cluster

    check_client(client)
    if cluster and not (isinstance(cluster, Mapping) and set(cluster) == {"timeout"}):
        raise ValueError(
            f"cluster is {cluster!r}, but client is given too, and takes its place. Leave one out. "
            'Beside a client, only cluster={"timeout": SECONDS} has an effect.'
        )
    remote = Cluster("remote", address=client.scheduler.address, timeout=settings.cluster.timeout)
    return replace(settings, cluster=remote)


def _session(sweep: Any, client: Any, keywords: Mapping[str, Any]) -> Session:
    from rich.console import Console

    from pipeline._cli.session import Session
    from pipeline._clusters.pools import Pools

    console = Console(highlight=False)
    is_notebook = console.is_jupyter or type(sys.stdout).__module__.startswith("ipykernel")
    if is_notebook:  # Plain text makes one block of output, where HTML makes one for each line.
        console = Console(
            highlight=False, force_jupyter=False, force_terminal=False, width=_NOTEBOOK_COLUMNS
        )
    given = [repr(os.fspath(sweep))] if sweep else []
    command = f"pipeline.run({', '.join([*given, *(f'{key}=...' for key in keywords)])})"
    return Session(console, command, Pools(client), is_notebook)
