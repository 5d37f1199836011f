"""Where a sweep's channels come from: fading models, the configuration, files, users' code."""

from pipeline._channels.files.overrides import quote_override
from pipeline._channels.links import describe_links
from pipeline._channels.parse import parse_channel
from pipeline._channels.source import Channels, Source

__all__ = ["Channels", "Source", "describe_links", "parse_channel", "quote_override"]
