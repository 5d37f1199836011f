"""What stands between people and OmegaConf's grammar: formulas going in, errors coming out."""

import re

CALC = "${calc:"


def bracketed(text: str) -> str:
    """Quote each formula, and bracket what is put into it: with x = -3, `${x}**2` must be 9."""
    start = text.find(CALC)
    if start < 0 or (end := _closing(text, start)) is None:
        return text
    formula = flattened(text[start + len(CALC) : end])
    return f"{text[:start]}{CALC}'{formula}'}}{bracketed(text[end + 1 :])}"


def flattened(formula: str) -> str:
    formula = formula.strip().strip("'\"\\")
    parts = []
    while (start := formula.find("${")) >= 0 and (end := _closing(formula, start)) is not None:
        inner = formula[start : end + 1]
        inner = flattened(inner[len(CALC) : -1]) if inner.startswith(CALC) else inner
        is_bracketed = formula[:start].endswith("(") and formula[end + 1 :].startswith(")")
        is_plain = is_bracketed and not formula.startswith(CALC, start)
        parts += [formula[:start], inner if is_plain else f"({inner})"]
        formula = formula[end + 1 :]
    return "".join(parts) + formula


def _closing(text: str, start: int) -> int | None:
    depth = 0
    for brace in re.finditer(r"[{}]", text[start:]):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return start + brace.start()
    return None


def explain(error: BaseException) -> str:
    """Hydra's and OmegaConf's errors as one line."""
    causes = [str(cause).strip() for cause in (error, error.__cause__) if cause]
    reasons = ": ".join(dict.fromkeys(cause.splitlines()[0] for cause in causes if cause))
    reasons = reasons.replace("ValueError raised while resolving interpolation: ", "")
    if isinstance(error, RecursionError) or "RecursionError" in reasons:
        reasons = "the settings refer to one another in a circle, or in too long a chain."
    key = getattr(error, "full_key", None)
    return f"The configuration cannot be put together{f' at {key}' if key else ''}: {reasons}"
