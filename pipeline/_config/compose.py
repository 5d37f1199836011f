"""Hydra's part: overrides in, plain data out. Nothing of Hydra or OmegaConf leaves this module."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline._config.grammar import explain
from pipeline._config.quoting import quoted
from pipeline._config.sweep_file import CONF, check_choice, choices, locate, read_sweep
from pipeline._config.top_level import check_top_level

if TYPE_CHECKING:
    from pipeline._input.user_code import FunctionPath

MAX_RUNS = 1000
_USERS_SWEEP = "users_file"
# Nothing here uses Hydra's own settings, and reading them takes a quarter of the time.
_WITHOUT_HYDRAS_OWN = [
    f"~hydra/{group}"
    for group in ("job_logging", "hydra_logging", "help", "hydra_help", "launcher", "sweeper")
]


@dataclass(frozen=True)
class Composed:
    raw: dict[str, Any]  # before interpolation
    typed: frozenset[str]  # the dotted keys that the command set
    written: frozenset[str]  # those that the user's own sweep file set
    folders: tuple[Path, ...]
    has_sweep: bool
    functions: Mapping[tuple[str, ...], FunctionPath] = field(default_factory=dict)  # by place
    from_python: bool = False

    @property
    def config(self) -> dict[str, Any]:
        """Interpolations are resolved, unless they follow the grid."""
        return self._resolved[0]

    @property
    def warnings(self) -> list[str]:
        return self._resolved[1]

    @cached_property
    def _resolved(self) -> tuple[dict[str, Any], list[str]]:
        from pipeline._config.interpolation import resolve  # It loads the solvers' model.

        return resolve(self.raw)

    @property
    def own(self) -> frozenset[str]:
        """What the user set. An axis that the command adds replaces a fixed value of the file."""
        added = self.typed - self.written
        swept = {key.removeprefix("grid.") for key in added if key.startswith("grid.")}
        return self.typed | {key for key in self.written if _short_name(key) not in swept}

    def with_values(self, values: Mapping[str, Any]) -> Composed:
        return replace(self, raw=merged(self.raw, values))


def compose_runs(
    arguments: Sequence[str], *, multirun: bool = False, folders: Sequence[Path] = ()
) -> list[Composed]:
    """One configuration for each combination of the overrides' values."""
    parser = OverridesParser.create()
    alternatives = [_alternatives(parser, argument, multirun) for argument in arguments]
    if (runs := math.prod(map(len, alternatives))) > MAX_RUNS:
        raise ValueError(f"The multirun has {runs:,} runs, past the limit of {MAX_RUNS:,}.")
    with _hydra():
        return [
            _compose(parser.parse_overrides(list(overrides)), folders)
            for overrides in itertools.product(*alternatives)
        ]


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """As Hydra merges: sections key by key, and anything else as a whole."""
    nested = {k for k in over if isinstance(over[k], dict) and isinstance(base.get(k), dict)}
    return {**base, **{k: merged(base[k], v) if k in nested else v for k, v in over.items()}}


def dotted_keys(content: Mapping[Any, Any]) -> Iterator[str]:
    for key, value in content.items():
        yield str(key)
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in dotted_keys(value))


def preset_titles() -> dict[str, str]:
    files = {name: CONF / "sweep" / f"{name}.yaml" for name in choices("sweep")}
    return {n: yaml.safe_load(file.read_bytes())["figure"]["title"] for n, file in files.items()}


def _alternatives(parser: OverridesParser, argument: str, multirun: bool) -> list[str]:
    try:
        override = parser.parse_overrides([quoted(argument, multirun)])[0]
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


@contextmanager
def _hydra() -> Iterator[None]:
    """Hydra's state is global. A caller that is a Hydra application too gets its own back.

    The caller's stored configs are hidden meanwhile, since one named `config` would be taken for
    the schema of ours.
    """
    Plugins.instance()  # Its first use stores the plugins' configs, which the caller needs too.
    state: dict[Any, Any] = Singleton._instances
    kinds = (GlobalHydra, VersionBase, JobRuntime)
    theirs = {kind: state.pop(kind) for kind in kinds if kind in state}
    store = ConfigStore.instance()
    their_configs, store.repo = store.repo, {"hydra": store.repo["hydra"]}
    try:
        with warnings.catch_warnings(), initialize_config_dir(str(CONF), version_base="1.3"):
            warnings.simplefilter("ignore")
            yield
    finally:
        store.repo = their_configs
        for kind in kinds:
            state.pop(kind, None)
        state.update(theirs)


def _compose(overrides: list[Override], folders: Sequence[Path]) -> Composed:
    lines, typed, written = [], set[str](), set[str]()
    sweeps = [str(item.value()) for item in overrides if item.key_or_group == "sweep"]
    if len(sweeps) > 1:
        raise ValueError(f"To run several sweeps, use --multirun +sweep={','.join(sweeps)}")
    for name in sweeps:
        if path := locate(name, folders):
            content = read_sweep(path)
            ConfigStore.instance().store(_USERS_SWEEP, content, "sweep", "_global_")
            written, folders = set(dotted_keys(content)), [path.resolve().parent, *folders]
        lines.append(f"+sweep={_USERS_SWEEP if path else name}")
    for override in overrides:
        if override.key_or_group != "sweep":
            lines.append(_line(override))
            typed |= set(dotted_keys({override.key_or_group: override.value()}))
    check_top_level(raw := _merge(lines))
    return Composed(raw, frozenset(typed), frozenset(written), tuple(folders), bool(sweeps))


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


def _merge(lines: list[str]) -> Any:
    try:
        return OmegaConf.to_container(compose("config", [*_WITHOUT_HYDRAS_OWN, *lines]))
    except (HydraException, OmegaConfBaseException, ValueError, TypeError) as error:
        message = explain(error).replace(f"sweep/{_USERS_SWEEP}", "the sweep's file")
        raise ValueError(message) from None


def _short_name(key: str) -> str:
    """What the grid calls a dotted key."""
    is_grouped = key.startswith("system.groups.")
    return "_".join(key.split(".")[2:]) if is_grouped else key.partition(".")[2]
