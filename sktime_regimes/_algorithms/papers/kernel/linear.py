"""Our addition to equation (7): the likelihood of a small linear model beside each expert.

One kernel expert can predict two regimes that never visit the same inputs, such as two sines, so
equation (7) gains nothing by parting them. A level, two lags and a variance cannot cover both.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, polygamma

from ...arrays import Floats, Ints
from ...elimination.noise import PRIOR_ROWS
from ...elimination.regimes import N_LAGS, own_filters
from ...embedding.pairs import Pairs
from ...regression.ensemble import LEAST_NOISE, Ensemble, PredictionExpert
from ...regression.losses import gaussian_costs
from ...regression.own_past import OwnPastPredictor, pair_terms
from ...regression.volatility import Volatility, fit_volatility, training_gains
from .simplex import Objective

# The most that this likelihood weighs beside that of the mixture. It favours pure regimes, so more
# would bias the proportions of a true blend.
_WEIGHT = 0.7
# Overdispersion is measured on batches of this many pairs. Above this much, noise has bursts.
_BATCH, _BURSTS = 32, 2.0


@dataclass(frozen=True)
class LinearModels:
    """A linear model for each expert, and the `weight` of their likelihood."""

    ensemble: Ensemble
    volatility: Volatility | None
    weight: float

    def costs(self, inputs: Floats, targets: Floats, gains: Floats) -> Floats:
        """Return the weighted cost of each pair under each model, in nats."""
        predictions = self.ensemble.predict(inputs) * gains[:, None, None]
        costs = gaussian_costs(targets * gains[:, None], predictions, self.ensemble.noise)
        return self.weight * costs

    def take(self, order: Ints) -> "LinearModels":
        """Return the models at `order`."""
        return replace(self, ensemble=self.ensemble.take(order))

    def extended(self, pairs: Pairs, proportions: Floats) -> "LinearModels":
        """Return the models after learning from more pairs."""
        gains = training_gains(self.volatility, pairs)
        return replace(self, ensemble=self.ensemble.extended(pairs, proportions, gains))


class LinearLearner:
    """Fits a linear model to each expert's share of the `pairs`.

    Where noise comes in bursts, as in an EEG, errors are measured against the recent ones, and the
    weight is divided by the overdispersion, as in a quasi-likelihood.
    """

    def __init__(self, pairs: Pairs, stride: int) -> None:
        self.pairs, self.table = pairs, pair_terms(pairs.inputs, pairs.targets)
        self.present = self.table[..., 0].copy()
        self.prior = np.full(len(self.table), LEAST_NOISE)
        one_for_all = np.ones((len(pairs.times), 1))
        overdispersion = _overdispersion(self._fit(one_for_all)[2][0])
        self.weight = _WEIGHT / overdispersion
        self.volatility = fit_volatility(pairs, stride) if overdispersion > _BURSTS else None
        self.gains = training_gains(self.volatility, pairs)
        self.table *= self.gains[:, None]
        self.prior = self._fit(one_for_all)[3][0]

    def models(self, proportions: Floats) -> LinearModels:
        """Return the models."""
        moments, filters, _, noise = self._fit(proportions)
        n_lags = np.full(len(self.table), N_LAGS)
        predictors = (OwnPastPredictor(f, n_lags, m) for f, m in zip(filters, moments))
        experts = map(PredictionExpert, predictors, noise, proportions.sum(axis=0))
        return LinearModels(Ensemble(tuple(experts)), self.volatility, self.weight)

    def costs(self, proportions: Floats) -> Floats:
        """Return the costs of the training pairs under those models."""
        return self.models(proportions).costs(self.pairs.inputs, self.pairs.targets, self.gains)

    def added_to(self, objective: Objective, blocks: Ints, variance: float) -> Objective:
        """Add their cost to an `objective` of squared errors that have this `variance`."""
        firsts, weight = np.flatnonzero(np.diff(blocks, prepend=-1)), self.weight * variance

        def total(proportions: Floats) -> tuple[float, Floats]:
            value, gradient = objective(proportions)
            shares = np.maximum(proportions[blocks], 0)
            _, _, squares, noise = self._fit(shares)
            # The models are at their optimum, so their own change adds nothing to the gradient.
            slopes = np.einsum("kct,kc->tk", squares, 1 / noise)
            slopes += self.present.T @ (np.log(noise / self.prior) - 1).T
            cost = float(np.sum(self._counts(shares) * np.log(noise / self.prior)))
            return value + weight * cost, gradient + weight * np.add.reduceat(slopes, firsts)

        return total

    def _fit(self, shares: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the moments, the filters, the squared errors and the variances."""
        table = self.table
        moments = np.array([(table.swapaxes(1, 2) * column) @ table for column in shares.T])
        n_lags = np.full(moments.shape[:2], N_LAGS)
        filters = own_filters(moments, 0 * n_lags, n_lags)
        squares = (table @ filters[..., None])[..., 0] ** 2 + LEAST_NOISE * self.present
        totals = np.einsum("kct,tk->kc", squares, shares) + PRIOR_ROWS * self.prior
        return moments, filters, squares, totals / self._counts(shares)

    def _counts(self, shares: Floats) -> Floats:
        return (self.present @ shares).T + PRIOR_ROWS


def _overdispersion(squares: Floats) -> float:
    """Return how much more the variance moves from batch to batch than that of Gaussian noise.

    The median ignores the few steps that are changes of regime.
    """
    n_batches = squares.shape[1] // _BATCH
    if n_batches < 8:
        return 1.0
    batches = squares[:, : n_batches * _BATCH].reshape(len(squares), n_batches, _BATCH)
    steps = np.diff(np.log(batches.mean(axis=2) + LEAST_NOISE))
    by_chance = 2 * polygamma(1, _BATCH / 2) * chdtri(1, 0.5)
    return float(max(np.median(steps**2) / by_chance, 1))
