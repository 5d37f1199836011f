"""The top-level keys. Checking them needs nothing heavy, so a typo is refused at once."""

from collections.abc import Mapping
from typing import Any

from pipeline._input import checks

KEYS = (
    *("name", "system", "channel", "goal", "variables", "grid", "zip", "solvers", "options"),
    *("metrics", "solve_timeout", "realizations", "seed", "precision", "store", "figure"),
    *("cluster", "output", "recompute", "dry_run"),
)


def check_top_level(config: Mapping[str, Any]) -> None:
    for key in config.keys() - set(KEYS):
        _refuse_misplaced(key, config)
    checks.section("", config, KEYS)


def _refuse_misplaced(key: str, config: Mapping[str, Any]) -> None:
    """A key at the top that belongs to a section."""
    for section in ("system", "variables", "channel", "cluster"):
        known = config[section] if isinstance(config.get(section), dict) else {}
        close = checks.closest(key, [*KEYS, *map(str, known)])
        if close is not None and close not in KEYS:
            can_sweep = section in ("system", "variables") and close not in ("harvester", "groups")
            swept = f" or grid.{close}" if can_sweep else ""
            raise ValueError(f"{key} is not a setting. Did you mean {section}.{close}{swept}?")
