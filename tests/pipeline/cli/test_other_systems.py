"""What Windows and macOS do differently, done to the command here."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline._cli.command import main
from pipeline._input import shell
from pipeline._work import processes
from tests.pipeline.support import ENVIRONMENT, NO_TARGET, finish, load, mine, wait_until


def test_the_single_quotes_that_cmd_passes_on_are_dropped(run):
    line = "'solvers=[mine.matched]' 'grid.n_tx=[2,3]' 'output=my results' realizations=2"
    run(*line.split(), NO_TARGET)
    assert load("my results").n_tx.values.tolist() == [2, 3]


@given(st.lists(st.text("ab=[],\\ ", min_size=1).map(lambda text: f"k={' '.join(text.split())}")))
def test_words_come_through_cmd_as_through_a_posix_shell(words):
    assert shell.unquoted(" ".join(f"'{word}'" for word in words).split()) == words
    assert shell.unquoted(words) == words


def test_a_command_for_windows_has_double_quotes(monkeypatch):
    monkeypatch.setattr(shell, "IS_WINDOWS", True)
    words = ["x", r"\\server\share\h.mat", "a=[1,2]", "C:\\my runs\\", 'say "hi"', "a&b"]
    expected = r'x \\server\share\h.mat "a=[1,2]" "C:\my runs\\" "say \"hi\"" "a&b"'
    assert shell.command_line(words) == expected


@pytest.mark.parametrize("code_page", ["cp932", "cp949", "cp437", "ascii"])
def test_any_console_takes_the_list_of_sweeps_and_a_run(
    workplace, no_report, monkeypatch, code_page
):
    console = io.TextIOWrapper(io.BytesIO(), code_page, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    assert main([]) == 2
    assert main([*mine("matched"), NO_TARGET, "realizations=2", "name=é–ő", "cluster=inline"]) == 0
    assert b"rate_energy" in console.buffer.getvalue()
    assert b"Dataset: " in console.buffer.getvalue()


def test_a_stuck_child_ends_with_its_parent_without_getppid_or_prctl(workplace, monkeypatch):
    (workplace / "windows.py").write_text(
        "import os, sys, time\n"
        "from pipeline._work import processes\n"
        "def serve():\n"
        "    sys.platform, os.getppid = 'win32', lambda: 1\n"
        "    processes.listen()()\n"
        "    print(os.environ['VECLIB_MAXIMUM_THREADS'], flush=True)\n"
        "    time.sleep(1000)\n"
    )
    monkeypatch.syspath_prepend(workplace)
    with processes.spawn("windows", answers=True) as child:
        processes.send(child, "begin")
        assert child.stdout.readline().strip() == b"1"
        child.stdin.close()  # All that a child sees of its parent's death.
        wait_until(lambda: child.poll() is not None)


def test_on_windows_workers_get_a_group_that_ctrl_c_does_not_reach(monkeypatch):
    monkeypatch.setattr(processes, "IS_WINDOWS", True)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    options = processes.spawn("any")
    assert options["creationflags"] == 0x200
    assert "start_new_session" not in options


@pytest.mark.skipif(os.name != "posix", reason="needs ulimit")
@pytest.mark.parametrize(("flag", "status"), [("-Sn", 0), ("-n", 3)])
def test_a_low_limit_on_open_files_is_raised_or_named(spawn, flag, status):
    limited = ["sh", "-c", f'ulimit {flag} 20; exec "$@"', "sh", sys.executable, "-m", "pipeline"]
    driver = spawn("solvers=[gsvd]", "realizations=2", "cluster.workers=2", command=limited)
    errors = finish(driver, status).err
    assert "this system allows 20 (ulimit -n)" in errors if status else errors == ""


def test_a_printed_command_names_this_interpreter_unless_plain_python_is_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    command = shell.python_command("pipeline", "--help")
    assert b"usage" in subprocess.check_output(command, shell=True, env=ENVIRONMENT | {"PATH": ""})
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    assert shell.python_command("pipeline") == "python -m pipeline"
