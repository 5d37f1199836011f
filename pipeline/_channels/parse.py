"""From the resolved `channel` group to a Source."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from pipeline._channels import fading, reflecting
from pipeline._channels.custom import Custom
from pipeline._channels.fixed import fixed_matrix
from pipeline._channels.key_checks import check_keys
from pipeline._channels.source import ERROR_KEYS, Model, Source
from pipeline._channels.stored import Stored
from pipeline._input.checks import flag, section

_SHARED = ("includes_loss", *ERROR_KEYS)
_FILE_KEYS = ("path", "ir", "er", "axes", "er_axes", "shape", "er_shape", "ir_imag", "er_imag")
_SURFACE_KEYS = ("surface_in", "surface_ir", "surface_er", "surface_axes", "surface_in_axes")
DEFAULTS: dict[str, dict[str, Any]] = {
    **fading.KINDS,
    "fixed": {"ir": None, "er": None, "groups": {}, "repeats": 1},
    "file": {**dict.fromkeys(_FILE_KEYS), "groups": {}, "repeats": 1},
    "custom": {"function": None},
}
DEFAULTS["surface"] = {"elements": None, **reflecting.LOSSES, "direct": None, **DEFAULTS["file"]}
DEFAULTS["surface"] |= {**dict.fromkeys(_SURFACE_KEYS), "surface_groups": {}}
# Format 1 had none of these, and its folders are found by a hash of the recorded settings.
_RECORDED_IF_SET = ("groups", "departure_step_deg", "departure_deg")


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
    if kind == "surface":
        return _surface(DEFAULTS[kind] | settings, shared, base)
    return Source(kind, _model(kind, DEFAULTS[kind] | settings, base), **shared)


def recorded_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Valid settings as they are stored and hashed."""
    defaults = DEFAULTS[config["kind"]]
    return {
        key: value
        for key, value in (defaults | dict(config)).items()
        if value or key not in _RECORDED_IF_SET or key not in defaults
    }


def channel_folder(config: Mapping[str, Any], folders: Sequence[Path]) -> Path:
    """Where relative names start: here, or else in the first of `folders` that has the file."""
    if config.get("kind") not in ("file", "surface"):
        return folders[0] if folders else Path()
    from pipeline._files.paths import split_name

    name = str(config.get("path") or config.get("ir") or config.get("surface_in"))
    return next((base for base in (Path(), *folders) if split_name(base, name)), Path())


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
        from pipeline._channels.from_files import read_links

        return cast(Model, read_links(settings, base).direct)
    groups = sorted(section("channel.groups", settings["groups"]).items())
    given = {key: settings[key] for key in ("ir", "er")} | {f"groups.{n}": h for n, h in groups}
    links = {key: fixed_matrix(key, value) for key, value in given.items()}
    return Stored.from_arrays(links, settings["repeats"])


def _surface(settings: dict[str, Any], shared: dict[str, Any], base: Path) -> Source:
    rayleigh, direct = fading.Fading("rayleigh"), settings["direct"]
    if direct not in (None, "rayleigh", "blocked"):
        raise ValueError(f"channel.direct is {direct!r}; expected rayleigh, blocked or null.")
    for key in ("ir", "er", "groups") if direct else ():
        if settings[key]:
            raise ValueError(f"channel.{key} is set, but channel.direct is {direct}. Drop one.")
    hops: Sequence[Model | None] = (None, None, None)
    includes_loss = flag("channel.includes_loss", shared.get("includes_loss", False))
    reading = [*DEFAULTS["file"], *_SURFACE_KEYS, "surface_groups"]
    if any(settings[key] != DEFAULTS["surface"][key] for key in reading):
        from pipeline._channels.from_files import read_links

        hops = read_links(settings, base)
        # Paths that are drawn beside a file's have no loss of their own.
        shared = shared | {"includes_loss": includes_loss and not direct}
    return reflecting.WithSurface(
        "surface",
        hops[0] or (reflecting.Blocked() if direct == "blocked" else rayleigh),
        incoming=hops[1] or rayleigh,
        outgoing=hops[2] or rayleigh,
        hops_include_loss=includes_loss,
        wanted_elements=settings["elements"],
        losses={key: settings[key] for key in reflecting.LOSSES},
        **shared,
    )
