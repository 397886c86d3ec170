"""Our addition to equation (7): the likelihood of a small linear model beside each expert.

One kernel expert can predict two regimes that never visit the same inputs, such as two sines, so
equation (7) gains nothing by parting them. A level, two lags and a variance cannot cover both.

Each expert k gets an autoregression for each channel c, by least squares weighted with p[:, k].
With the residual variance s2[k, c] from n[k, c] weighted values, equation (7) gains the term

    weight * v * sum over k and c of n[k, c] * log(s2[k, c] / s2 of one model for all pairs)

This is minus the profile log-likelihood, times the 2 v that turns nats into squared errors of
variance v.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, polygamma

from ...features.noise import PRIOR_ROWS
from ...features.pairs import Pairs
from ...numerics.arrays import Floats, Ints
from ...numerics.conventions import BATCH_PAIRS, FEWEST_BATCHES
from ...switching.fitting.regimes import N_LAGS, own_filters
from ..shared.ensemble import LEAST_NOISE, Ensemble, PredictionExpert
from ..shared.losses import gaussian_costs
from ..shared.own_past import OwnPastPredictor, pair_terms
from ..shared.volatility import Volatility, fit_volatility, training_gains
from .simplex import Objective

# The most that this likelihood weighs, where that of the mixture weighs 1. Our choice: it favours
# pure regimes, so more would bias the proportions of a true blend.
_WEIGHT = 0.7
# Above this overdispersion, a ratio of variances, the noise has bursts. Our choice.
_BURST_OVERDISPERSION = 2.0


@dataclass(frozen=True)
class LinearModels:
    """A linear model for each expert.

    Attributes
    ----------
    ensemble : Ensemble
    volatility : Volatility or None
        Rescales the errors, if the noise has bursts.
    weight : float
        The factor on the models' log-likelihood.
    """

    ensemble: Ensemble
    volatility: Volatility | None
    weight: float

    def costs(self, inputs: Floats, targets: Floats, gains: Floats) -> Floats:
        """Return `weight` times minus the Gaussian log-likelihood, with outliers capped.

        Parameters
        ----------
        inputs : ndarray of shape (n_pairs, n_inputs)
        targets : ndarray of shape (n_pairs, n_targets)
        gains : ndarray of shape (n_pairs,)
            The factors on the errors, from `volatility`.

        Returns
        -------
        ndarray of shape (n_pairs, n_experts)
            In nats.
        """
        predictions = self.ensemble.predict(inputs) * gains[:, None, None]
        costs = gaussian_costs(targets * gains[:, None], predictions, self.ensemble.noise)
        return self.weight * costs

    def take(self, order: Ints) -> "LinearModels":
        """Return the models at `order`."""
        return replace(self, ensemble=self.ensemble.take(order))

    def extended(self, pairs: Pairs, proportions: Floats) -> "LinearModels":
        """Return the models after learning from `pairs`, in `proportions` (n_pairs, n_experts)."""
        gains = training_gains(self.volatility, pairs)
        return replace(self, ensemble=self.ensemble.extended(pairs, proportions, gains))


class _Fit(NamedTuple):
    """Weighted least squares for each expert and channel, over the terms of `pair_terms`."""

    moments: Floats  # (n_experts, n_channels, n_terms, n_terms)
    filters: Floats  # (n_experts, n_channels, n_terms), which map the terms to the error
    squares: Floats  # (n_experts, n_channels, n_pairs), the squared errors
    noise: Floats  # (n_experts, n_channels), their weighted mean, shrunk towards the prior


class LinearLearner:
    """Fits a linear model to each expert's share of the training pairs.

    The weight is divided by the overdispersion, as in a quasi-likelihood. Where noise comes in
    bursts, as in an EEG, errors are also measured against the recent ones.

    Parameters
    ----------
    pairs : Pairs
        With the series' own targets, not the residuals of the baseline.
    stride : int
        The samples from one pair to the next.
    """

    def __init__(self, pairs: Pairs, stride: int) -> None:
        self.pairs = pairs
        self.table = pair_terms(pairs.inputs, pairs.targets)  # (n_channels, n_pairs, n_terms)
        self.present = self.table[..., 0].copy()  # the intercept's term is 0 at gaps
        self.prior = np.full(len(self.table), LEAST_NOISE)
        one_for_all = np.ones((len(pairs.times), 1))
        overdispersion = _overdispersion(self._fit(one_for_all).squares[0])
        self.weight = _WEIGHT / overdispersion
        has_bursts = overdispersion > _BURST_OVERDISPERSION
        self.volatility = fit_volatility(pairs, stride) if has_bursts else None
        self.gains = training_gains(self.volatility, pairs)
        self.table *= self.gains[:, None]
        self.prior = self._fit(one_for_all).noise[0]

    def models(self, proportions: Floats) -> LinearModels:
        """Return the models fitted with `proportions`, of shape (n_pairs, n_experts)."""
        fit = self._fit(proportions)
        n_lags = np.full(len(self.table), N_LAGS)
        predictors = (OwnPastPredictor(f, n_lags, m) for f, m in zip(fit.filters, fit.moments))
        experts = map(PredictionExpert, predictors, fit.noise, proportions.sum(axis=0))
        return LinearModels(Ensemble(tuple(experts)), self.volatility, self.weight)

    def costs(self, proportions: Floats) -> Floats:
        """Return `LinearModels.costs` of the training pairs, under `models` of `proportions`."""
        return self.models(proportions).costs(self.pairs.inputs, self.pairs.targets, self.gains)

    def added_to(self, objective: Objective, blocks: Ints, variance: float) -> Objective:
        """Add the term in this module's formula to an objective.

        Parameters
        ----------
        objective : Objective
            A sum of squared errors, of proportions of shape (n_blocks, n_experts).
        blocks : ndarray of int, of shape (n_pairs,)
            The block of each pair, as in `PredictionError`.
        variance : float
            v, that of the errors in `objective`.

        Returns
        -------
        Objective
        """
        firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
        weight = self.weight * variance

        def total(proportions: Floats) -> tuple[float, Floats]:
            value, gradient = objective(proportions)
            shares = np.maximum(proportions[blocks], 0)
            fit = self._fit(shares)
            log_ratios = np.log(fit.noise / self.prior)
            # The filters are at their optimum, so their own change adds nothing to the gradient.
            slopes = np.einsum("kct,kc->tk", fit.squares, 1 / fit.noise)
            slopes += self.present.T @ (log_ratios - 1).T
            cost = float(np.sum(self._counts(shares) * log_ratios))
            return value + weight * cost, gradient + weight * np.add.reduceat(slopes, firsts)

        return total

    def _fit(self, shares: Floats) -> _Fit:
        table = self.table
        moments = np.array([(table.swapaxes(1, 2) * column) @ table for column in shares.T])
        n_lags = np.full(moments.shape[:2], N_LAGS)
        filters = own_filters(moments, slopes=np.zeros_like(n_lags), n_lags=n_lags)
        squares = (table @ filters[..., None])[..., 0] ** 2 + LEAST_NOISE * self.present
        totals = np.einsum("kct,tk->kc", squares, shares) + PRIOR_ROWS * self.prior
        return _Fit(moments, filters, squares, totals / self._counts(shares))

    def _counts(self, shares: Floats) -> Floats:
        return (self.present @ shares).T + PRIOR_ROWS


def _overdispersion(squares: Floats) -> float:
    """Return how much more the variance moves between batches than in Gaussian noise; at least 1.

    The log of the mean of B Gaussian squares has the variance trigamma(B / 2). Its squared step
    from batch to batch is thus about ``2 * trigamma(B / 2)`` times a chi-square of one degree of
    freedom. We compare medians, which ignore the few steps that are changes of regime.

    `squares` holds squared errors, of shape (n_channels, n_pairs).
    """
    n_batches = squares.shape[1] // BATCH_PAIRS
    if n_batches < FEWEST_BATCHES:
        return 1.0
    batches = squares[:, : n_batches * BATCH_PAIRS].reshape(len(squares), n_batches, BATCH_PAIRS)
    steps = np.diff(np.log(batches.mean(axis=2) + LEAST_NOISE))
    by_chance = 2 * polygamma(1, BATCH_PAIRS / 2) * chdtri(1, 0.5)
    return float(max(np.median(steps**2) / by_chance, 1))
