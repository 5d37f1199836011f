"""Identifies the code that computes: two checkouts may carry one version number."""

import hashlib
from functools import cache
from pathlib import Path

import solvers

_PACKAGES = ("_work", "_channels", "_files", "_keys", "_input", "_study")
_NOT_COMPUTING = ("figure.py", "intervals.py")


@cache
def code_digest() -> str:
    pipeline = Path(__file__).parent.parent
    folders = (Path(solvers.__file__).parent, *(pipeline / name for name in _PACKAGES))
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    texts = (path.read_bytes() for path in files if path.name not in _NOT_COMPUTING)
    return hashlib.sha256(b"".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:8]
