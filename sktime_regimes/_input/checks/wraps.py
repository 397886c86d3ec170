"""Find channels that wrap around: angles, and meters that roll over."""

import math

import numpy as np

from ..._algorithms.numerics.arrays import MOST_VALUES, Floats
from ..._algorithms.numerics.conventions import FEWEST_CASES
from ..channels import Channels
from ..messages import warn

# The lowest value and the period of the usual scales of angles.
_ANGLES = (0, 360), (-180, 360), (0, 2 * np.pi), (-np.pi, 2 * np.pi)
# Rounding may put an angle this far outside its scale, in its own units.
_SLACK = 1e-3
# A wrap is a step across more than this share of the channel's range.
_WRAP = 0.8
# An angle that wraps fills more than this share of its scale.
_FILLED = 0.95


def report_wraps(values: Floats, channels: Channels) -> None:
    """Warn of each channel whose wraps would pass for changes, and name the remedy.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        From `Channels.align`, in the user's units.
    channels : Channels
    """
    for position, column in enumerate(values[:MOST_VALUES].T):
        column = column[np.isfinite(column)]
        if len(column) < FEWEST_CASES or position in dict(channels.categories):
            continue
        low, high = column.min(), column.max()
        steps = np.diff(column)
        is_wrap = np.abs(steps) > _WRAP * (high - low)
        # Noise makes a wide step by chance now and then. Wraps outweigh all other steps.
        is_chance = math.hypot(*steps[is_wrap]) < math.hypot(*steps[~is_wrap])
        if is_chance or len(np.unique(column)) < FEWEST_CASES:
            continue
        name = channels.name(position)
        for start, period in _ANGLES:
            is_within = start - _SLACK <= low and high <= start + period + _SLACK
            if is_within and high - low > _FILLED * period:
                warn(
                    f"Channel {name!r} looks like an angle that wraps at {start + period:.4g}, and "
                    "each wrap would pass for a change. Replace it by its sine and its cosine, or "
                    "use MarkovSwitchingSegmenter with family='degrees' or 'radians'."
                )
                break
        else:
            if np.all(steps[is_wrap] < 0) and np.all(steps[~is_wrap] >= 0):
                warn(
                    f"Channel {name!r} looks like a meter that rolls over or is reset, and each "
                    "drop would pass for a change. Take its differences, and blank negative ones."
                )
