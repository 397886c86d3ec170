"""Test whether two sets of blocks keep their links to themselves, beyond chance and slow change."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, compiled
from .links import Affinity

# Added to every count, as a share of all links, so that a few links prove nothing.
_PRIOR = 1e-4
# Overdispersion is measured on squares of this many blocks, and counts with this weight.
_SQUARE, _DISPERSION_WEIGHT = 4, 0.4


class Contrast(NamedTuple):
    """`gain` is a log-likelihood ratio per link, and `odds` the log of own over crossing rates."""

    gain: float
    odds: float
    own_rate: float


@compiled
def contrast(
    first: float, second: float, across: float, by_chance: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Compare the links within two sets and across them with those of independence."""
    e1, e2, e3 = by_chance[0] + _PRIOR, by_chance[1] + _PRIOR, by_chance[2] + _PRIOR
    extra = _PRIOR * (first + second + 2 * across + _PRIOR) / (e1 + e2 + 2 * e3 - 3 * _PRIOR)
    n1, n2, n3 = max(first, 0.0) + extra, max(second, 0.0) + extra, max(across, 0.0) + extra
    # Under independence the rates are s, s t t and s t, and both sets keep their totals.
    ratio = (n2 + n3) / (n1 + n3)
    half = e3 * (1 - ratio) / 2
    t = (np.sqrt(half * half + ratio * e1 * e2) - half) / e2
    s = (n1 + n3) / (e1 + t * e3)
    gain = n1 * np.log(n1 / (s * e1)) + n2 * np.log(n2 / (s * t * t * e2))
    gain += 2 * n3 * np.log(n3 / (s * t * e3))
    own_rate = np.sqrt(n1 * n2 / (e1 * e2))
    odds = np.log(own_rate * e3 / n3)
    return gain if odds > 0 else -gain, odds, own_rate


@compiled
def edge_contrast(
    seen: Floats, chance: Floats, a: int, c: int, b: int
) -> tuple[float, float, float]:
    """Contrast the blocks from a to c with those from c to b, given cumulative tables."""
    return contrast(
        seen[c, c] - 2 * seen[a, c] + seen[a, a],
        seen[b, b] - 2 * seen[c, b] + seen[c, c],
        seen[c, b] - seen[a, b] - seen[c, c] + seen[a, c],
        (
            chance[c, c] - 2 * chance[a, c] + chance[a, a],
            chance[b, b] - 2 * chance[c, b] + chance[c, c],
            chance[c, b] - chance[a, b] - chance[c, c] + chance[a, c],
        ),
    )


class Pair:
    """The links among two sets of blocks, of a series of `length` samples."""

    def __init__(self, table: Affinity, first: Ints, second: Ints, length: int) -> None:
        self.blocks, self.length = np.r_[first, second], length
        self.seen, self.chance = (t[self.blocks][:, self.blocks] for t in table)
        self.side = np.repeat([0, 1], [len(first), len(second)])
        self.cuts = [0, len(first)]
        self.totals = [self._sums(t, self.cuts) for t in (self.seen, self.chance)]
        seen, chance = ((t[0, 0], t[1, 1], t[0, 1]) for t in self.totals)
        self.contrast = Contrast(*contrast(*seen, chance))

    def statistic(self) -> float:
        """Return the gain, times the number of independent samples behind it.

        That number falls where the counts are overdispersed, as on a chaotic attractor, and where
        the blocks' preference for a side is autocorrelated.
        """
        rates = (self.totals[0] + _PRIOR) / (self.totals[1] + _PRIOR)
        expected = self.chance * rates[self.side][:, self.side]
        squares = self._sums(self.seen - expected, list(range(0, len(self.side), _SQUARE)))
        dispersion = (
            np.sum(squares**2) / (expected.sum() + 1e-12) * squares.size / max(squares.size - 3, 1)
        )

        seen, chance = (
            np.add.reduceat(t, self.cuts, axis=1) + 1e-6 for t in (self.seen, self.chance)
        )
        first, second = (seen / chance).T
        preference = (first - second) / (first + second)
        preference -= (np.bincount(self.side, preference) / np.bincount(self.side))[self.side]
        correlation = max(preference[1:] @ preference[:-1] / (preference @ preference + 1e-9), 0)
        count = (1 - correlation) / (1 + correlation)
        count /= 1 / self.length + _DISPERSION_WEIGHT * dispersion
        return self.contrast.gain / self.contrast.own_rate * count

    def sharpness(self) -> float:
        """Return the odds among links that span about the same time: near 0 under slow change.

        This is the Mantel-Haenszel estimate, with a stratum for each half octave of the lag.
        """
        lags = np.abs(np.subtract.outer(self.blocks, self.blocks))
        strata = (2 * np.log2(np.arange(lags.max() + 1) + 2)).astype(np.intp)
        cells = (2 * strata[lags] + (self.side[:, None] != self.side)).ravel()
        seen, chance = (
            np.bincount(cells, t.ravel(), 2 * strata[-1] + 2).reshape(-1, 2)
            for t in (self.seen, self.chance)
        )
        own, across = (seen * chance[:, ::-1]).T @ (1 / (chance.sum(axis=1) + 1e-12)) + _PRIOR / 5
        return float(np.log(own / across))

    @staticmethod
    def _sums(table: Floats, cuts: list[int]) -> Floats:
        return np.add.reduceat(np.add.reduceat(table, cuts, axis=0), cuts, axis=1)
