"""The test for a change of shape: a G-test of quasi-independence in a symmetric 2 by 2 table.

Each window is linked to its nearest neighbours. Take two sets of blocks of time, such as the two
sides of a boundary. If they are different regimes, few links cross from one to the other. Let n be
the links seen, and e those that random neighbours would give, both as shares of all links:

                 seen              by chance           null model
              n11    n12          e11    e12        s e11      s t e12
              n12    n22          e12    e22        s t e12    s t^2 e22

The null model is m[i, j] = a[i] a[j] e[i, j], written above with s = a[1]^2 and t = a[2] / a[1].
Either set may attract more links than the other, but neither prefers itself. It is *quasi*
independence because of the offsets e, which allow for the sizes of the sets, and for the rule that
a window is never linked to one that overlaps it. Three counts and two parameters leave one degree
of freedom. The maximum-likelihood fit has the row totals of n, so that

    e22 t^2 + (1 - r) e12 t - r e11 = 0,    with r = (n22 + n12) / (n11 + n12)
    s = (n11 + n12) / (e11 + t e12)

The log-likelihood ratio per link is

    gain = n11 log(n11 / m11) + n22 log(n22 / m22) + 2 n12 log(n12 / m12)

For a table of N independent counts, G = 2 N gain would be chi-squared. Links are far from
independent, so `Pair.statistic` puts an effective sample size in the place of N, and `partition`
compares the result with a threshold set on the benchmarks, not with a quantile.

A slow drift also keeps links on their side, since near times are then alike. `Pair.sharpness` tells
it from a change by comparing only links that span about the same time.

Bishop, Fienberg and Holland, "Discrete Multivariate Analysis", 1975.
Mantel and Haenszel, "Statistical aspects of the analysis of data from retrospective studies of
disease", 1959.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Ints, compiled
from .links import Affinity

# A pseudo-count for each cell, as a share of all links, so that a few links prove nothing.
# A heuristic.
_PRIOR = 1e-4
# Overdispersion is measured on squares with a side of this many blocks. A heuristic.
_SQUARE_SIDE = 4
# The weight of the overdispersion in the effective sample size. A heuristic.
_DISPERSION_WEIGHT = 0.4


class Contrast(NamedTuple):
    """The result of the G-test. A cell's rate is n / e: the links seen over those of chance.

    Attributes
    ----------
    gain : float
        The log-likelihood ratio, in nats per link. Its sign is that of `odds`, which makes the test
        one-sided: sets that prefer each other are no sign of a change.
    odds : float
        The effect size, ``log(own_rate / (n12 / e12))``: half the log odds ratio of the table of
        rates. It is 0 under the null model.
    own_rate : float
        The geometric mean of the rates within the sets, ``sqrt(n11 / e11 * n22 / e22)``.
    """

    gain: float
    odds: float
    own_rate: float


@compiled
def contrast(
    first: float, second: float, across: float, by_chance: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Fit the null model to one table, and return the fields of a `Contrast`.

    Parameters
    ----------
    first, second : float
        n11 and n22: the links within each set, as shares of all links.
    across : float
        n12: one of the two equal cells off the diagonal, so half the links between the sets.
    by_chance : tuple of float
        e11, e22 and e12, in the same unit.

    Returns
    -------
    gain, odds, own_rate : float
    """
    e11, e22, e12 = by_chance[0] + _PRIOR, by_chance[1] + _PRIOR, by_chance[2] + _PRIOR
    # The pseudo-count of n is that of e at the table's mean rate, which draws the rates together.
    extra = _PRIOR * (first + second + 2 * across + _PRIOR) / (e11 + e22 + 2 * e12 - 3 * _PRIOR)
    # Differences of cumulative sums may round to just below 0.
    n11, n22, n12 = max(first, 0.0) + extra, max(second, 0.0) + extra, max(across, 0.0) + extra
    r = (n22 + n12) / (n11 + n12)
    half_slope = e12 * (1 - r) / 2
    t = (np.sqrt(half_slope * half_slope + r * e11 * e22) - half_slope) / e22  # the positive root
    s = (n11 + n12) / (e11 + t * e12)
    gain = n11 * np.log(n11 / (s * e11)) + n22 * np.log(n22 / (s * t * t * e22))
    gain += 2 * n12 * np.log(n12 / (s * t * e12))
    own_rate = np.sqrt(n11 * n22 / (e11 * e22))
    odds = np.log(own_rate * e12 / n12)
    return gain if odds > 0 else -gain, odds, own_rate


@compiled
def edge_contrast(
    seen: Floats, chance: Floats, a: int, c: int, b: int
) -> tuple[float, float, float]:
    """Return the `contrast` of two adjacent segments, in constant time.

    Parameters
    ----------
    seen, chance : ndarray of shape (n_blocks + 1, n_blocks + 1)
        From `Affinity.cumulative`.
    a, c, b : int
        The segments are the blocks ``a:c`` and ``c:b``.

    Returns
    -------
    gain, odds, own_rate : float
    """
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
    """The links among two sets of blocks, and the two tests that a change between them must pass.

    Parameters
    ----------
    table : Affinity
        Of the whole series.
    first, second : ndarray of int
        The blocks of each set, in order of time.
    length : int
        The samples in the whole series, which bound the effective sample size.

    Attributes
    ----------
    contrast : Contrast
    blocks, side : ndarray of int, of shape (n_both,)
        The blocks of both sets, and for each 0 or 1: its set.
    seen, chance : ndarray of shape (n_both, n_both)
        The part of `table` among those blocks.
    seen_totals, chance_totals : ndarray of shape (2, 2)
        The same summed by set: n and e.
    """

    def __init__(self, table: Affinity, first: Ints, second: Ints, length: int) -> None:
        self.length = length
        self.blocks = np.r_[first, second]
        self.side = np.repeat([0, 1], [len(first), len(second)])
        self.cuts = [0, len(first)]
        self.seen, self.chance = (t[self.blocks][:, self.blocks] for t in table)
        self.seen_totals = self._sums(self.seen, self.cuts)
        self.chance_totals = self._sums(self.chance, self.cuts)
        (n11, n12), (_, n22) = self.seen_totals
        (e11, e12), (_, e22) = self.chance_totals
        self.contrast = Contrast(*contrast(n11, n22, n12, (e11, e22, e12)))

    def statistic(self) -> float:
        """Return the log-likelihood ratio in nats, corrected for the dependence between links.

            statistic = gain / own_rate * N
            N = (1 - rho) / (1 + rho) / (1 / length + _DISPERSION_WEIGHT * dispersion)

        The gain is proportional to the counts, so the division by `own_rate` scales them to what
        chance would put within the sets. That is a heuristic, as is the form of the effective
        sample size N. It is at most `length`. It falls where the counts are overdispersed, as on a
        chaotic attractor, and by the usual factor for an AR(1) process where the blocks' preference
        for a side has the autocorrelation rho.
        """
        rho = self._autocorrelation()
        n_effective = (1 - rho) / (1 + rho)
        n_effective /= 1 / self.length + _DISPERSION_WEIGHT * self._dispersion()
        return self.contrast.gain / self.contrast.own_rate * n_effective

    def sharpness(self) -> float:
        """Return the log of the rate of links within the sets over that across, at equal lags.

        This is the Mantel-Haenszel rate ratio, with a stratum h for each half octave of the lag
        between two blocks, and the links of chance as the exposure:

            sum of n_own[h] e_across[h] / e[h]  over  sum of n_across[h] e_own[h] / e[h]

        Its log is near 0 if the rate depends on the lag alone, as under a slow drift, and near
        `Contrast.odds` at an abrupt change.
        """
        lags = np.abs(np.subtract.outer(self.blocks, self.blocks))
        strata = (2 * np.log2(np.arange(lags.max() + 1) + 2)).astype(np.intp)
        is_across = self.side[:, None] != self.side
        cells = (2 * strata[lags] + is_across).ravel()
        # Both have a row per stratum, and the columns own and across.
        seen, chance = (
            np.bincount(cells, t.ravel(), 2 * strata[-1] + 2).reshape(-1, 2)
            for t in (self.seen, self.chance)
        )
        weights = 1 / (chance.sum(axis=1) + 1e-12)
        own, across = (seen * chance[:, ::-1]).T @ weights + _PRIOR / 5
        return float(np.log(own / across))

    def _dispersion(self) -> float:
        """Return the variance over the mean of the links in a square of blocks.

        The means are those of the alternative, in which each cell of the 2 by 2 table has its own
        rate. For shares of N independent links, the result would be about 1 / (2 N), since each
        is split between two cells of the symmetric table.
        """
        rates = (self.seen_totals + _PRIOR) / (self.chance_totals + _PRIOR)
        expected = self.chance * rates[self.side][:, self.side]
        corners = list(range(0, len(self.side), _SQUARE_SIDE))
        residuals = self._sums(self.seen - expected, corners)
        return float(np.sum(residuals**2) / (expected.sum() + 1e-12))

    def _autocorrelation(self) -> float:
        """Return that of the blocks' preference for the first set, at lag 1, or 0 if negative."""
        seen, chance = (
            np.add.reduceat(t, self.cuts, axis=1) + 1e-6 for t in (self.seen, self.chance)
        )
        to_first, to_second = (seen / chance).T
        preference = (to_first - to_second) / (to_first + to_second)
        side_means = np.bincount(self.side, preference) / np.bincount(self.side)
        preference -= side_means[self.side]
        return float(max(preference[1:] @ preference[:-1] / (preference @ preference + 1e-9), 0))

    @staticmethod
    def _sums(table: Floats, cuts: list[int]) -> Floats:
        return np.add.reduceat(np.add.reduceat(table, cuts, axis=0), cuts, axis=1)
