"""From the settings of channel=file to the two links' arrays."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._channels.files.formats import list_variables
from pipeline._channels.files.inference import example, infer_axes
from pipeline._channels.files.layout import ORDER, PART, arrange, check_picked, parse_axes, reshape
from pipeline._channels.files.overrides import override
from pipeline._channels.files.selection import Selection, Selector, select
from pipeline._channels.files.variables import Variable, joined, obvious_link

_LINKS = ("ir", "er")
_MAX_LISTED = 30


@dataclass(frozen=True)
class _File:
    path: Path
    variables: dict[str, Variable]

    @property
    def candidates(self) -> list[str]:
        """Variables that could be a channel."""
        return [
            name
            for name, variable in self.variables.items()
            if variable.usable and not variable.half_of and np.prod(variable.shape) > 0
        ]

    def obvious(self, link: str) -> str | None:
        names = [n for n, v in self.variables.items() if obvious_link(n) == link and not v.half_of]
        return names[0] if len(names) == 1 else None

    def listing(self) -> str:
        shown = [(n, v) for n, v in self.variables.items() if not v.half_of]
        lines = [f"  {_printable(n)}: {v.describe()}" for n, v in shown[:_MAX_LISTED]]
        lines += [f"  and {len(shown) - _MAX_LISTED} more"] * (len(shown) > _MAX_LISTED)
        return "\n".join([f"{self.path} holds:", *(lines or ["  nothing"])])


def read_links(settings: Mapping[str, Any], base: Path) -> tuple[np.ndarray, np.ndarray, str]:
    """Each link as (realization, rx, tx), and a line that says how they were read."""
    axes_ir = parse_axes("axes", settings["axes"])
    axes_er = parse_axes("er_axes", settings["er_axes"]) or axes_ir
    if axes_er and not axes_ir:
        raise ValueError("channel.er_axes is set, so set channel.axes for the IR too.")

    @cache
    def open_file(name: str) -> _File:
        path = _resolve(base, name)
        return _File(path, list_variables(path))

    ir, er = (_select(link, settings, open_file, base) for link in _LINKS)
    ir = reshape(ir, "shape", settings["shape"])
    key = "shape" if settings["er_shape"] is None else "er_shape"
    er = reshape(er, key, settings[key])
    if not axes_ir or not axes_er:
        axes_ir, axes_er = infer_axes(ir, er)
    axes_ir, axes_er = ir.variable.axes or axes_ir, er.variable.axes or axes_er
    check_picked((ir, axes_ir), (er, axes_er))
    origin = " and ".join(
        f"{link.link.upper()} = {_printable(link.label)} as ({', '.join(axes)})"
        for link, axes in ((ir, axes_ir), (er, axes_er))
    )
    return arrange(ir, axes_ir), arrange(er, axes_er), origin


def _select(
    link: str, settings: Mapping[str, Any], open_file: Callable[[str], _File], base: Path
) -> Selection:
    prefix, file, selector = _locate(link, link, settings, open_file, base)
    variable = file.variables[selector.name]
    if settings[f"{link}_imag"] is not None:
        _, other, imag = _locate(f"{link}_imag", link, settings, open_file, base)
        if imag.subscripts not in ("", selector.subscripts):
            raise ValueError(f"channel.{link}_imag takes the subscripts of channel.{link}.")
        variable = joined(variable, other.variables[imag.name])
    elif variable.half_of:
        whole = override(link, f"{prefix}{variable.half_of}{selector.subscripts}")
        raise ValueError(f"{selector.name} is only one part of a complex array. For both: {whole}")
    return select(link, prefix, selector, variable)


def _locate(
    key: str, link: str, settings: Mapping[str, Any], open_file: Callable[[str], _File], base: Path
) -> tuple[str, _File, Selector]:
    """The file and the selector, with the variable's name filled in, that a key stands for."""
    path, text = _text("path", settings["path"]), _text(key, settings[key])
    own_file = not path
    if own_file:
        path, text = _split_file(key, text, base)
    file, prefix = open_file(path), f"{path}:" * own_file
    selector = Selector(text, (), {}, "") if text in file.variables else Selector.parse(key, text)
    if selector.name:
        return prefix, file, replace(selector, name=_find(key, selector.name, file, prefix, base))
    if len(file.candidates) == 1 and (own_file or selector.subscripts or _has_extra_axes(settings)):
        return prefix, file, replace(selector, name=file.candidates[0])
    if key == link and (name := file.obvious(link)):
        return prefix, file, replace(selector, name=name)
    raise ValueError(_unnamed(key, file, prefix))


def _has_extra_axes(settings: Mapping[str, Any]) -> bool:
    return bool(set(parse_axes("axes", settings["axes"]) or ()) - {*ORDER, PART})


def _split_file(key: str, text: str, base: Path) -> tuple[str, str]:
    """FILE, FILE:VARIABLE or FILE[SUBSCRIPTS]. The file's name may itself hold : or [."""
    if not text:
        raise ValueError(
            f"channel=file needs channel.path=FILE, or a file for each link: channel.ir=FILE "
            f"channel.er=FILE. Neither channel.path nor channel.{key} is set."
        )
    cuts = [len(text), *(m.start() for m in reversed(list(re.finditer(r"[:\[]", text))))]
    for cut in cuts:
        if _exists(_resolve(base, text[:cut])):
            return text[:cut], text[cut:].removeprefix(":")
    raise ValueError(
        f"channel.{key} is {text!r}, and there is no such file in {base.resolve()}. If it names "
        "a variable, give its file as channel.path=FILE."
    )


def _find(key: str, name: str, file: _File, prefix: str, base: Path) -> str:
    for spelling in (name, name.lstrip("/"), name.replace("/", "."), name.replace(".", "/")):
        if spelling in file.variables:
            return spelling
    hint = ""
    if not prefix and _exists(base / name):
        hint = "\nFor a file for each link, leave out channel.path and name both files."
    raise ValueError(f"channel.{key} names {name!r}, but {file.listing()}{hint}")


def _unnamed(key: str, file: _File, prefix: str) -> str:
    names = sorted(file.candidates, key=lambda name: np.prod(file.variables[name].shape) == 1)
    if not names:
        for variable in file.variables.values():
            variable.load()  # Raises the reason why it cannot be used.
        return f"{file.listing()}\nNone of that is an array of numbers."
    if prefix:
        return f"{file.listing()}\nSay which, for example: {override(key, prefix + names[0])}"
    if len(names) == 1 or np.prod(file.variables[names[1]].shape) == 1:
        return f"{file.listing()}\n{_divide(names[0], file.variables[names[0]])}"
    alike = [
        (a, b)
        for i, a in enumerate(names[:_MAX_LISTED])
        for b in names[i + 1 : _MAX_LISTED]
        if file.variables[a].shape == file.variables[b].shape
    ]
    words = " ".join(map(override, _LINKS, alike[0] if alike else names))
    return f"{file.listing()}\nSay which is the IR's and which the ER's, for example:\n  {words}"


def _divide(name: str, variable: Variable) -> str:
    """How to take both links from a file's only variable."""
    advice = "Say which part is the IR's channel and which the ER's, counting from 0."
    if not variable.kind and len(variable.shape) > 2:
        values = np.broadcast_to(0, variable.shape)
        selector = Selector(name, (), {}, "")
        ir, er = (Selection(link, "", selector, variable, values) for link in _LINKS)
        return f"{advice} {example(ir, er)}"
    if variable.kind:
        shapes = [Variable.of(cell).describe() for cell in variable.load().flat[:_MAX_LISTED]]
        if len(set(shapes)) > 1:
            advice = f"Its cells have unequal shapes ({', '.join(shapes)}). {advice}"
    half = variable.shape[0] // 2 if variable.shape else 0
    parts = ("0", "1") if variable.kind else (f":{half}", f"{half}:")
    words = " ".join(override(k, f"{name}[{p}]") for k, p in zip(_LINKS, parts, strict=True))
    files = "For a file for each link, give channel.ir=FILE channel.er=FILE and no channel.path."
    return f"{advice} For example:\n  {words}\n{files}" if variable.kind or half else files


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Path | None):
        example = "channels.mat" if key == "path" else "H[0]"
        raise ValueError(f"channel.{key} is {value!r}; expected text: {override(key, example)}")
    return "" if value is None else str(value)


def _resolve(base: Path, name: str) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else base / name


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
