"""From the resolved `channel` group to a Source."""

from collections.abc import Mapping
from typing import Any

from pipeline._channels import fading
from pipeline._channels.fixed import fixed_matrix
from pipeline._channels.settings import check_keys
from pipeline._channels.source import ERROR_KEYS, Model, Source
from pipeline._channels.stored import Stored

_SHARED = ("includes_loss", *ERROR_KEYS)
DEFAULTS: dict[str, dict[str, Any]] = {
    **fading.KINDS,
    "fixed": {"ir": None, "er": None, "repeats": 1},
}


def parse_channel(config: Mapping[str, Any]) -> Source:
    """Validate the settings and read any file they name. Raises ValueError."""
    settings = dict(config)
    kind = settings.pop("kind", None)
    if not isinstance(kind, str) or kind not in DEFAULTS:
        raise ValueError(f"channel.kind is {kind!r}; expected one of {', '.join(DEFAULTS)}.")
    check_keys(settings, [*DEFAULTS[kind], *_SHARED], f"channel={kind}")
    shared = {key: settings.pop(key) for key in _SHARED if key in settings}
    return Source(kind, _model(kind, DEFAULTS[kind] | settings), **shared)


def _model(kind: str, settings: dict[str, Any]) -> Model:
    if kind in fading.KINDS:
        return fading.Fading(kind, **settings)
    h_ir, h_er = (fixed_matrix(link, settings[link]) for link in ("ir", "er"))
    return Stored.from_arrays(h_ir, h_er, settings["repeats"])
