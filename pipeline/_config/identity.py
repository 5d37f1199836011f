"""What all results in a folder share, and the folder's name, which is a hash of that."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline._input import checks
from pipeline._input.user_code import UserFunction, hash_of, with_digests
from pipeline._study import formulas
from pipeline._study.grid import Grid
from pipeline._study.scenario import Study


def identity_of(config: Mapping[str, Any], grid: Grid, study: Study) -> dict[str, Any]:
    """By dotted key. A variable counts through the settings that refer to it."""
    variables = {k: v for k, v in config.get("variables", {}).items() if formulas.references(v)}
    sections = {key: config[key] for key in ("system", "channel", "store")}
    identity = {
        f"{section}.{key}": value
        for section, values in (sections | {"variables": variables}).items()
        for key, value in values.items()
    }
    for name, group in identity.pop("system.groups", {}).items():
        identity |= {f"system.groups.{name}.{key}": value for key, value in group.items()}
    identity |= {key: config[key] for key in ("seed", "goal") if key in config}
    identity["grid"] = sorted(list(axis.keys) for axis in grid.axes)
    identity["channel.content"] = study.source.digest
    if study.template.harvester is not None:
        identity["system.harvester.content"] = study.template.harvester.code
    text = json.dumps(identity, sort_keys=True)
    return json.loads(text, parse_float=lambda number: _whole_if_possible(float(number)))


def folder_of(
    config: Mapping[str, Any],
    identity: dict[str, Any],
    study: Study,
    metrics: Mapping[str, UserFunction],
) -> Path:
    if config["output"] is not None:
        return Path(checks.text("output", config["output"])).expanduser()
    if metrics:
        identity = identity | {"metrics": {name: [f.path, f.code] for name, f in metrics.items()}}
    stem = re.sub(r"[^\w.+-]+", "_", config["name"]).strip(".-")[:50] or "sweep"
    digests = (study.source.digest, *study.source.digests_without_files)
    identities = [identity | {"channel.content": digest} for digest in digests]
    # A folder that an older release began may be named by the hashes that it made.
    natives = {f.code: f.native_code for f in (*study.functions, *metrics.values())}
    identities += with_digests(identities, natives)
    folders = [Path("outputs", f"{stem}-{hash_of(each)[:8]}") for each in identities]
    return next((folder for folder in folders if folder.exists()), folders[0])


def _whole_if_possible(value: float) -> float:
    """20.0 and 20 are one setting."""
    return int(value) if value.is_integer() else value
