"""Where a sweep's channels come from: fading models, positions, given matrices, users' code."""

from pipeline._channels.geometry import Geometry
from pipeline._channels.link_report import describe_links
from pipeline._channels.parse import channel_folder, parse_channel, recorded_settings
from pipeline._channels.scene import Channels, Group, Posterior, Reflection, Scene
from pipeline._channels.source import Source
from pipeline._files.overrides import quote_override

__all__ = [
    "Channels",
    "Geometry",
    "Group",
    "Posterior",
    "Reflection",
    "Scene",
    "Source",
    "channel_folder",
    "describe_links",
    "parse_channel",
    "quote_override",
    "recorded_settings",
]
