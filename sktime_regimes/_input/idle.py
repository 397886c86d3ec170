"""Leave out the columns that cannot tell a regime: calendars, and categories that come at random.

Each category costs a parameter in every regime. A column of many would make a plain step too dear,
and the hours of a day would be regimes themselves.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from .._algorithms.features.seasons import FEWEST_CYCLES
from .._algorithms.hmm.counted_chain import step_counts
from .._algorithms.numerics.arrays import Floats, require_memory, runs
from .._algorithms.numerics.conventions import FEWEST_CASES, SIGNIFICANCE
from .messages import warn
from .preprocessor import COVARIATE, Preprocessor
from .reading import Recording

# Columns are examined in this many of their first rows, and categories in as many spread over all.
_MOST_ROWS = 2**16
# A calendar has at most this many values, as the weeks of a year or the minutes of an hour.
_MOST_VALUES = 60
# This share of its runs keep to its order and its pace.
_REGULAR = 0.9


def without_calendars(preprocessor: Preprocessor, recordings: list[Recording]) -> Preprocessor:
    """Leave out the modelled columns that go round at a steady pace, with a warning."""
    longest = max(recordings, key=lambda recording: len(recording.values))
    values = preprocessor.channels.align(longest)[:_MOST_ROWS]
    found = [c for c in _modelled(preprocessor) if _is_calendar(values[:, c])]
    advice = (
        "goes round like a calendar, and is left out. For its effect, use season or covariates."
    )
    return _without(preprocessor, found, advice)


def without_idle_categories(
    preprocessor: Preprocessor, recordings: list[Recording]
) -> Preprocessor:
    """Leave out calendars, and columns of many categories whose shares never change."""
    preprocessor = without_calendars(preprocessor, recordings)
    used, categories = preprocessor.scaling.used, preprocessor.channels.categories
    sizes = {c: len(names) for c, names in categories if c in used and len(names) > 2}
    if not sizes:
        return preprocessor
    values = np.concatenate([preprocessor.channels.align(each) for each in recordings])
    found = [c for c in sizes if not _is_clustered(values[:, c])]
    advice = "has categories whose shares do not change in time, and is left out."
    preprocessor = _without(preprocessor, found, advice)
    n_indicators = sum(size for c, size in sizes.items() if c in preprocessor.scaling.used)
    size = 64 * n_indicators * min(len(values), _MOST_ROWS // 2)
    require_memory(size, "These categories", "Merge rare ones, or drop some of their columns.")
    return preprocessor


def _modelled(preprocessor: Preprocessor) -> list[int]:
    return [c for c in preprocessor.scaling.used.tolist() if preprocessor.family(c) != COVARIATE]


def _without(preprocessor: Preprocessor, channels: list[int], advice: str) -> Preprocessor:
    """Leave out these `channels`, unless no other would remain."""
    if len(channels) in (0, len(_modelled(preprocessor))):
        return preprocessor
    for channel in channels:
        warn(f"Column {preprocessor.channels.name(channel)!r} {advice}")
    used = np.setdiff1d(preprocessor.scaling.used, channels).astype(np.intp)
    scaling, counters = replace(preprocessor.scaling, used=used), preprocessor.counters
    return replace(preprocessor, scaling=scaling, counters=(*counters, *channels))


def _is_calendar(column: Floats) -> bool:
    """Say whether each whole value leads to one other, after about the same number of rows."""
    column = column[np.isfinite(column)]
    if len(column) == 0 or np.any(column % 1):
        return False
    starts, ends = runs(column)
    levels, codes = np.unique(column[starts], return_inverse=True)
    if not 2 < len(levels) <= _MOST_VALUES or len(codes) < max(
        FEWEST_CASES, FEWEST_CYCLES * len(levels)
    ):
        return False
    steps, usual = step_counts(codes, len(levels)), np.median(ends - starts)
    keeps_pace = np.mean(np.abs(ends - starts - usual) <= usual / 8) >= _REGULAR
    return bool(keeps_pace and steps.max(axis=1).sum() >= _REGULAR * steps.sum())


def _is_clustered(column: Floats) -> bool:
    """Test categories against blocks of time, of 4, 16, 64, ... rows, by Pearson's chi-squared."""
    codes = np.unique(column[~np.isnan(column)], return_inverse=True)[1]
    shares = np.bincount(codes) / len(codes)
    lengths = 4 ** np.arange(1, max(np.log(len(codes) / 2) // np.log(4), 1) + 1, dtype=np.intp)
    for length in [*lengths, len(codes) // 2 + 1]:
        blocks = np.arange(len(codes)) // length
        cells, counts = np.unique(blocks * len(shares) + codes, return_counts=True)
        expected = np.bincount(blocks)[cells // len(shares)] * shares[cells % len(shares)]
        statistic = np.sum(counts**2 / expected) - len(codes)
        if chdtrc(blocks[-1] * (len(shares) - 1), statistic) * (len(lengths) + 1) < SIGNIFICANCE:
            return True
    return False
