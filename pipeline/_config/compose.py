"""Hydra's part: overrides in, plain data out. Nothing of Hydra or OmegaConf leaves this module."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline._channels import quote_override
from pipeline._config.sweep_file import CONF, check_choice, choices, locate, read_sweep

MAX_RUNS = 1000
_USERS_SWEEP = "users_file"
_RANGE = re.compile(r"(\+*grid\.\w+)=((?:range|linspace)\(.*\))")
_TEXT = re.compile(r"(\+*(?:output|name|figure\.title))=(?!null$|['\"]|.*\$\{)(.+)")
_SWEEP_FILE = re.compile(r"(?i)(\+*sweep)=([^'\",]+\.ya?ml)")


@dataclass(frozen=True)
class Composed:
    """`own` has the dotted keys that the user set, as opposed to a preset or a default."""

    config: dict[str, Any]
    own: frozenset[str]
    folders: tuple[Path, ...]
    has_sweep: bool


def compose_runs(
    arguments: Sequence[str], *, multirun: bool = False, folders: Sequence[Path] = ()
) -> list[Composed]:
    """One configuration for each combination of the overrides' values."""
    parser = OverridesParser.create()
    alternatives = [_alternatives(parser, argument, multirun) for argument in arguments]
    if (runs := math.prod(map(len, alternatives))) > MAX_RUNS:
        raise ValueError(f"The multirun has {runs:,} runs, past the limit of {MAX_RUNS:,}.")
    with warnings.catch_warnings(), initialize_config_dir(str(CONF), version_base="1.3"):
        warnings.simplefilter("ignore")
        return [
            _compose(parser.parse_overrides(list(overrides)), folders)
            for overrides in itertools.product(*alternatives)
        ]


def preset_titles() -> dict[str, str]:
    files = {name: CONF / "sweep" / f"{name}.yaml" for name in choices("sweep")}
    return {n: yaml.safe_load(file.read_bytes())["figure"]["title"] for n, file in files.items()}


def _alternatives(parser: OverridesParser, argument: str, multirun: bool) -> list[str]:
    try:
        override = parser.parse_overrides([_quoted(argument, multirun)])[0]
    except (HydraException, RecursionError):
        raise ValueError(
            f"{argument} cannot be read as KEY=VALUE. A list is written without spaces, as in "
            "grid.n_tx=[2,4], and text with special characters in two kinds of quotes, as in "
            "\"KEY='some text'\"."
        ) from None
    if not override.is_sweep_override():
        return [override.input_line or argument]
    key = override.get_key_element()
    if not multirun:
        raise ValueError(
            f"{argument} gives several values. For a list, write {key}=[A,B]; "
            "for one run after another, add --multirun."
        )
    if isinstance(glob := override.value(), Glob):
        values = glob.filter(choices(override.key_or_group))
    elif override.is_discrete_sweep():
        values = list(itertools.islice(override.sweep_string_iterator(), MAX_RUNS + 1))
    else:
        values = []
    if not values:
        raise ValueError(f"{argument} gives no values to run.")
    return [f"{key}={value}" for value in values]


def _quoted(argument: str, multirun: bool) -> str:
    """Quote what is text here, but syntax to Hydra."""
    match = _RANGE.fullmatch(argument) or _SWEEP_FILE.fullmatch(argument)
    if not (multirun and "," in argument):
        match = match or _TEXT.fullmatch(argument)
    if match is None:
        return quote_override(argument)
    escaped = re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + ("\\'" if m[2] else ""), match[2])
    return f"{match[1]}='{escaped}'"


def _compose(overrides: list[Override], folders: Sequence[Path]) -> Composed:
    lines, typed, written = [], set[str](), set[str]()
    sweeps = [str(item.value()) for item in overrides if item.key_or_group == "sweep"]
    if len(sweeps) > 1:
        raise ValueError(f"To run several sweeps, use --multirun +sweep={','.join(sweeps)}")
    for name in sweeps:
        if path := locate(name, folders):
            content = read_sweep(path)
            ConfigStore.instance().store(_USERS_SWEEP, content, "sweep", "_global_")
            written, folders = set(_dotted_keys(content)), [path.resolve().parent, *folders]
        lines.append(f"+sweep={_USERS_SWEEP if path else name}")
    for override in overrides:
        if override.key_or_group != "sweep":
            lines.append(_line(override))
            typed |= set(_dotted_keys({override.key_or_group: override.value()}))
    config = _resolve(lines)
    # An axis added on the command line replaces a fixed value of the file.
    swept = {key.removeprefix("grid.") for key in typed - written if key.startswith("grid.")}
    written = {key for key in written if key.partition(".")[2] not in swept}
    return Composed(config, frozenset(typed | written), tuple(folders), bool(sweeps))


def _line(override: Override) -> str:
    """The override with the plus signs that Hydra wants. The settings' own checks find typos."""
    key, line = override.key_or_group, override.input_line or ""
    if key.partition(".")[0].partition("/")[0] == "hydra":
        raise ValueError(f"{key} has no effect here. To choose the folder, use output=DIR.")
    if key in ("channel.kind", "cluster.kind", "channel", "cluster"):
        group = key.partition(".")[0]
        check_choice(group, override.value())
        return f"{group}={override.value()}"
    return line if override.is_delete() else "++" + line.lstrip("+")


def _resolve(lines: list[str]) -> Any:
    try:
        return OmegaConf.to_container(compose("config", lines), resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, ValueError, TypeError) as error:
        causes = [str(cause).strip() for cause in (error, error.__cause__) if cause]
        reasons = dict.fromkeys(cause.splitlines()[0] for cause in causes if cause)
        key = getattr(error, "full_key", None)
        where = f" at {key}" if key else ""
        message = ": ".join(reasons).replace(f"sweep/{_USERS_SWEEP}", "the sweep's file")
        raise ValueError(f"The configuration cannot be put together{where}: {message}") from None


def _dotted_keys(content: dict[Any, Any]) -> Iterator[str]:
    for key, value in content.items():
        yield str(key)
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in _dotted_keys(value))
