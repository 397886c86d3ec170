"""Fit a regime to the rows of each label, with only the terms that pay for themselves.

Each channel is regressed on 1, time, its own last two values, and the one lag of another
channel that predicts it best. A term is kept if it lowers the cost by more than its penalty, as in
Schwarz's criterion. Errors have a full covariance, and follow Student's t.

Sensors that follow one load are each a noisy view of it, and their mean predicts them better than
any two lags. A regime that lacked this would cut the load into levels. So the principal components
of the first lags predict each channel too, and that prediction may replace its own terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...emissions.base import Emission, Rows
from ...emissions.family import Family
from ...emissions.sparse import SparseLinearModel, floored
from ...emissions.terms import Terms
from ...features.noise import PRIOR_ROWS, Noise
from ...numerics.arrays import Flags, Floats, Ints
from ...numerics.gaussian import gaussian_cost
from ...numerics.least_squares import eliminate, error_filter, nested_squared_errors

N_LAGS = 2
# The degrees of freedom of the errors: an outlier counts for less, and a step still stands out.
FREEDOM = 8.0
# A slope costs this many nats times log n: nearly as much as a change, because a line also fits a
# small step well.
_SLOPE_PENALTY = 2.0


class Regimes(NamedTuple):
    """The densities of some regimes.

    Attributes
    ----------
    emissions : tuple of Emission
        The linear model first, if any column is regressed.
    on_entry : SparseLinearModel or None
        The same without lags, for the first row of a visit. None if no regime has lags.
    penalty : ndarray of shape (n_regimes,)
        Schwarz's charge for each one's parameters, in nats.
    moments : ndarray of shape (n_regimes, n_regressed, N_LAGS + 3, N_LAGS + 3)
        Those of `own_table`.
    n_lags : ndarray of int, of shape (n_regimes, n_regressed)
    """

    emissions: tuple[Emission, ...]
    on_entry: SparseLinearModel | None
    penalty: Floats
    moments: Floats
    n_lags: Ints


@dataclass(frozen=True)
class Estimator:
    """Fits regimes to `rows`, whose `terms` have a trend and `N_LAGS` lags.

    Attributes
    ----------
    families : tuple of Family
        The pooled density of each column that is not regressed.
    noise : Noise
        Of the regressed columns.
    most_lags : int
        0 bars all lags.
    may_cross : bool
        Whether a channel may depend on the past of another.
    """

    rows: Rows
    terms: Terms
    families: tuple[Family, ...]
    noise: Noise
    most_lags: int = N_LAGS
    may_cross: bool = True

    @cached_property
    def log_n(self) -> float:
        """The log of the number of rows, in which penalties are counted."""
        return float(np.log(len(self.rows)))

    @cached_property
    def own_table(self) -> Floats:
        """``1, time, own lags, value``, of shape (n_regressed, N_LAGS + 3, n_rows); 0 at gaps."""
        return np.asarray(
            self.rows.table[own_terms(len(self.terms.regressed))] * self.rows.present[:, None]
        )

    @cached_property
    def _loads(self) -> tuple[Floats, Floats] | None:
        """Each channel's regression on the lags' common components, if three or more gain by it.

        These are its coefficients on the first lags, of shape (n_regressed, n_regressed), and its
        predictions, of shape (n_regressed, n_rows). Two channels need only each other's lag.
        """
        is_whole, n_channels = self.rows.present.all(axis=0), len(self.own_table)
        if n_channels < 3 or is_whole.sum() < 4 * n_channels:
            return None
        table = self.own_table[..., is_whole]
        lags, values = (
            each - each.mean(axis=1, keepdims=True) for each in table[:, [2, -1]].swapaxes(0, 1)
        )
        sizes, axes = np.linalg.eigh(lags @ lags.T)
        is_common = sizes > sizes.mean()  # Kaiser's rule
        weights = (axes[:, is_common] / sizes[is_common]) @ (
            axes[:, is_common].T @ (lags @ values.T)
        )
        own = nested_squared_errors((table @ table.swapaxes(1, 2)).T)[-1]
        joint = np.sum((values - weights.T @ lags) ** 2, axis=1)
        with_own, with_loads = (
            self.noise.variance(each, is_whole.sum(), 1) for each in (own, joint)
        )
        pays = is_whole.sum() * np.log(with_own / with_loads) > is_common.sum() * self.log_n
        return (
            (weights, weights.T @ self.rows.table[2 : 2 + n_channels]) if pays.sum() >= 3 else None
        )

    def fit(self, labels: Ints, may_slope: Flags) -> Regimes:
        """Fit a regime to the rows of each label, and skip those labelled -1.

        `may_slope`, of shape (n_regimes,), says which regimes may have a slope.
        """
        n_regimes = len(may_slope)
        families, penalty = self._fit_families(labels, n_regimes)
        members = [np.flatnonzero(labels == k) for k in range(n_regimes)]
        parts = [self.own_table.take(rows, axis=2) for rows in members]
        moments = np.array([part @ part.swapaxes(1, 2) for part in parts])
        if len(self.own_table) == 0:
            return Regimes(families, None, penalty, moments, np.zeros((n_regimes, 0), np.intp))

        by_term = moments.transpose(2, 3, 0, 1)
        costs, variances = term_costs(by_term, self.noise, self.log_n, may_slope[:, None])
        best = costs[:, : self.most_lags + 1].reshape(-1, *costs.shape[2:]).argmin(axis=0)
        slopes, n_lags = np.divmod(best, self.most_lags + 1)
        filters = own_filters(moments, slopes, n_lags)
        coefficients = coefficients_of(filters)
        scatter, pairs = np.empty((2, n_regimes, len(self.own_table), len(self.own_table)))
        n_crossed = np.zeros(n_regimes)
        may_cross = self.may_cross and self.most_lags > 0 and len(self.own_table) > 1
        for k, part in enumerate(parts):
            errors, present = (filters[k, :, None] @ part)[:, 0], part[:, 0]
            if may_cross:
                n_crossed[k] = self._add_cross_lags(
                    errors, present, members[k], coefficients[k], n_lags[k]
                )
                loaded = self._take_loads(errors, part, members[k], coefficients[k])
                slopes[k, loaded], n_lags[k, loaded] = 0, 1
            scatter[k], pairs[k] = errors @ errors.T, present @ present.T
        floor = self.noise.floors(n_lags)
        covariance, ranks = floored(self._covariance(scatter, pairs, n_lags), floor)

        # Each channel has a level and a variance. A correlation pays only the half nat that it
        # gains by chance.
        penalty += self.log_n * np.sum(1 + _SLOPE_PENALTY * slopes + n_lags / 2, axis=1)
        penalty += self.log_n * n_crossed + ranks * (ranks - 1) / 4
        on_entry = None
        if n_lags.any():
            slopes = costs[:, 0].argmin(axis=0)
            spreads = np.choose(slopes, variances[:, 0])[..., None] * np.eye(len(self.own_table))
            plain = coefficients_of(own_filters(moments, slopes, 0 * n_lags))
            on_entry = student_model(self.terms.regressed, plain, spreads, floor)
        linear = student_model(self.terms.regressed, coefficients, covariance, floor)
        return Regimes((linear, *families), on_entry, penalty, moments, n_lags)

    def _fit_families(self, labels: Ints, n_regimes: int) -> tuple[tuple[Family, ...], Floats]:
        if not self.families:
            return (), np.zeros(n_regimes)
        weights = (labels == np.arange(n_regimes)[:, None]).astype(float)
        # As for a variance, the prior is a few usual rows: a short visit proves no category absent.
        copies = [family.take(np.zeros(n_regimes, np.intp)) for family in self.families]
        copies = [
            replace(each, prior=PRIOR_ROWS * each.prior / each.prior.sum()) for each in copies
        ]
        fitted = tuple(each.fitted(each.statistics(self.rows, weights)) for each in copies)
        n_parameters = sum(len(family.vector) for family in self.families)
        return fitted, np.full(n_regimes, self.log_n * n_parameters / 2)

    def _add_cross_lags(
        self, errors: Floats, present: Floats, rows: Ints, coefficients: Floats, n_lags: Ints
    ) -> int:
        """Regress each channel's errors on the other channel's lag that explains most, if it pays.

        This changes one regime's `errors` and `coefficients` in place, and returns how many paid.
        """
        channels = np.arange(len(errors))
        # The first lag of a channel with a memory stands for its second too.
        owners = np.r_[channels, channels[n_lags == 0]]
        terms = 2 + np.r_[channels, len(channels) + channels[n_lags == 0]]
        lags = self.rows.table[terms[:, None], rows]
        means = lags.sum(axis=1) / max(len(rows), 1)
        lags -= means[:, None]
        products = errors @ lags.T
        slopes = products / (present @ (lags**2).T + 1e-9)
        explained = slopes * products * (owners != channels[:, None])
        sources = explained.argmax(axis=1)
        counts, squares = present.sum(axis=1), np.sum(errors**2, axis=1)
        before, after = (
            gaussian_cost(each, self.noise.variance(each, counts, 1), counts)
            for each in (squares, squares - explained[channels, sources])
        )
        paying = np.flatnonzero(before - after > self.log_n + np.log(len(owners)))
        sources = sources[paying]
        errors[paying] -= slopes[paying, sources, None] * lags[sources] * present[paying]
        coefficients[terms[sources], paying] = slopes[paying, sources]
        coefficients[0, paying] -= slopes[paying, sources] * means[sources]
        return len(paying)

    def _take_loads(self, errors: Floats, table: Floats, rows: Ints, coefficients: Floats) -> Ints:
        """Regress channels on the `_loads` instead, unless their own terms pay, and return those.

        This changes one regime's `errors` and `coefficients` in place. `table` is its `own_table`.
        """
        if self._loads is None:
            return np.empty(0, np.intp)
        (weights, predictions), present = self._loads, table[:, 0]
        joint = np.stack([present, present * predictions[:, rows], table[:, -1]], axis=1)
        filters = error_filter(joint @ joint.swapaxes(1, 2))
        offered, counts = (filters[:, None] @ joint)[:, 0], present.sum(axis=1)
        before, after = (
            gaussian_cost(each, self.noise.variance(each, counts, 1), counts)
            for each in (np.sum(errors**2, axis=1), np.sum(offered**2, axis=1))
        )
        n_terms = np.count_nonzero(coefficients[1:], axis=0)
        channels = np.flatnonzero(after - before < np.where(n_terms, n_terms, -1) * self.log_n)
        errors[channels], coefficients[:, channels] = offered[channels], 0
        coefficients[0, channels] = -filters[channels, 0]
        coefficients[2 : 2 + len(errors), channels] = -filters[channels, 1] * weights[:, channels]
        return channels

    def _covariance(self, scatter: Floats, pairs: Floats, n_lags: Ints) -> Floats:
        """Shrink the correlations by a row per channel, which short visits need."""
        own = np.arange(scatter.shape[1])
        covariance = scatter / (pairs + PRIOR_ROWS + len(own) - 1)
        covariance[:, own, own] = self.noise.variance(
            scatter[:, own, own], pairs[:, own, own], n_lags
        )
        return covariance


def own_terms(n_channels: int) -> Ints:
    """Return where each channel's ``1, time, own lags, value`` lie in `Rows.table`."""
    of_channel = 2 + n_channels * np.arange(N_LAGS + 1) + np.arange(n_channels)[:, None]
    return np.c_[np.tile([0, 1], (n_channels, 1)), of_channel]


def coefficients_of(filters: Floats) -> Floats:
    """Turn `own_filters` into a linear model's coefficients, (n_regimes, n_terms, n_channels)."""
    n_regimes, n_channels, _ = filters.shape
    coefficients = np.zeros((n_regimes, 2 + N_LAGS * n_channels, n_channels))
    terms, channels = own_terms(n_channels)[:, :-1], np.arange(n_channels)[:, None]
    coefficients[:, terms, channels] = -filters[..., :-1]
    return coefficients


def own_filters(moments: Floats, slopes: Ints, n_lags: Ints) -> Floats:
    """Return the `error_filter` of each channel's own terms: with a slope or not, and some lags.

    Parameters
    ----------
    moments : ndarray of shape (..., n_terms + 1, n_terms + 1)
        The sums of products of ``1, time, lags, value``.
    slopes, n_lags : ndarray of int, of shape (...)
        1 where a slope is used, and the number of lags in use.
    """
    lags = np.arange(moments.shape[-1] - 3) < n_lags[..., None]
    used = np.concatenate([np.ones_like(lags[..., :1]), slopes[..., None] > 0, lags], axis=-1)
    return error_filter(moments, used)


def student_model(
    columns: Ints, coefficients: Floats, covariance: Floats, floor: Floats
) -> SparseLinearModel:
    """Return the linear model with Student's errors of this `covariance` and `floor`.

    The arguments have the shapes of `SparseLinearModel`'s attributes, but hold variances.
    """
    n_regimes, n_terms, _ = coefficients.shape
    to_scale = (FREEDOM - 2) / FREEDOM
    return SparseLinearModel(
        columns,
        coefficients,
        to_scale * covariance,
        np.full(n_regimes, FREEDOM),
        is_shared=np.zeros(n_terms, bool),
        shares_noise=False,
        prior=0 * covariance[0],
        floor=to_scale * floor,
    )


def term_costs(
    moments: Floats, noise: Noise, log_n: float, may_slope: Flags | bool = True
) -> tuple[Floats, Floats]:
    """Return the Gaussian cost with its penalty, and the variance, for each choice of own terms.

    Parameters
    ----------
    moments : ndarray of shape (n_lags + 3, n_lags + 3, ..., n_channels)
        Of ``1, time, lags, value``.
    noise : Noise
    log_n : float
        The unit of the penalties.
    may_slope : bool or ndarray of bool

    Returns
    -------
    costs, variances : ndarray of shape (2, n_lags + 1, ..., n_channels)
        Without and with a slope, for each number of lags.
    """
    counts, centered = moments[0, 0], eliminate(moments)
    squares = np.array([nested_squared_errors(m) for m in (centered[1:, 1:], eliminate(centered))])
    n_lags = np.arange(squares.shape[1]).reshape(-1, *[1] * counts.ndim)
    variances = noise.variance(squares, counts, n_lags)
    costs = gaussian_cost(squares, variances, counts)
    costs += n_lags * log_n  # twice Schwarz's charge, because a lag also follows a change of level
    costs[1] += np.where(may_slope, _SLOPE_PENALTY * log_n, np.inf)
    return costs, variances
