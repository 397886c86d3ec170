"""Tell a drift that goes on from a new change.

A slow leak leaves any level behind, again and again. Where a change is suspected, each channel of
the running segment is explained by one straight line, by two levels, and by two lines. The
suspicion is dropped if one line serves some channel best, and the sides do not differ once the
lines are
taken out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..changes.confidence import assess_changes
from ..features.scaling import scale_alone
from ..numerics.arrays import Floats
from ..numerics.conventions import SIGNIFICANCE


def is_drifting_on(values: Floats, point: int) -> bool:
    """Say whether a segment, of shape (n_samples, n_channels), merely drifts through a `point`."""
    scaled, has_line = scale_alone(values)[0], False
    for channel in scaled.T:
        times = np.flatnonzero(~np.isnan(channel))
        is_later, x = times >= point, channel[times]
        if is_later.all() or not is_later.any():
            continue
        level, line, step = (_errors(x, term) for term in (0 * times, times, is_later))
        bent = np.concatenate([_errors(x[side], times[side]) for side in (is_later, ~is_later)])
        # Each is a log-likelihood, in units of Schwarz's charge for two parameters.
        squares = np.array([each @ each + 1e-12 for each in (level, line, step, bent)])
        of_level, of_line, of_step, of_two_lines = -len(x) / 2 * np.log(squares) / np.log(len(x))
        if of_line > max(of_level + 1, of_step, of_two_lines - 2):
            channel[times], has_line = line, True
    return has_line and assess_changes(scaled, np.array([point]))[0].confidence < 1 - SIGNIFICANCE


def _errors(x: Floats, term: NDArray[Any]) -> Floats:
    """Return what a regression on 1 and the `term` leaves of `x`."""
    x, term = x - x.mean(), term - term.mean()
    return np.asarray(x - term * (term @ x) / (term @ term + 1e-12))
