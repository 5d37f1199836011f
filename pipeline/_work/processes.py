"""Python processes that end with the one that started them, on every system.

They import nothing of the user's main script, and a terminal's Ctrl-C does not reach them.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

_LIBRARIES = ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
IS_WINDOWS = os.name == "nt"
_CREATE_NEW_PROCESS_GROUP = 0x200
_PR_SET_PDEATHSIG = 1


def apart_from_the_terminal() -> dict[str, Any]:
    """Options for `subprocess`. The driver alone handles Ctrl-C, and stops the others itself."""
    if IS_WINDOWS:
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def spawn(module: str, *, answers: bool = False) -> subprocess.Popen[bytes]:
    """Run the module's `serve()`."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if answers else None,
        env=os.environ | ONE_THREAD,
        **apart_from_the_terminal(),
    )


def send(process: subprocess.Popen[bytes], message: object) -> None:
    """If the process has ended, that shows when it is next looked at."""
    assert process.stdin
    with suppress(OSError):
        process.stdin.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        process.stdin.flush()


def end(process: subprocess.Popen[bytes]) -> int:
    """Kill the process and those that it started, and return its exit status."""
    assert process.stdin
    with suppress(OSError):
        if IS_WINDOWS:
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(OSError):
        process.stdin.close()
    return process.wait()


def exit_reason(status: int) -> str:
    try:
        return f"signal {signal.Signals(-status).name}"
    except ValueError:
        return f"exit status {status}"


def listen() -> Callable[[], Any]:
    """In the started process: returns a function that waits for the parent's next message.

    The pipe closes when the parent ends, however that happens, and this process then ends too.
    """
    pipe, messages = os.fdopen(os.dup(0), "rb"), SimpleQueue[Any]()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform == "linux":  # This works even while compiled code holds Python's lock.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def read() -> None:
        try:
            while True:
                messages.put(pickle.load(pipe))
        finally:
            os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return messages.get
