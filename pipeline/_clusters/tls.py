"""Keeps one TLS connection's end from breaking the others.

With some builds of Python and OpenSSL, a system error on one connection, such as a broken pipe,
stays in OpenSSL's error queue, and is raised again by the thread's next read on any other. So the
queue is emptied after each such error.

The usual cause is Dask's closing a connection without TLS's closing message, which OpenSSL answers
by writing an alert to the closed socket. Dask's messages carry their own length, so such an end can
hide no truncation, and OpenSSL is told to accept it.

Workers in a queue's jobs load a copy of this file, so it imports nothing of secure-swipt.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import Security

_IGNORE_EOF = getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)  # OpenSSL 1 never objects.


class _Socket(ssl.SSLSocket):
    def read(self, *arguments: Any, **keywords: Any) -> Any:
        return _leaving_no_error(super().read, *arguments, **keywords)

    def send(self, *arguments: Any, **keywords: Any) -> Any:
        return _leaving_no_error(super().send, *arguments, **keywords)

    def do_handshake(self, *arguments: Any, **keywords: Any) -> Any:
        return _leaving_no_error(super().do_handshake, *arguments, **keywords)


class TolerantSecurity(Security):
    def get_connection_args(self, role: str) -> dict[str, Any]:
        arguments = super().get_connection_args(role)
        _tolerate(arguments["ssl_context"])
        return arguments

    def get_listen_args(self, role: str) -> dict[str, Any]:
        arguments = super().get_listen_args(role)
        _tolerate(arguments["ssl_context"])
        return arguments


def dask_setup(server: Any) -> None:
    """Dask calls this in a worker or a nanny that preloads the file, before it registers."""
    _tolerate(server.connection_args.get("ssl_context"))
    for listener in server.listeners:
        _tolerate(getattr(listener, "server_args", {}).get("ssl_options"))


def _tolerate(context: ssl.SSLContext | None) -> None:
    if context is not None:
        context.options |= _IGNORE_EOF
        context.sslsocket_class = _Socket


def _leaving_no_error(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return call(*arguments, **keywords)
    except OSError as error:
        if not isinstance(error, ssl.SSLError):
            # Python has no function that empties the queue, but does so after a failed setting.
            with suppress(ssl.SSLError):
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("no such cipher")
        raise
