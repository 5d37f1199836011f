"""From the resolved `channel` group to a Source."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline._channels import fading
from pipeline._channels.custom import Custom
from pipeline._channels.fixed import fixed_matrix
from pipeline._channels.settings import check_keys
from pipeline._channels.source import ERROR_KEYS, Model, Source
from pipeline._channels.stored import Stored

_SHARED = ("includes_loss", *ERROR_KEYS)
_FILE_KEYS = ("path", "ir", "er", "axes", "er_axes", "shape", "er_shape", "ir_imag", "er_imag")
DEFAULTS: dict[str, dict[str, Any]] = {
    **fading.KINDS,
    "fixed": {"ir": None, "er": None, "repeats": 1},
    "file": {**dict.fromkeys(_FILE_KEYS), "repeats": 1},
    "custom": {"function": None},
}


def parse_channel(config: Mapping[str, Any], base: Path = Path()) -> Source:
    """Validate the settings and read any file they name, relative to `base`."""
    settings = dict(config)
    kind = settings.pop("kind", None)
    if not isinstance(kind, str) or kind not in DEFAULTS:
        raise ValueError(f"channel.kind is {kind!r}; expected one of {', '.join(DEFAULTS)}.")
    if kind != "custom":  # Its other keys are the function's options.
        _check_kind(kind, settings)
        check_keys(settings, [*DEFAULTS[kind], *_SHARED], f"channel={kind}")
    shared = {key: settings.pop(key) for key in _SHARED if key in settings}
    return Source(kind, _model(kind, DEFAULTS[kind] | settings, base), **shared)


def _check_kind(kind: str, settings: Mapping[str, Any]) -> None:
    for key in settings:
        owners = [f"channel={other}" for other, keys in DEFAULTS.items() if key in keys]
        if owners and key not in DEFAULTS[kind]:
            raise ValueError(
                f"channel.{key} is not a setting of channel={kind}. It needs {' or '.join(owners)}."
            )


def _model(kind: str, settings: dict[str, Any], base: Path) -> Model:
    if kind in fading.KINDS:
        return fading.Fading(kind, **settings)
    if kind == "custom":
        return Custom.from_settings(settings.pop("function"), settings, base)
    if kind == "file":
        from pipeline._channels.files.reader import read_links

        h_ir, h_er, origin = read_links(settings, base)
        return Stored.from_arrays(h_ir, h_er, settings["repeats"], origin)
    h_ir, h_er = (fixed_matrix(link, settings[link]) for link in ("ir", "er"))
    return Stored.from_arrays(h_ir, h_er, settings["repeats"])
