"""The one place that turns a user's text file into a string."""

import codecs
import re
from pathlib import Path

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | Path, limit: int = MAX_TEXT_BYTES, *, lenient: bool = False) -> str:
    """Return the file's text with newlines for line ends and no byte-order mark.

    A file in a legacy code page is refused, since nothing in it says which one it uses. With
    `lenient` its non-ASCII bytes become U+FFFD instead, for callers that want only its numbers.
    """
    check_file(Path(path), limit)
    data = Path(path).read_bytes()
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "replace" if lenient and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{path}, line {line}: this is not {encoding.upper()} text. The file is cut short or "
            "uses a legacy code page; save it as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
    if _CONTROL.search(text):
        raise ValueError(f"{path} holds binary data where text was expected.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_file(path: Path, limit: int) -> None:
    """Raise ValueError unless `path` is a readable regular file of at most `limit` bytes."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise ValueError(f"{path} is a folder or a device; name a file.")
        path.open("rb").close()
    except FileNotFoundError:
        where = "" if path.is_absolute() else f" in {Path.cwd()}"
        raise ValueError(f"There is no file {path}{where}.") from None
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None
    if size > limit:
        raise ValueError(
            f"{path} has {size / 2**20:,.1f} MiB, past the limit of {limit / 2**20:,.0f} MiB for "
            "this kind of file."
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in most high bytes and in hardly any low one.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return "utf-8"
