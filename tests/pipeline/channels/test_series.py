"""A folder or a pattern, with a file for each realization."""

from pathlib import Path

import numpy as np
import pytest

from pipeline._channels import channel_folder, parse_channel
from tests.pipeline.channels.support import assert_reads, random_channels, refusal, suggested

H_IR, H_ER = random_channels(12, 2, 4), random_channels(12, 3, 4)
ORDER = ["realization", "rx", "tx"]


@pytest.fixture
def draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("draws").mkdir()
    return Path("draws")


def test_files_are_read_in_natural_order(draws):
    for n in range(12):
        np.savez(draws / f"draw{n + 1}.npz", h_ir=H_IR[n], h_er=H_ER[n])
    for stray in ("README.txt", "._draw1.npz", "plot.png"):
        (draws / stray).write_text("no channels")
    for path in ("draws", "draws/", "draws/*.npz", "dr*/draw*", str(draws.resolve() / "d*.npz")):
        assert_reads(H_IR, H_ER, path=path)
    assert_reads(H_IR[:, 0:1], H_ER, path="draws", ir="h_ir[0:1]", axes=ORDER)
    assert_reads(H_IR[:9], H_ER[:9], ir="draws/draw?.npz:h_ir", er="draws/draw?.npz")
    np.savez("all.npz", h_ir=H_IR, h_er=H_ER)
    one, many = (parse_channel({"kind": "file", "path": path}) for path in ("all.npz", "draws"))
    assert one.digest == many.digest and "12 files" in many.describe()[0]

    np.savez(draws / "config.npz", snr=[1, 2])
    assert_reads(H_IR, H_ER, **suggested(refusal(path="draws")))
    np.savez(draws / "draw7.npz", h_ir=H_IR[6, :1], h_er=H_ER[6])
    assert "draw7.npz: channel.ir is 1×1×4" in refusal(path="draws/draw*")


def test_a_file_for_each_link_and_realization(draws):
    for n in range(12):
        np.savetxt(draws / f"eve_{n}.csv", H_ER[n], delimiter=",")
        np.savetxt(draws / f"bob_{n}.csv", H_IR[n], delimiter=",")
    for path in ("draws", "draws/*.csv"):
        links = suggested(refusal(path=path))
        assert_reads(H_IR, H_ER, **links)
    (draws / "bob_3.csv").unlink()
    assert "equally many files" in refusal(**links)
    (draws / "eve_7.csv").unlink()
    assert "bob_4.csv would be paired with" in refusal(**links)


def test_files_that_hold_several_realizations_each(draws):
    for n, rows in enumerate([slice(5), slice(5, 12)]):
        np.savez(draws / f"part{n}.npz", H_bob_all=H_IR[rows], H_eve_all=H_ER[rows])
    assert_reads(H_IR, H_ER, path="draws", **suggested(refusal(path="draws")))


def test_a_pattern_is_also_looked_for_beside_the_sweeps_file(draws):
    assert "no data file" in refusal(path="draws") and "no data file" in refusal(path="*.mat")
    np.savez(draws / "a.npz", h_ir=H_IR[0], h_er=H_ER[0])
    assert channel_folder({"kind": "file", "ir": "*.npz:h_ir"}, [draws]) == draws
