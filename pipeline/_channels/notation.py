"""Complex numbers as MATLAB, NumPy and spreadsheets write them."""

import re

_REAL = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?|nan)"
_UNIT = rf"(?:{_REAL}(?: ?\* ?1?)?)?[ij]"
_COMPLEX = re.compile(rf"[+-]?{_REAL}(?: *(?:\+ *-|[+-]) *{_UNIT})?|[+-]?{_UNIT}")


def parse_complex(text: str) -> complex | None:
    """The number that the text spells, or None."""
    text = text.strip().lower().replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    if not _COMPLEX.fullmatch(text):
        return None
    text = text.replace(" ", "").replace("+-", "-").replace("*1", "").replace("*", "")
    return complex(text[:-1] + "j" if text.endswith("i") else text)
