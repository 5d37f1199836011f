import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline._input.text import read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
TEXT = "name: Grüße\ngrid:\n  n_tx: [2, 4]\n"


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_give_the_clean_text(tmp_path, encoding, newline):
    path = tmp_path / "sweep.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


@given(st.text(st.characters(categories=["L", "N", "P", "Zs"])), st.sampled_from(ENCODINGS[:3]))
def test_any_text_survives(tmp_path_factory, text, encoding):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\nGrüße\n".encode("cp1252"), "line 2: this is not UTF-8.*save it as UTF-8"),
        (TEXT.encode("utf-16")[:-1], "not UTF-16"),
        (b"abc\0\0\x01def", "binary"),
        (b"x" * 2001, "past the limit"),
    ],
)
def test_bad_content_is_refused(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_text(tmp_path / "bad", limit=2000)


def test_what_is_not_a_file_is_refused(tmp_path):
    for name, message in [("absent", "no file"), (".", "folder")]:
        with pytest.raises(ValueError, match=message):
            read_text(tmp_path / name)


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="device"):
        read_text(tmp_path / "pipe")
