"""Files of format 1 look up these two classes here. See `_saving.format_1`."""

from .._base.stream import Stream, StreamResult

__all__ = ["Stream", "StreamResult"]
