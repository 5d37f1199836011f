"""TLS connections that end without a closing message, as all of Dask's do."""

import os
import socket
import ssl
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from pipeline._clusters import jobs
from pipeline._clusters.dask_pool import remote_call
from pipeline._config.cluster import Cluster
from tests.pipeline.support import ROOT, wait_until

pytest.importorskip("cryptography")
pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(
    not hasattr(ssl, "OP_IGNORE_UNEXPECTED_EOF"), reason="OpenSSL 1 accepts such an end"
)


def connected(security, stack):
    """The scheduler's and the client's end of one connection, which never block."""
    ends = socket.socketpair()
    contexts = security.get_listen_args("scheduler"), security.get_connection_args("client")
    sides = []
    for end, arguments, is_server in zip(ends, contexts, (True, False), strict=True):
        end.setblocking(False)
        side = arguments["ssl_context"].wrap_socket(
            end, is_server, do_handshake_on_connect=False, suppress_ragged_eofs=False
        )
        sides.append(stack.enter_context(side))
    server, client = sides

    def has_shaken_hands():
        done = 0
        for side in (client, server):
            with suppress(ssl.SSLWantReadError):
                side.do_handshake()
                done += 1
        return done == 2

    wait_until(has_shaken_hands)
    with suppress(ssl.SSLWantReadError):
        client.recv(1)  # takes the session tickets
    return server, client


@pytest.mark.skipif(os.name != "posix", reason="relies on a socket pair's closing at once")
def test_one_connections_end_leaves_the_drivers_others_alone():
    with ExitStack() as stack:
        security = jobs._credentials(Path(), stack)
        (server, client), (other, _) = connected(security, stack), connected(security, stack)
        client.close()
        assert server.recv(1) == b""
        with pytest.raises(OSError):
            server.send(b"task")
        with pytest.raises(ssl.SSLWantReadError):
            other.recv(1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs shell scripts and setsid")
def test_a_jobs_worker_accepts_such_an_end_too_and_starts_beside_a_users_solvers_py(
    tmp_path, monkeypatch
):
    """Scripts stand in for SGE's commands, and run the job on this machine."""
    qsub = 'setsid bash "${@: -1}" > job.log 2>&1 < /dev/null &\nsleep 1; echo $!'
    for name, body in {"qsub": qsub, "qdel": 'kill -s KILL -- "-$1"'}.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    Path("solvers.py").write_text("raise SystemError('must not be run')")

    def options(dask_worker):
        (listener,) = dask_worker.listeners
        contexts = dask_worker.connection_args["ssl_context"], listener.server_args["ssl_options"]
        return [int(context.options) for context in contexts]

    with ExitStack() as stack:
        pool = jobs.start(Cluster.parse({"kind": "sge", "workers": 1, "interface": "lo"}), stack)
        wait_until(pool.workers)
        assert list(pool._client.run(remote_call(None)).values()) == [b""]
        for is_nanny in (False, True):
            (found,) = pool._client.run(options, nanny=is_nanny).values()
            assert [bool(each & ssl.OP_IGNORE_UNEXPECTED_EOF) for each in found] == [True, True]
