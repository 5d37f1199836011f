"""A module's code as text without its comments, docstrings and layout, the same on every Python.

Folders are found by a hash of this text. `ast.unparse` gives nearly all of it, but the quotes that
it chooses for an f-string depend on the version of Python. So f-strings are written here, in the
way of Python 3.11, which leaves the hashes made with that version as they were.
"""

import ast

_QUOTES = ("'", '"', '"""', "'''")


def code_text(source: str) -> str:
    return ast.unparse(_FStrings().visit(_without_docstrings(source)))


def native_code_text(source: str) -> str:
    """As this Python writes it, which is what the releases before 0.3 hashed."""
    return ast.unparse(_without_docstrings(source))


def _without_docstrings(source: str) -> ast.Module:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [line for line in body if not _is_remark(line)]
    return tree


def _is_remark(line: ast.stmt) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)


class _FStrings(ast.NodeTransformer):
    """Replaces each f-string by a name that spells it, which `ast.unparse` writes as it is."""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.Name:
        body = self._body(node)
        free = [quote for quote in _QUOTES if quote not in body and not body.endswith(quote[0])]
        quote = free[0] if free else _QUOTES[-1]
        return ast.Name(f"f{quote}{body}{quote}")

    def _body(self, node: ast.expr) -> str:
        if isinstance(node, ast.JoinedStr):
            return "".join(map(self._body, node.values))
        if isinstance(node, ast.Constant):
            return "".join(map(_escaped, str(node.value)))
        assert isinstance(node, ast.FormattedValue)
        value = ast.unparse(self.visit(node.value))
        if isinstance(node.value, ast.IfExp | ast.Lambda):
            value = f"({value})"
        space = " " if value.startswith("{") else ""
        conversion = "" if node.conversion < 0 else f"!{chr(node.conversion)}"
        form = "" if node.format_spec is None else f":{self._body(node.format_spec)}"
        return "{" + space + value + conversion + form + "}"


def _escaped(character: str) -> str:
    if character in "{}":
        return 2 * character
    is_plain = character.isprintable() and character != "\\"
    return character if is_plain else character.encode("unicode_escape").decode()
