"""Say which known regime a new segment belongs to, if any."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..arrays import Floats
from ..decoding.confidence import compare_sides
from ..scaling import scale_alone
from .cusum import Errors

# Samples belong to a regime if they differ from its example no more than chance does this often, or
# by less than this many nats each and this share of their difference from the regime before.
_CHANCE, _MOST_NATS, _ALIKE = 1e-3, 0.3, 0.33
# It is clear that they do if the regime leads the next by this many nats. It is clear that they do
# not if they differ by this many nats each, and by this many in all.
_LEAD, _NEW_EACH, _NEW_IN_ALL = 10.0, 1.0, 30.0


class Regime(NamedTuple):
    """The end of a regime's longest visit, and its autoregression."""

    example: Floats
    errors: Errors


class Match(NamedTuple):
    """The nearest regime, whether the samples belong to it, and whether that is clear by now."""

    nearest: int
    is_known: bool
    is_clear: bool


def match(regimes: list[Regime], values: Floats, before: int | None = None) -> Match:
    """Compare `values` with each regime. They are known not to be of the one `before`."""
    others = [k for k in range(len(regimes)) if k != before]
    if not others:
        return Match(0, False, True)
    nats, sizes, is_chance = np.array([_difference(each.example, values) for each in regimes]).T
    nearest = others[nats[others].argmin()]
    most = _MOST_NATS if before is None else min(_ALIKE * nats[before], _MOST_NATS)
    totals = nats * sizes
    if is_chance[nearest] or nats[nearest] < most:
        lead = np.delete(totals, nearest).min(initial=np.inf) - totals[nearest]
        return Match(nearest, True, bool(lead > _LEAD))
    return Match(nearest, False, bool(nats[nearest] > _NEW_EACH and totals[nearest] > _NEW_IN_ALL))


def _difference(example: Floats, values: Floats) -> tuple[float, float, bool]:
    """Return the nats per sample by which `values` differ from a regime, and if that is chance."""
    found = compare_sides(scale_alone(np.r_[example, values])[0], len(example), is_joined=True)
    is_chance = np.all(chdtrc(found.freedom, found.ratio.clip(0)) * found.n_tests > _CHANCE)
    n_samples = len(example) * len(values) / (len(example) + len(values))
    return float(np.max(found.ratio - found.freedom)) / 2 / n_samples, n_samples, bool(is_chance)
