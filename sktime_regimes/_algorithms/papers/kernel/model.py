"""A fitted mixture of kernel experts, and the baseline whose residuals they model.

The baseline is our addition: one linear predictor b for all regimes. Equation (1) then reads

    yhat[t] = b(x[t]) + sum over k of p[t, k] * f_k(x[t]) / gain

and the experts f_k learn the residuals ``(y - b(x)) * gain``, clipped. In the paper b = 0, the gain
is 1, and nothing is clipped.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...features.noise import PRIOR_ROWS
from ...features.pairs import Lags, Pairs, linear_fit
from ...numerics.arrays import Floats, Ints, interpolated
from ...numerics.least_squares import with_intercept
from ..shared.ensemble import error_variance
from ..shared.predictive import PredictiveModel
from ..shared.volatility import gains_after
from .experts import KernelExperts, held_out_predictions
from .linear import LinearModels
from .matrix import KernelMatrix
from .mixture import Mixture, MixtureFitter, block_size
from .proportions import expert_errors, filter_proportions, smooth_proportions, start_filter

# A channel's residuals count as at least this share of the largest channel's. Our choice.
_LEAST_RELATIVE_SIZE = 0.01
# Residuals are clipped at this quantile of the size of what one expert explains of them, ...
_EXPLAINED_QUANTILE = 0.99
# ... plus this quantile of the size of what it leaves. Both are our choices.
_UNEXPLAINED_QUANTILE = 0.9
# Blocks widen until their products of errors are at most about this many numbers, or 80 MB.
_MOST_PRODUCTS = 10**7


@dataclass(frozen=True)
class Baseline:
    """Maps targets to what the experts model: ``clip((target - linear) * gain, +-limit)``.

    Attributes
    ----------
    coefficients : ndarray of shape (n_inputs + 1, n_targets)
        Of the linear predictor, with the intercept last.
    gain : ndarray of shape (n_targets,)
        Gives the residuals of all channels one size, or the noisiest would drown the others.
    limit : ndarray of shape (n_targets,)
        The largest size of a residual, after the gain.
    """

    coefficients: Floats
    gain: Floats
    limit: Floats

    def predict(self, inputs: Floats) -> Floats:
        """Return the shared linear prediction."""
        return with_intercept(inputs) @ self.coefficients

    def residuals(self, inputs: Floats, targets: Floats) -> Floats:
        """Return what is left of `targets` for the experts."""
        return np.clip((targets - self.predict(inputs)) * self.gain, -self.limit, self.limit)

    def apply(self, pairs: Pairs) -> Pairs:
        """Return the pairs with residuals for targets."""
        return pairs._replace(targets=self.residuals(pairs.inputs, pairs.targets))


def fit_baseline(pairs: Pairs, kernel: KernelMatrix, linear: bool) -> Baseline:
    """Fit the linear predictor that all regimes share, and the scale and limit of its residuals.

    Parameters
    ----------
    pairs : Pairs
    kernel : KernelMatrix
        Between those pairs.
    linear : bool
        If False, return the baseline that leaves the targets as they are.

    Returns
    -------
    Baseline
    """
    ones = np.ones(pairs.targets.shape[1])
    if not linear:
        return Baseline(np.zeros((pairs.inputs.shape[1] + 1, len(ones))), ones, np.inf * ones)
    baseline = Baseline(linear_fit(pairs), ones, np.inf * ones)
    residuals = baseline.apply(pairs)
    sizes = np.sqrt(np.mean(np.nan_to_num(residuals.targets) ** 2, axis=0))
    sizes = np.maximum(sizes, _LEAST_RELATIVE_SIZE * sizes.max() + 1e-12)
    gain = np.exp(np.log(sizes).mean()) / sizes
    # Room for all that one expert explains and for most of what it does not. Bursts beyond
    # that, such as the artefacts of an EEG, would otherwise each claim an expert.
    one_expert = np.ones((len(pairs.times), 1))
    explained = held_out_predictions(kernel, residuals.targets, one_expert, alpha=1)[:, 0]
    unexplained = np.nan_to_num(np.abs(residuals.targets - explained))
    limit = np.quantile(np.abs(explained), _EXPLAINED_QUANTILE, axis=0)
    limit += np.quantile(unexplained, _UNEXPLAINED_QUANTILE, axis=0)
    return Baseline(baseline.coefficients, gain, gain * np.maximum(limit, sizes))


@dataclass(frozen=True)
class KernelModel(PredictiveModel):
    """Equation (1), with experts that are fixed.

    Attributes
    ----------
    lags : Lags
    baseline : Baseline
    experts : KernelExperts
    penalty : float
        C of equation (7), per sample.
    variance : float
        That of the blend's held-out errors, in the units of the baseline's residuals.
    scale : ndarray of shape (n_targets,)
        The root mean square of those residuals.
    linear : LinearModels or None
    expert_noise : ndarray of shape (n_experts, n_targets), or None
        The variance of each expert's errors, in the units of the targets. If None, all experts
        have `variance`.
    """

    lags: Lags
    baseline: Baseline
    experts: KernelExperts
    penalty: float
    variance: float
    scale: Floats
    linear: LinearModels | None = None
    expert_noise: Floats | None = None

    def predict(self, inputs: Floats) -> Floats:
        shared = self.baseline.predict(inputs)[:, None, :]
        return shared + self.experts.predict(inputs) / self.baseline.gain

    def noise(self) -> Floats:
        if self.expert_noise is not None:
            return self.expert_noise
        return np.tile(self.variance / self.baseline.gain**2, (self.experts.mass.shape[1], 1))

    def start(self) -> Any:
        """The state of the filter; with `linear` models, the level of their noise too."""
        state = start_filter(self.experts.mass.shape[1])
        return (state, 1.0) if self.linear else state

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        modelled = (predictions - self.baseline.predict(inputs)[:, None, :]) * self.baseline.gain
        errors = expert_errors(self.baseline.residuals(inputs, targets), modelled)
        state, level = state if self.linear else (state, 1.0)
        costs, level = self._costs(inputs, targets, level)
        elapsed = np.ones(len(errors))
        weights, state = filter_proportions(
            errors, costs, elapsed, self.variance, self.penalty, state
        )
        return weights, (state, level) if self.linear else state

    def decode(self, scaled: Floats) -> Floats:
        """Minimise equation (7) over the proportions of a series, with the experts fixed."""
        n_experts = self.experts.mass.shape[1]
        size_for_memory = 1 + len(scaled) * n_experts**2 // _MOST_PRODUCTS
        size = max(block_size(self.penalty, self.scale), size_for_memory)
        n_blocks = -(-len(scaled) // size)
        products = np.zeros((n_blocks, n_experts, n_experts))
        level = 1.0  # of the noise, relative to the usual
        for rows, inputs, targets in self.lags.walk(scaled):
            residuals = self.baseline.residuals(inputs, targets)
            errors = expert_errors(residuals, self.experts.predict(inputs))
            blocks, first = np.unique(np.arange(rows.start, rows.stop) // size, return_index=True)
            products[blocks] += np.add.reduceat(np.einsum("tic,tjc->tij", errors, errors), first)
            # Where p sums to 1, the linear term 2 c @ p is the quadratic form of c[i] + c[j].
            costs, level = self._costs(inputs, targets, level)
            costs = self.variance * np.add.reduceat(costs, first)
            costs -= costs.min(axis=1, keepdims=True)
            products[blocks] += costs[:, None] + costs[..., None]
        proportions = smooth_proportions(products, self.penalty / size)
        middles = size * np.arange(len(products)) + (size - 1) / 2
        return interpolated(proportions, middles, len(scaled))

    def reordered(self, order: Ints) -> "KernelModel":
        """Return the same model with its experts in `order`."""
        mass, moment = self.experts.mass[:, order], self.experts.moment[:, order]
        experts = replace(self.experts, mass=mass, moment=moment)
        linear = self.linear and self.linear.take(order)
        return replace(self, experts=experts, linear=linear, expert_noise=self.noise()[order])

    def extended(self, pairs: Pairs, proportions: Floats, alpha: float) -> "KernelModel":
        """Return the model after more pairs. The arguments are as in `KernelExperts.extended`."""
        experts = self.experts.extended(self.baseline.apply(pairs), proportions, alpha)
        linear = self.linear and self.linear.extended(pairs, proportions)
        return replace(self, experts=experts, linear=linear)

    def _costs(self, inputs: Floats, targets: Floats, level: float) -> tuple[Floats, float]:
        if self.linear is None:
            return np.zeros((len(inputs), self.experts.mass.shape[1])), level
        gains, level = gains_after(self.linear.volatility, inputs, targets, level)
        return self.linear.costs(inputs, targets, gains), level


def fitted_model(
    lags: Lags, baseline: Baseline, pairs: Pairs, fitter: MixtureFitter, mixture: Mixture
) -> KernelModel:
    """Return the model of a mixture. Each expert's noise is that of its pairs, unclipped.

    Parameters
    ----------
    lags : Lags
    baseline : Baseline
    pairs : Pairs
        With the series' own targets.
    fitter : MixtureFitter
        Of the same pairs, after the baseline.
    mixture : Mixture
        What it has found.

    Returns
    -------
    KernelModel
    """
    shares = mixture.proportions
    kernel = fitter.kernel
    residuals = fitter.pairs.targets
    held_out = held_out_predictions(kernel, residuals, shares, fitter.alpha) / baseline.gain
    errors = pairs.targets - baseline.predict(pairs.inputs)
    errors -= np.einsum("tk,tkc->tc", shares, held_out)
    usual = mixture.variance / baseline.gain**2
    return KernelModel(
        lags,
        baseline,
        KernelExperts.of(kernel, residuals, shares, fitter.alpha),
        mixture.penalty,
        mixture.variance,
        fitter.scale,
        fitter.linear.models(shares) if fitter.linear else None,
        np.array([error_variance(errors, own, usual, PRIOR_ROWS) for own in shares.T]),
    )
