import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from pipeline._cli import progress, session
from pipeline._cli.command import main
from pipeline._work.processes import apart_from_the_terminal
from tests.pipeline.support import COMMAND, ENVIRONMENT, Finished


@pytest.fixture(autouse=True)
def _away_from_the_repository(tmp_path, monkeypatch):
    """A sweep writes into the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """An empty current folder with a user's module in it."""
    shutil.copy(Path(__file__).with_name("user_module.py"), tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def _skip_report(patch):
    patch.setattr(session, "write_report", lambda folder: None)
    patch.setattr(progress, "preload", lambda: None)


@pytest.fixture
def no_report(monkeypatch):
    """Figures take most of a small sweep's time."""
    _skip_report(monkeypatch)


@pytest.fixture
def ctrl_c():
    """Python's own handler, which importing dask-jobqueue replaces."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def client():
    """A user's own Dask client, with one worker on threads of this process."""
    from distributed import Client

    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **loopback) as client:
        yield client


@pytest.fixture
def run(capsys, monkeypatch, workplace):
    """Run the command in this process, inline and without the figure unless a test wants them."""

    def run(*arguments, status=0, report=False):
        if not any(argument.startswith("cluster=") for argument in arguments):
            arguments = (*arguments, "cluster=inline")
        with monkeypatch.context() as patch:
            if not report:
                _skip_report(patch)
            code = main(arguments)
        finished = Finished(code, *capsys.readouterr())
        assert code == status, finished
        return finished

    return run


@pytest.fixture
def spawn(workplace):
    """Start processes, and end them and their children when the test is over."""
    started = []

    def spawn(*arguments, command=COMMAND, **options):
        options = {
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "env": ENVIRONMENT,
            **apart_from_the_terminal(),
        } | options
        process = psutil.Popen([*command, *arguments], text=True, **options)
        started.append(process)
        return process

    yield spawn
    for process in reversed(started):
        if process.poll() is None:
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.communicate()
