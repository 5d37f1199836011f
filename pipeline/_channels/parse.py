"""From the resolved `channel` group to a Source."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from pipeline._channels import fading, reflecting
from pipeline._channels.custom import Custom
from pipeline._channels.fixed import fixed_matrix
from pipeline._channels.geometry import Geometry
from pipeline._channels.key_checks import check_keys
from pipeline._channels.source import Model, Source
from pipeline._channels.stored import Stored
from pipeline._input.checks import flag, section
from pipeline._keys import KINDS, SHARED, as_recorded, channel_table, checked, defaults
from pipeline._keys.channel_keys import SURFACE, SurfaceKeys


def parse_channel(config: Mapping[str, Any], base: Path = Path()) -> Source:
    """Validate the settings and read any file they name, relative to `base`."""
    settings = dict(config)
    kind = settings.pop("kind", None)
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"channel.kind is {kind!r}; expected one of {', '.join(KINDS)}.")
    if kind == "custom":  # Its other keys are the function's options.
        model = Custom.from_settings(settings.pop("function", None), settings, base)
        ours = [key for key in SHARED if key in settings and key not in model.claimed]
        return Source(kind, model, **{key: settings[key] for key in ours})
    _check_kind(kind, settings)
    check_keys(settings, channel_table(kind), f"channel={kind}")
    shared = {key: settings.pop(key) for key in SHARED if key in settings}
    settings = checked(KINDS[kind], "channel", defaults(KINDS[kind]) | settings)
    if kind == "surface":
        return _surface(settings, shared, base)
    if kind == "geometry":
        flag("channel.includes_loss", shared.pop("includes_loss", False))
        return Source(kind, Geometry(**settings), includes_loss=True, **shared)
    return Source(kind, _model(kind, settings, base), **shared)


def recorded_settings(config: Mapping[str, Any], claimed: Collection[str] = ()) -> dict[str, Any]:
    """Valid settings as they are stored and hashed. `claimed` is that of their `Model`."""
    kind = config["kind"]
    table = {key: row for key, row in channel_table(kind).items() if key not in claimed}
    return as_recorded(table, defaults(KINDS[kind]) | dict(config))


def channel_folder(config: Mapping[str, Any], folders: Sequence[Path]) -> Path:
    """Where relative names start: here, or else in the first of `folders` that has the file."""
    if config.get("kind") not in ("file", "surface"):
        return folders[0] if folders else Path()
    from pipeline._files.paths import split_name

    name = str(config.get("path") or config.get("ir") or config.get("surface_in"))
    return next((base for base in (Path(), *folders) if split_name(base, name)), Path())


def _check_kind(kind: str, settings: Mapping[str, Any]) -> None:
    for key in settings:
        owners = [f"channel={other}" for other, keys in KINDS.items() if key in keys]
        if owners and key not in KINDS[kind]:
            raise ValueError(
                f"channel.{key} is not a setting of channel={kind}. It needs {' or '.join(owners)}."
            )


def _model(kind: str, settings: dict[str, Any], base: Path) -> Model:
    if kind in ("rayleigh", "correlated", "rician"):
        return fading.Fading.of(kind, **settings)
    if kind == "file":
        from pipeline._channels.from_files import read_links

        return cast(Model, read_links(settings, base).direct)
    groups = sorted(section("channel.groups", settings["groups"]).items())
    keys = ("ir",) if settings["er"] is False else ("ir", "er")
    given = {key: settings[key] for key in keys} | {f"groups.{name}": h for name, h in groups}
    links = {key: fixed_matrix(key, value) for key, value in given.items()}
    return Stored.from_arrays(links, settings["repeats"])


def _surface(settings: dict[str, Any], shared: dict[str, Any], base: Path) -> Source:
    rayleigh, direct = fading.Fading.of("rayleigh"), settings["direct"]
    for key in ("ir", "er", "groups") if direct else ():
        if settings[key]:
            raise ValueError(f"channel.{key} is set, but channel.direct is {direct}. Drop one.")
    hops: Sequence[Model | None] = (None, None, None)
    includes_loss = flag("channel.includes_loss", shared.get("includes_loss", False))
    of_files = {key: row for key, row in KINDS["surface"].items() if key not in SURFACE}
    if not all(row.is_default(settings[key]) for key, row in of_files.items()):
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
        settings=SurfaceKeys(**{key: settings[key] for key in SURFACE}),
        **shared,
    )
