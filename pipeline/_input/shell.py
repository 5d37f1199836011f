"""Commands as a shell passes them in, and as a user can paste them."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

OUR_PACKAGES = ("pipeline", "solvers")
IS_WINDOWS = os.name == "nt"
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def command_line(words: Iterable[object]) -> str:
    """The words as one line for this system's shell."""
    return " ".join(map(_for_windows if IS_WINDOWS else shlex.quote, map(str, words)))


def python_command(module: str, *words: object) -> str:
    """`python -m MODULE ...`, with this interpreter's path where plain `python` is another."""
    python = Path(sys.executable)
    if (plain := python.with_name("python.exe" if IS_WINDOWS else "python")).exists():
        python = plain
    found = shutil.which("python")
    program = "python" if found and Path(found) == python else python
    return command_line([program, *safe_path_flag(), "-m", module, *words])


def safe_path_flag() -> list[str]:
    """-P where Python would find the current folder's own `pipeline` or `solvers` before ours."""
    return ["-P"] if any(map(_is_hidden_here, OUR_PACKAGES)) else []


def _is_hidden_here(package: str) -> bool:
    ours = Path(__file__).resolve().parents[2] / package / "__init__.py"
    files = (Path(f"{package}.py"), Path(package, "__init__.py"))
    return any(file.is_file() and file.resolve() != ours for file in files)


def unquoted(arguments: Iterable[str]) -> list[str]:
    """Undo what cmd.exe does to 'single quotes': it passes them on, and splits at their spaces."""
    words: list[str] = []
    is_open = False
    for argument in arguments:
        if is_open:
            words[-1] += f" {argument}"
        else:
            words.append(argument)
        is_open = words[-1].startswith("'") and not words[-1][1:].endswith("'")
    return [word[1:-1] if re.fullmatch(r"'.+'", word) else word for word in words]


def _for_windows(word: str) -> str:
    """Double quotes are the only kind that both cmd.exe and PowerShell know."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes are doubled only before a quote, the closing one included.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: 2 * m[1] + ('\\"' if m[2] else ""), word) + '"'
