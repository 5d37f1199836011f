"""Settings that follow the grid, and the arithmetic of `${calc:...}`.

Such a setting is kept as text that refers to swept keys only: `${system.n_ir}`,
`${calc:'30 + 28 * log10(${variables.distance})'}` or `weights_${system.n_tx}.npy`.
A formula is parsed and computed in floating point, so it can neither run code nor run long.
"""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from pipeline._input.checks import suggestion
from pipeline._input.plain import texts_in, with_texts

MAX_LENGTH = 2000
_REFERENCE = re.compile(r"\$\{((?:system|channel|variables)\.[\w.]+)\}")
_CALC = re.compile(r"\$\{calc:'([^']*)'\}")
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log2", "log10", "hypot")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(math, name) for name in ("atan2", "degrees", "radians", "floor", "ceil")},
    **{"abs": abs, "min": min, "max": max},
    "round": lambda value, digits=0: round(value, int(digits)),
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def references(value: Any) -> set[str]:
    """The dotted paths of the swept keys that a setting follows."""
    return {path for text in texts_in(value) for path in _REFERENCE.findall(text)}


def evaluate(value: Any, swept: Mapping[str, Any]) -> Any:
    """A setting at the grid point whose values, by dotted path, are `swept`."""

    def at_point(text: str) -> Any:
        paths = references(text)
        if not paths or not paths <= swept.keys():
            return text
        if whole := _REFERENCE.fullmatch(text):
            return swept[whole[1]]
        if whole := _CALC.fullmatch(text):
            return calculate(whole[1], swept)
        text = _CALC.sub(lambda found: str(calculate(found[1], swept)), text)
        return _REFERENCE.sub(lambda found: str(swept[found[1]]), text)

    return with_texts(value, at_point)


def with_names(text: str) -> str:
    """The text for a reader, with each swept key's name in place of a reference to it."""
    return _REFERENCE.sub(lambda found: found[1].rpartition(".")[2], _CALC.sub(r"\1", text))


def simplified(formula: str) -> float | str:
    """The formula's value or, if it follows the grid, its one spelling as a setting."""
    tree, paths = _parse(formula)
    if not paths:
        return calculate(formula, {})
    text = re.sub(r"\b_(\d+)\b", lambda name: f"${{{paths[int(name[1])]}}}", ast.unparse(tree))
    return f"${{calc:'{text}'}}"


def calculate(formula: str, swept: Mapping[str, Any]) -> float:
    tree, paths = _parse(formula)
    names = _CONSTANTS | {f"_{n}": swept[path] for n, path in enumerate(paths)}
    try:
        value = _value(tree, names)
    except (ArithmeticError, ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"The formula {formula} has no value: {error}.") from None
    if math.isnan(value):
        raise ValueError(f"The formula {formula} has no value.")
    return plain_number(value)


def plain_number(value: Any) -> Any:
    """20.0 and 20 are one setting, and a user's function may count with it."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
    return int(value) if is_whole else value


@lru_cache(maxsize=1024)
def _parse(formula: str) -> tuple[ast.expr, tuple[str, ...]]:
    """The tree, in which the name `_n` stands for the nth of the paths."""
    if len(formula) > MAX_LENGTH:
        raise ValueError(f"A formula is longer than the limit of {MAX_LENGTH:,} characters.")
    paths = tuple(dict.fromkeys(_REFERENCE.findall(formula)))
    text = _REFERENCE.sub(lambda found: f"_{paths.index(found[1])}", formula)
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval").body
        _check(tree, {*_CONSTANTS, *(f"_{n}" for n in range(len(paths)))})
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else error
        reason = reason if isinstance(error, SyntaxError | ValueError) else "it nests too deeply"
        raise ValueError(f"The formula {formula:.200} cannot be read: {reason}.") from None
    return tree, paths


def _check(node: ast.expr, names: set[str]) -> None:
    for part in _parts(node, names):
        _check(part, names)


def _parts(node: ast.expr, names: set[str]) -> list[ast.expr]:
    """The operands of a node, or ValueError if it is no arithmetic."""
    match node:
        case ast.Constant(value=int() | float()):
            return []
        case ast.Name(id=name) if name in names:
            return []
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return [operand]
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            return arguments
    raise ValueError(_complaint(node))


def _complaint(node: ast.expr) -> str:
    match node:
        case ast.Constant(value=None):
            return "a setting in it is null"
        case ast.BinOp(op=ast.BitXor()):
            return "write a power with **, not ^"
        case ast.Name(id=name):
            return f"{name} is unknown. Write a variable as ${{variables.{name}}}"
        case ast.Attribute(ast.Name(id="system" | "channel" | "variables")):
            return f"write a setting as ${{{ast.unparse(node)}}}"
        case ast.Call(ast.Name(id=name)) if name not in _FUNCTIONS:
            close = suggestion(name, _FUNCTIONS)
            return f"{name} is unknown.{close} The functions are {', '.join(_FUNCTIONS)}"
    return "it may hold only numbers, + - * / // % ** and functions such as log10(...)"


def _value(node: Any, names: Mapping[str, Any]) -> float:
    match node:
        case ast.Constant():
            return float(node.value)  # type: ignore[arg-type]
        case ast.Name():
            return float(names[node.id])
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_value(left, names), _value(right, names))
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_value(operand, names))
    return float(_FUNCTIONS[node.func.id](*(_value(argument, names) for argument in node.args)))
