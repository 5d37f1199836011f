"""Find the file and the variable that a key such as channel.ir stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pipeline._files import paths
from pipeline._files.advice import Overrides, Unclear
from pipeline._files.axis_order import ORDER, PART, parse_axes
from pipeline._files.formats import list_variables
from pipeline._files.guessing import both_in_one
from pipeline._files.overrides import LINK_KEY, override
from pipeline._files.roles import obvious_link, pairs, role, speaks_of_a_channel, words
from pipeline._files.selection import Selection, Selector, select
from pipeline._files.variables import Variable, joined, printable

_MAX_LISTED = 30
_SURFACE_KEYS = ("surface_in", "surface_ir", "surface_er")


@dataclass(frozen=True)
class File:
    path: Path
    variables: dict[str, Variable]
    spoken_for: frozenset[str] = frozenset()  # variables that are not to be suggested

    @property
    def listed(self) -> dict[str, Variable]:
        return {n: v for n, v in self.variables.items() if not (v.half_of or v.hidden)}

    @property
    def arrays(self) -> list[str]:
        return [n for n, v in self.listed.items() if v.usable and v.size > 0]

    @property
    def channels(self) -> list[str]:
        """The arrays that look like channels, and not like angles, distances or delays."""
        arrays = {n: v for n in self.arrays if (v := self.variables[n]).kind or v.size > 1}
        likely = [n for n, v in arrays.items() if not v.real]
        likely = likely or [n for n in arrays if speaks_of_a_channel(n) or len(arrays) == 1]
        return [name for name in likely if name not in self.spoken_for]

    def obvious(self, key: str) -> str | None:
        """The one variable whose name leaves no doubt."""
        if key in _SURFACE_KEYS:
            spellings = [["surface", key[-2:]], ["surface", "h", key[-2:]]]
            spellings += [["h", "in"]] * (key == "surface_in")
            names = [name for name in self.listed if words(name) in spellings]
        else:
            names = [name for name in self.listed if obvious_link(name) == key]
            names = [name for name in names if len(names) == 1 or not role(name).reflected]
        if len(names) != 1:
            return None
        # Beside complex arrays other than eve, a real one named bob is his position.
        if self.variables[names[0]].real and not speaks_of_a_channel(names[0]):
            others = (n for n in self.channels if speaks_of_a_channel(n) or not obvious_link(n))
            return names[0] if all(self.variables[name].real for name in others) else None
        return names[0]

    def listing(self) -> str:
        shown = list(self.listed.items())
        lines = [f"  {printable(n)}: {v.describe()}{' real' * v.real}" for n, v in shown]
        lines[_MAX_LISTED:] = [f"  and {len(shown) - _MAX_LISTED} more"] * (
            len(shown) > _MAX_LISTED
        )
        return "\n".join([f"{self.path} holds:", *(lines or ["  nothing"])])


class Files:
    """The files under a folder, each listed once and kept while it is in use."""

    def __init__(self, base: Path) -> None:
        self.base = base
        self.open = lru_cache(maxsize=8)(lambda path: File(path, list_variables(path)))
        self.split = cache(lambda text: paths.split_name(base, text))
        self.series = cache(self._series)

    def _series(self, key: str, name: str) -> list[Path]:
        found, path = paths.matching(self.base, name), paths.resolve(self.base, name)
        if not found and (path.is_dir() or "*" in name):
            raise ValueError(f"channel.{key} is {name}, which has no data file in {self.base}.")
        if len(found) > 1:
            paths.check_one_series(key, name, self.base, found)
        return found or [path]


@dataclass(frozen=True)
class Locator:
    settings: Mapping[str, Any]
    files: Files

    @property
    def _has_users_alone(self) -> bool:
        return self.settings["er"] is False

    def series(self, key: str) -> list[Path]:
        name, _ = self._file_and_variable(key)
        return self.files.series("path" if self.settings["path"] else key, name)

    def select(self, key: str, position: int) -> Selection:
        """A link's numbers in one file of its series."""
        prefix, file, selector = self._locate(key, position)
        variable = file.variables[selector.name]
        if self.settings.get(f"{key}_imag") is not None:
            _, other, imag = self._locate(f"{key}_imag", position)
            if imag.subscripts not in ("", selector.subscripts):
                raise ValueError(f"channel.{key}_imag takes the subscripts of channel.{key}.")
            variable = joined(variable, other.variables[imag.name])
        elif variable.half_of:
            whole = {key: f"{prefix}{variable.half_of}{selector.subscripts}"}
            text = f"{selector.name} is only one part of the complex array {variable.half_of}."
            raise Unclear(text, [self._whole(whole, file)], {key: "<VARIABLE>"})
        return select(key, prefix, selector, variable)

    def _whole(self, option: Overrides, file: File) -> Overrides:
        """The ER may have been named by its real part too."""
        er = file.variables.get(str(self.settings["er"]))
        return {"er": er.half_of, **option} if er and er.half_of else option

    def _file_and_variable(self, key: str) -> tuple[str, str]:
        path, text = _text("path", self.settings["path"]), _text(key, self.settings[key])
        if path:
            return path, text
        if not text:
            raise ValueError(
                f"Reading channels needs channel.path=FILE, or a file for each link: "
                f"channel.ir=FILE channel.er=FILE. Neither channel.path nor channel.{key} is set."
            )
        if parts := self.files.split(text):
            return parts
        raise ValueError(
            f"channel.{key} is {text!r}, and there is no such file in {self.files.base.resolve()}. "
            "If it names a variable, give its file as channel.path=FILE."
        )

    def _locate(self, key: str, position: int) -> tuple[str, File, Selector]:
        """The file and the selector, with the variable's name filled in."""
        name, text = self._file_and_variable(key)
        file, own_file = self.files.open(self.series(key)[position]), not self.settings["path"]
        prefix = f"{name}:" * own_file
        whole = text in file.variables
        selector = Selector(text, (), {}, "") if whole else Selector.parse(key, text)
        if selector.name:
            return prefix, file, replace(selector, name=self._find(key, selector.name, file))
        extra_axes = set(parse_axes("axes", self.settings["axes"]) or ()) - {*ORDER, PART}
        is_one_link = own_file or self._has_users_alone
        if len(file.arrays) == 1 and (is_one_link or selector.subscripts or extra_axes):
            return prefix, file, replace(selector, name=file.arrays[0])
        taken = self._taken(file, key)
        if (obvious := file.obvious(key)) and taken.get(obvious, {key}) == {key}:
            return prefix, file, replace(selector, name=obvious)
        asked = _SURFACE_KEYS if key in _SURFACE_KEYS else ("ir", "er", key)
        elsewhere = frozenset(name for name, keys in taken.items() if keys.isdisjoint(asked))
        raise self._unnamed(key, replace(file, spoken_for=elsewhere), prefix, selector.subscripts)

    def _taken(self, file: File, wanted: str) -> dict[str, set[str]]:
        """The variables that have a role already, each with the keys that it serves.

        Subscripts can share one variable among the direct paths, or among a surface's links.
        """
        taken: dict[str, set[str]] = {}
        for key, text in self.settings.items() if self.settings["path"] else ():
            is_alike = key.startswith("surface_") == wanted.startswith("surface_")
            if not LINK_KEY.fullmatch(key) or (is_alike and "[" in str(text)):
                continue
            if text:
                names = _spellings(str(text).partition("[")[0].strip())
                name = next((name for name in names if name in file.variables), None)
            else:
                name = file.obvious(key) if key in _SURFACE_KEYS else None
            if name:
                taken.setdefault(name, set()).add(key)
        return taken

    def _find(self, key: str, name: str, file: File) -> str:
        for spelling in _spellings(name):
            if spelling in file.variables:
                return spelling
        hint = ""
        if self.settings["path"] and paths.matching(self.files.base, name):
            hint = "\nFor a file for each link, leave out channel.path and name both files."
        raise ValueError(f"channel.{key} names {name!r}, but {file.listing()}{hint}")

    def _unnamed(self, key: str, file: File, prefix: str, subscripts: str) -> ValueError:
        names, listing = file.channels, file.listing()
        if not file.arrays:
            for variable in file.listed.values():
                variable.load()  # Raises the reason why it cannot be used.
            return ValueError(f"{listing}\nNone of that is an array of numbers.")
        if prefix or subscripts or self._has_users_alone or key not in ("ir", "er", *_SURFACE_KEYS):
            own = names if len(names) == 1 else [n for n in names if role(n).link == key]
            options = [{key: f"{prefix}{name}{subscripts}"} for name in own]
            text = f"{listing}\nSay which is meant by channel.{key}."
            return Unclear(text, options, {key: f"{prefix}<VARIABLE>{subscripts}"})
        if key in _SURFACE_KEYS:
            return self._unnamed_surface(file)
        if len(names) == 1 and not (self.settings["ir"] or self.settings["er"]):
            return both_in_one(names[0], file.variables[names[0]], listing)
        text = f"{listing}\nSay which is the IR's channel and which the ER's."
        if "surface_in" in self.settings:
            text += " If the file has no direct paths, set channel.direct to rayleigh or blocked."
        return self._choice(text, ("ir", "er"), pairs(names))

    def _unnamed_surface(self, file: File) -> Unclear:
        names = file.channels
        triples = [(n, *pair) for pair in pairs(names, reflected=True) for n in names]
        text = (
            f"{file.listing()}\nSay which link goes to the surface, and which from it to the IR "
            "and to the ER."
        )
        return self._choice(text, _SURFACE_KEYS, [t for t in triples if not role(t[0]).link])

    def _choice(self, text: str, keys: tuple[str, ...], names: list[Any]) -> Unclear:
        """Ask for those of the keys that are not set, in keeping with those that are."""
        given = {key: str(self.settings[key]) for key in keys if self.settings[key]}
        choices = (dict(zip(keys, choice, strict=True)) for choice in names)
        options = [
            {key: name for key, name in choice.items() if key not in given}
            for choice in choices
            if given.items() <= choice.items()
        ]
        return Unclear(text, options, {key: "<VARIABLE>" for key in keys if key not in given})


def _spellings(name: str) -> tuple[str, ...]:
    return name, name.lstrip("/"), name.replace("/", "."), name.replace(".", "/")


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Path | None):
        example = "<FILE>" if key == "path" else "<VARIABLE>"
        raise ValueError(f"channel.{key} is {value!r}; expected text: {override(key, example)}")
    return "" if value is None else str(value)
