"""Ends the command a few seconds after a signal, even inside compiled code.

Python runs a handler only between its own instructions, but it writes each signal's number to a
socket at once. The store is safe against a kill at any moment.
"""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from pipeline._clusters.signals import SIGNALS, is_held

GRACE_SECONDS = 2.0
_TICKS = 20
# Compiled code that holds Python's lock stops the thread too, which then leaves the number unread.
_OUTSIDE = """
import os, select, socket, sys, time
parent, ticks, stopping = os.getppid(), 0, set(map(int, sys.argv[2:]))
line = socket.socket(fileno=0)
while ticks < 40:
    if not select.select([line], [], [], 0 if ticks else None)[0]:
        ticks = 0
        continue
    try:
        unread = line.recv(4096, socket.MSG_PEEK | socket.MSG_DONTWAIT)
    except BlockingIOError:
        continue
    if not unread:
        sys.exit()
    ticks += bool(stopping & set(unread))
    time.sleep(0.1)
if os.getppid() == parent:
    print(sys.argv[1], file=sys.stderr, flush=True)
    os.kill(parent, 9)
"""


class Watchdog:
    """It lives as long as the process."""

    def __init__(self) -> None:
        self.farewell: Callable[[], str] | None = None
        self._outside: subprocess.Popen[bytes] | None = None
        written, self._read = socket.socketpair()
        written.setblocking(False)
        signal.set_wakeup_fd(written.detach(), warn_on_full_buffer=False)
        if hasattr(os, "register_at_fork"):  # A solver's own pool ends its forks with a signal.
            os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def watch_from_outside(self, farewell: str) -> None:
        """For a process that is to run a user's code itself."""
        if os.name == "posix" and self._outside is None:
            numbers = [str(int(number)) for number in SIGNALS]
            command = [sys.executable, "-I", "-S", "-c", _OUTSIDE, farewell, *numbers]
            self._outside = subprocess.Popen(
                command,
                stdin=self._read.fileno(),
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )

    def _watch(self) -> None:
        number, ticks = None, 0
        while ticks < _TICKS:
            # Waiting apart from reading, so that a number is read only with Python's lock.
            if select.select([self._read], [], [], number and GRACE_SECONDS / _TICKS)[0]:
                arrived = [n for n in self._read.recv(4096) if n in SIGNALS]
                number = number or next(iter(arrived), None)
            ticks = ticks + 1 if number and not is_held() else 0
        with suppress(OSError, ValueError):
            if self.farewell:
                print(self.farewell(), file=sys.stderr, flush=True)
        os._exit(128 + (number or 0))
