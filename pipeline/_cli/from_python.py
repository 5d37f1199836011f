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
    """Run, resume or extend a Monte-Carlo sweep, and return its dataset.

    Each solver is run on each channel realization at each point of a grid. Results are stored as
    they come, with a table and a figure, so the same call later computes only what is missing.

    Parameters
    ----------
    sweep : str or path, optional
        A preset's name, such as "antennas", or a YAML file of the settings below.
    client : distributed.Client, optional
        A running Dask client to compute on, in place of `cluster`. It is left running.
    **settings
        Laid over the sweep's own; dictionaries merge key by key. A function of yours may stand
        as a solver, a metric, a channel model or a harvester.

        system : dict
            Antennas `n_tx` (4), `n_ir` (2) and `n_er` (2); `streams` (2, None for any number);
            the budget `power_dbm` (20); each energy receiver's target `harvest_dbm` (-30, or
            None); `noise_ir_dbm` and `noise_er_dbm` (-50); the path losses `loss_ir_db` and
            `loss_er_db` (50); the number of energy `receivers` (1); and more, which
            `python -m pipeline --cfg job` prints with their defaults.
        channel : str, dict or function
            "rayleigh" (default); a dictionary with a `kind` and its keys, such as
            {"kind": "file", "path": "h.mat"}; or a function (rng, n_tx, n_ir, n_er) that returns
            (h_ir, h_er), each of shape (receive antennas, n_tx).
        goal : str
            "rate" (default), or "least_power" or "most_energy" at `system["rate_target"]`.
        grid : dict
            The values of each swept key of `system`, `channel` or `variables`, by its short name.
        zip : list of lists of str
            Keys of the grid that move together instead of multiplying.
        variables : dict
            Numbers of your own, which other settings refer to as "${variables.NAME}".
        solvers : list or dict
            Methods' names and functions, or a dictionary of them by label. Default ["capacity"].
        options : dict
            Each label's options, such as {"newton": {"starts": 4}}.
        metrics : dict or list
            Functions (problem, solution) that return a number, which is stored by their name.
        realizations : int
            Channel draws at each grid point (100).
        seed : int
            Seeds the channels and the random initial points (0).
        precision : float, optional
            A point stops early once its 95% intervals have this half-width, in bit/s/Hz.
        solve_timeout : float, optional
            Seconds after which a solve is ended and counts as failed.
        store : dict
            `matrices` also keeps channels, designs and certificates, and `history` the rate after
            each iteration. Both are False by default.
        figure : dict
            The figure's `kind`, `title`, `x`, `y`, `curves`, `threshold`, `labels` and `journal`.
        cluster : str or dict
            "local" (default) for a worker on each core, "inline" for this process, or a
            dictionary whose `kind` is "remote", "slurm", "pbs", "sge" or "lsf".
        name : str, optional
            The first part of the folder's name.
        output : str or path, optional
            The folder, in place of outputs/NAME-FINGERPRINT.
        recompute : list of str
            Labels whose stored results are discarded first.
        dry_run : bool
            Only print the solves still to do, the store's size and an estimate of the time.

    Returns
    -------
    xarray.Dataset or None
        What `open_results` returns for the folder, or None for a dry run. Its variables, such as
        `secrecy_rate` in bit/s/Hz and `status`, have the dimensions of the grid, then `solver`
        and `realization`. A solve that fails raises nothing, and has the status FAILED.

    Raises
    ------
    ValueError
        If a setting is refused.
    RuntimeError or OSError
        If the cluster or the disk fails. The same call continues from what was stored.

    Examples
    --------
    >>> import pipeline
    >>> results = pipeline.run(
    ...     grid={"n_tx": [2, 4]}, solvers=["gsvd"], realizations=3, cluster="inline"
    ... )  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 1 solver, 3 realizations
    ...
    >>> dict(results.secrecy_rate.sizes)
    {'n_tx': 2, 'solver': 1, 'realization': 3}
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
