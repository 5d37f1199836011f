"""Checks shared by the channel models' settings."""

from collections.abc import Collection

from pipeline._channels.scene import Scene
from pipeline._input.checks import suggestion


def check_keys(given: Collection[str], known: Collection[str], owner: str) -> None:
    """Raise ValueError on the first key that `owner` does not have."""
    for key in given:
        if key not in known:
            raise ValueError(
                f"channel.{key} is not a setting of {owner}, which has {', '.join(known)}."
                f"{suggestion(key, known, 'channel.')}"
            )


def check_groups(key: str, given: Collection[str], scene: Scene) -> None:
    """Raise ValueError on the first name that is not a named group's."""
    known = [group.name for group in scene.groups[1:]]
    for name in given:
        if name not in known:
            raise ValueError(
                f"channel.{key}.{name} is set, but the system has no named group of receivers "
                f"called {name}.{suggestion(name, known, f'channel.{key}.')}"
            )
