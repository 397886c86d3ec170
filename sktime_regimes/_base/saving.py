"""Files of format 1 look up these two functions here. See `_saving.format_1`."""

from .._saving.format_1 import check_format, restore

__all__ = ["check_format", "restore"]
