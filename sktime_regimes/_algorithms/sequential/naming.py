"""Say which known regime a new segment belongs to, if any.

`compare_sides` gives the likelihood-ratio statistic between the segment's n samples and the m of a
regime's example, for an autoregression of each channel. Their divergence, in nats per sample, is

    max over the channels of (statistic - degrees of freedom) / (2 n m / (n + m))

The segment belongs to the regime of least divergence if that is small, or if a chi-squared test
with Bonferroni's correction finds no difference.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..changes.confidence import compare_sides
from ..features.scaling import scale_alone
from ..neighbors.partition import ALIKE
from ..numerics.arrays import Floats
from ..numerics.conventions import SIGNIFICANCE
from .cusum import Errors

# The constants of this module are heuristics.

# A divergence is small below this many nats per sample.
_SMALL_DIVERGENCE = 0.3
# A match is clear if it leads the next regime by this many nats in all.
_CLEAR_LEAD = 10.0
# A segment is clearly new above this divergence from the nearest regime, in nats per sample.
_NEW_DIVERGENCE = 1.0
# It must also differ by this many nats in all.
_NEW_TOTAL = 30.0


class Regime(NamedTuple):
    """What a stream remembers of a regime.

    Attributes
    ----------
    example : ndarray of shape (n_samples, n_channels)
        The end of its longest visit, in the user's units.
    errors : Errors
        Fitted to the example.
    """

    example: Floats
    errors: Errors


class Match(NamedTuple):
    """The result of `match`.

    Attributes
    ----------
    nearest : int
        The regime of least divergence, or 0 if there is no candidate.
    is_known : bool
        Whether the samples belong to it.
    is_clear : bool
        Whether that answer, yes or no, needs no more samples.
    """

    nearest: int
    is_known: bool
    is_clear: bool


def match(regimes: list[Regime], values: Floats, before: int | None = None) -> Match:
    """Compare a segment with each known regime.

    Parameters
    ----------
    regimes : list of Regime
    values : ndarray of shape (n_samples, n_channels)
        In the user's units.
    before : int, optional
        The regime that has just ended, which is no candidate.

    Returns
    -------
    Match
    """
    others = [k for k in range(len(regimes)) if k != before]
    if not others:
        return Match(0, is_known=False, is_clear=True)
    nats, sizes, is_chance = np.array([_difference(each.example, values) for each in regimes]).T
    nearest = others[nats[others].argmin()]
    small = _SMALL_DIVERGENCE
    if before is not None:
        small = min(ALIKE * nats[before], small)
    totals = nats * sizes
    if is_chance[nearest] or nats[nearest] < small:
        lead = np.delete(totals, nearest).min(initial=np.inf) - totals[nearest]
        return Match(nearest, is_known=True, is_clear=bool(lead > _CLEAR_LEAD))
    is_new = nats[nearest] > _NEW_DIVERGENCE and totals[nearest] > _NEW_TOTAL
    return Match(nearest, is_known=False, is_clear=bool(is_new))


def _difference(example: Floats, values: Floats) -> tuple[float, float, bool]:
    """Return the divergence, the effective size n m / (n + m), and whether chance explains it."""
    scaled, _ = scale_alone(np.r_[example, values])
    found = compare_sides(scaled, len(example), is_joined=True)
    p_values = chdtrc(found.freedom, found.ratio.clip(0))
    is_chance = np.all(p_values * found.n_tests > SIGNIFICANCE)
    n_samples = len(example) * len(values) / (len(example) + len(values))
    divergence = float(np.max(found.ratio - found.freedom)) / 2 / n_samples
    return divergence, n_samples, bool(is_chance)
