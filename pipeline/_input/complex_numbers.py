"""Complex numbers as MATLAB, NumPy and spreadsheets write them."""

import re

_REAL = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?|nan)"
_UNIT = rf"(?:{_REAL}(?: ?\* ?1?| )?)?[ij]"
_COMPLEX = re.compile(rf"[+-]?{_REAL}(?: *(?:\+ *-|[+-]) *{_UNIT})?|[+-]?{_UNIT}")
_UNIT_FIRST = re.compile(rf"(?<=[0-9.])( *[+-] *)[ij]\*?({_REAL})$")  # 3 - j4


def parse_complex(text: str) -> complex | None:
    """The number that the text spells, or None."""
    if text.isascii() and "_" not in text:
        try:  # Nearly every cell of a large table ends here.
            return complex(text[:-1] + "j" if text.endswith("i") else text)
        except ValueError:
            pass
    text = text.strip().lower().replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
    text = _UNIT_FIRST.sub(r"\1\2j", text)
    if not _COMPLEX.fullmatch(text):
        return None
    text = text.replace(" ", "").replace("+-", "-").replace("*1", "").replace("*", "")
    return complex(text[:-1] + "j" if text.endswith("i") else text)
