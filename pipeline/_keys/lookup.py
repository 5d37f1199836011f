"""From the name that the grid and the dataset give a setting to its place and its row.

The grid drops a key's section: `n_tx` is `system.n_tx`, `eves_count` is
`system.groups.eves.count`, and `distance` may be `variables.distance`.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from pipeline._keys.channel_keys import KINDS, SHARED
from pipeline._keys.row import Key, Table
from pipeline._keys.system_keys import GROUP, SYSTEM

_UNIT_OF_SUFFIX = {"_dbm": "dBm", "_db": "dB", "_deg": "degree", "_per_mw": "1/mW"}
# Names that have no row: the presets' variables, and the axis of initial points.
_OTHER_LABELS = {"snr_db": "SNR", "distance": "Distance", "start": "Initial point"}


class Caption(NamedTuple):
    """A swept key for a reader. If it is a group's, {} in `words` stands for that group."""

    words: str
    unit: str
    states: tuple[str, str] | None = None
    group: str | None = None


def channel_table(kind: Any) -> Table:
    return {**KINDS.get(str(kind), {}), **SHARED}


def group_keys(groups: Collection[str]) -> dict[str, str]:
    """The dotted path of each key of these groups, by its name on the grid."""
    return {f"{name}_{key}": f"system.groups.{name}.{key}" for name in groups for key in GROUP}


def path_of(name: str, config: Mapping[str, Any]) -> str:
    """The dotted path that a name on the grid stands for. Reserved keys have the first claim."""
    of_system = f"system.{name}" if name in SYSTEM else None
    of_group = group_keys(_section(_section(config, "system"), "groups")).get(name)
    ours = [path for path in (of_system, of_group) if path]
    for path in ours:
        if (row := row_of(path, config)) and row.reserved:
            return path
    if name in _section(config, "variables"):
        return f"variables.{name}"
    return ours[0] if ours else name if name == "start" else f"channel.{name}"


def row_of(path: str, config: Mapping[str, Any]) -> Key | None:
    match path.split("."):
        case ["system", name]:
            return SYSTEM.get(name)
        case ["system", "groups", _, name]:
            return GROUP.get(name)
        case ["channel", name]:
            return channel_table(_section(config, "channel").get("kind")).get(name)
    return None


def unlimited(name: str) -> float | None:
    """The infinity that stands for null on an axis whose name ends like a key that has one."""
    rows = (*SYSTEM.items(), *GROUP.items())
    return next((row.null for key, row in rows if row.null and name.endswith(key)), None)


def caption(name: str, groups: Collection[str] = (), own: Collection[str] = ()) -> Caption:
    """`own` has the names of the user's variables and options, which only reserved keys label."""
    suffix = next((end for end in _UNIT_OF_SUFFIX if name.endswith(end)), "")
    unit = _UNIT_OF_SUFFIX.get(suffix, "")
    found: list[tuple[Key | None, str | None]] = [
        (GROUP.get(name.removeprefix(f"{group}_")), group)
        for group in groups
        if name.startswith(f"{group}_")
    ]
    found += [(table.get(name), None) for table in (SYSTEM, SHARED, *KINDS.values())]
    for row, group in found:
        if row and row.label and (row.reserved or name not in own):
            return Caption(row.label, row.unit or unit, row.states, group)
    return Caption(_OTHER_LABELS.get(name, name.removesuffix(suffix)), unit)


def _section(config: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return section if isinstance(section := config.get(key), Mapping) else {}
