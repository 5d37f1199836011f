"""The kernel cache's lock, and what an observer is told."""

import errno
import threading

import pytest

from solvers._lanes import activity


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def without_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


def test_without_flock_a_lock_file_that_was_left_behind_does_not_block(tmp_path, without_flock):
    (tmp_path / "kernel.lock").write_text("4242\nanother-host\n")
    before = activity.loading_seconds()
    with activity.loading(tmp_path / "kernel.lock"):
        assert (tmp_path / "kernel.lease").exists()
    assert activity.loading_seconds() > before


def test_without_flock_a_second_process_still_waits_for_the_first(tmp_path, without_flock):
    order = []

    def second():
        with activity.loading(tmp_path / "kernel.lock"):
            order.append("second")

    thread = threading.Thread(target=second)
    with activity.loading(tmp_path / "kernel.lock"):
        thread.start()
        thread.join(0.2)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


def test_an_observer_sees_the_outer_call_and_the_loading_within_it():
    seen = []
    calls = activity.calling("outer"), activity.calling("inner")
    with activity.observed(seen.append), calls[0], calls[1], activity.loading(None):
        assert seen == ["outer", activity.LOADING]
    assert seen[2:] == ["outer", None]
