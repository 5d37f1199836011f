"""The table of keys: each setting's default, check, label and unit, and whether it is recorded.

A row is a field of a dataclass in `system_keys` or `channel_keys`. The class that uses the setting
inherits the field, so a row `gain_db: float = key(0.0, DECIBELS, "Antenna gain")` in `SystemKeys`
is all that it takes for `System` to have a checked `self.gain_db`, which can be swept and drawn.
"""

from pipeline._keys.channel_keys import KINDS, SHARED
from pipeline._keys.lookup import (
    Caption,
    caption,
    channel_table,
    group_keys,
    path_of,
    row_of,
    unlimited,
)
from pipeline._keys.row import as_recorded, checked, defaults
from pipeline._keys.system_keys import GROUP, SYSTEM

__all__ = [
    "GROUP",
    "KINDS",
    "SHARED",
    "SYSTEM",
    "Caption",
    "as_recorded",
    "caption",
    "channel_table",
    "checked",
    "defaults",
    "group_keys",
    "path_of",
    "row_of",
    "unlimited",
]
