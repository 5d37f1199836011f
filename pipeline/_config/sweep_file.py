"""Finds a sweep by name or path, and reads one that a user wrote."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline._config.grammar import bracketed
from pipeline._input import checks
from pipeline._input.text import read_text

MAX_SWEEP_BYTES = 2**20
MAX_SWEEP_VALUES = 50_000
MAX_DEPTH = 20
SUFFIXES = (".yaml", ".yml")
SECTIONS = (
    *("system", "channel", "variables", "grid", "options", "metrics", "store", "figure", "cluster"),
)
CLUSTER_NAMES = ("account", "queue", "interface", "log_directory")

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the configuration inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def locate(name: str, folders: Sequence[Path]) -> Path | None:
    """The user's file that `name` stands for, or None for a preset."""
    if name.lower().endswith(SUFFIXES):
        return Path(name).expanduser()
    files = [
        folder / group / f"{name}{suffix}"
        for folder in (*folders, Path(), Path("conf"))
        for group in ("sweep", "")
        for suffix in SUFFIXES
    ]
    found = next((f for f in files if f.is_file() and CONF not in f.resolve().parents), None)
    presets = choices("sweep")
    if found and name in presets and not any(map(found.is_relative_to, folders)):
        raise ValueError(
            f"{name} is both a preset and your file {found}. "
            f"Rename the file, or run it with +sweep={found}"
        )
    if not found and name not in presets:
        raise ValueError(
            f"There is no sweep named {name}.{checks.suggestion(name, presets)} The presets are "
            f"{', '.join(presets)}. Run your own with +sweep=path/to/file.yaml"
        )
    return found


def read_sweep(path: Path) -> dict[str, Any]:
    """The file's settings, with a choice of channel or cluster moved into its defaults list."""
    text = read_text(path, MAX_SWEEP_BYTES)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        if not isinstance(root, yaml.MappingNode):
            raise ValueError(f"{path} must hold settings, one `key: value` on each line.")
        is_changed = _keep_names_as_text(root)
        _count_values(path, root, 0)
        is_changed |= _quote_formulas(root)
        loaded = OmegaConf.create(yaml.serialize(root) if is_changed else text)
        content: Any = OmegaConf.to_container(loaded)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = ": ".join(filter(None, (error.context, error.problem)))
        hint = " Use spaces, not tabs." if "\\t" in problem else ""
        if "got '{'" in problem and "${" in text:
            hint = ' Within brackets or braces, write "${...}" in double quotes.'
        raise ValueError(f"{path}{line} is not valid YAML: {problem}.{hint}") from None
    except (yaml.YAMLError, OmegaConfBaseException, RecursionError) as error:
        raise ValueError(f"{path} is not valid YAML: {str(error).splitlines()[0]}") from None
    if "hydra" in content:
        raise ValueError(f"{path}: hydra has no effect here. To choose the folder, set output.")
    defaults = content.pop("defaults", None) or []
    if not isinstance(defaults, list):
        raise ValueError(f"{path}: defaults is {defaults!r}; expected a list.")
    defaults += [] if "_self_" in defaults else ["_self_"]
    for group in ("channel", "cluster"):
        if isinstance(content.get(group), str):
            content[group] = {"kind": content[group]}
        if kind := checks.section(group, content.get(group)).pop("kind", None):
            check_choice(group, kind)
            del content[group]["kind"]
            defaults.append({f"override /{group}": kind})
    # A section whose lines are all commented out arrives as None.
    kept = {key: value for key, value in content.items() if value or key not in SECTIONS}
    for key in kept.keys() & set(SECTIONS):
        checks.section(key, kept[key])
    return {"defaults": defaults, "name": path.stem, **kept}


def check_choice(group: str, name: Any) -> None:
    known = choices(group)
    if name not in known:
        raise ValueError(
            f"There is no {group} named {name}.{checks.suggestion(name, known)} "
            f"Choose from {', '.join(known)}."
        )


def _keep_names_as_text(root: yaml.MappingNode) -> bool:
    """YAML would read the account 2024_01 as 202401."""
    clusters = [node for key, node in root.value if key.value == "cluster"]
    entries = [
        pair for node in clusters if isinstance(node, yaml.MappingNode) for pair in node.value
    ]
    names = [
        node
        for key, node in entries
        if key.value in CLUSTER_NAMES and isinstance(node, yaml.ScalarNode)
        if node.value[:1].isdigit()
    ]
    for node in names:
        node.tag, node.style = "tag:yaml.org,2002:str", '"'
    return bool(names)


def _quote_formulas(node: yaml.Node) -> bool:
    """OmegaConf takes brackets in a formula only within quotes, which people leave out."""
    if isinstance(node, yaml.ScalarNode):
        before, node.value = node.value, bracketed(node.value)
        return node.value != before
    children = (
        [pair[1] for pair in node.value] if isinstance(node, yaml.MappingNode) else node.value
    )
    return sum(map(_quote_formulas, children)) > 0


def _count_values(path: Path, node: yaml.Node, depth: int) -> int:
    """Aliases count each time, since a few lines of them can stand for billions of values."""
    if isinstance(node, yaml.ScalarNode):
        _check_scalar(path, node)
        return 1
    if not node.tag.endswith((":map", ":seq")):
        raise ValueError(f"{path}, line {node.start_mark.line + 1}: tags are not allowed.")
    is_mapping = isinstance(node, yaml.MappingNode)
    total = 1
    for child in [part for pair in node.value for part in pair] if is_mapping else node.value:
        total += _count_values(path, child, depth + 1) if depth < MAX_DEPTH else MAX_SWEEP_VALUES
        if total > MAX_SWEEP_VALUES:
            raise ValueError(
                f"{path} is past the limit of {MAX_SWEEP_VALUES:,} values or {MAX_DEPTH} levels. "
                "Keep large channels in a file of their own, with channel=file."
            )
    return total


def _check_scalar(path: Path, node: yaml.ScalarNode) -> None:
    """Refuse the numbers that YAML reads differently from people."""
    digits = node.value.lstrip("+-")
    if node.tag.endswith((":int", ":float")) and (
        ":" in digits or (digits.isdigit() and digits != "0" and digits.startswith("0"))
    ):
        raise ValueError(
            f"{path}, line {node.start_mark.line + 1}: YAML reads {node.value} in base "
            f"{60 if ':' in digits else 8}. Put a time in quotes, write a range as "
            "range(start, stop, step), and a number without leading zeros or separators."
        )
