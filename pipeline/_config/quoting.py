"""Lets what people type pass Hydra's grammar unchanged: paths, names, titles and formulas."""

import re

from pipeline._config.grammar import bracketed
from pipeline._config.sweep_file import CLUSTER_NAMES

_KEY = r"\+*[\w.]+"
_NOT_SYNTAX = r"(?!null$|['\"]|.*\$\{)"
_TEXT_KEYS = (
    *("output", "name", r"figure\.title", r"figure\.labels\.[^=]+", r"cluster\.tls_\w+"),
    *(rf"cluster\.{name}" for name in CLUSTER_NAMES),
)
_WHOLE = [
    re.compile(r"(\+*grid\.\w+)=((?:range|linspace)\(.*\))"),
    re.compile(r"(?i)(\+*sweep)=([^'\",]+\.ya?ml)"),
]
# Hydra ends an interpolation at the first closing brace.
_FORMULA = re.compile(rf"({_KEY})=(['\"]?)((?![\[{{]).*\$\{{calc:.*)\2")
_TEXT = re.compile(rf"(\+*(?:{'|'.join(_TEXT_KEYS)}))={_NOT_SYNTAX}(.+)")
# Hydra reads a backslash as an escape, and knows only ASCII letters.
_PATH = re.compile(rf"({_KEY})={_NOT_SYNTAX}((?:\\\\|[A-Za-z]:\\|~|(?![\[{{]).*[^\x00-\x7f]).*)")


def quoted(argument: str, multirun: bool) -> str:
    """Quote what is text here, but syntax to Hydra."""
    if (match := _FORMULA.fullmatch(argument)) and not (multirun and '","' in argument):
        return f'{match[1]}="{bracketed(match[3])}"'
    has_several = multirun and "," in argument
    for pattern in (*_WHOLE, *(() if has_several else (_TEXT,))):
        if match := pattern.fullmatch(argument):
            return f"{match[1]}={in_quotes(match[2])}"
    if match := _PATH.fullmatch(argument):
        # Commas outside brackets separate the values of a multirun.
        paths = re.split(r",(?![^\[]*\])", match[2]) if has_several else [match[2]]
        return f"{match[1]}={','.join(map(in_quotes, paths))}"
    if not argument.lstrip("+").startswith("channel."):
        return argument
    from pipeline._channels import quote_override  # It loads NumPy, which a refusal can do without.

    return quote_override(argument)


def in_quotes(text: str) -> str:
    return "'" + re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + ("\\'" if m[2] else ""), text) + "'"
