"""The number of regimes, by the likelihood of a fit of each size."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

# Where the model does not hold, each regime must bring this share of the whole gain over one.
LEAST_SHARE = 0.08
# Larger sizes are tried until this many in a row have been worse.
_PATIENCE = 2

_Fit = TypeVar("_Fit")


class Size(NamedTuple):
    """What the choice of a number of regimes rests on. Costs are in nats."""

    n_regimes: int
    cost: float
    penalty: float


def by_bic(sizes: list[Size], strictness: float = 1.0) -> int:
    """Return the position of the size with the lowest ``cost + strictness * penalty``."""
    return int(np.argmin([each.cost + strictness * each.penalty for each in sizes]))


def by_share(sizes: list[Size], strictness: float) -> int:
    """Return the position of the size beyond which a regime brings little of the whole gain.

    On real data more regimes always fit better, since no regime is exactly the model. So each is
    charged the larger of BIC's penalty and `LEAST_SHARE` of the gain, times `strictness`. `sizes`
    begins with one regime, and grows.
    """
    single, richest = sizes[0], by_bic(sizes, strictness)
    charge = LEAST_SHARE * (single.cost - sizes[richest].cost)
    totals = [
        each.cost + strictness * max(each.penalty - single.penalty, charge * (each.n_regimes - 1))
        for each in sizes[: richest + 1]
    ]
    return int(np.argmin(totals))


def select_size(
    fit: Callable[[int], tuple[_Fit, Size]],
    sizes: Iterable[int],
    criterion: Callable[[list[Size]], int] = by_bic,
) -> _Fit:
    """Fit rising `sizes` in turn, and return the fit that the `criterion` picks."""
    fits: list[_Fit] = []
    found: list[Size] = []
    for size in sizes:
        result, measured = fit(size)
        fits, found = [*fits, result], [*found, measured]
        if len(found) - 1 - criterion(found) >= _PATIENCE:
            break
    return fits[criterion(found)]
