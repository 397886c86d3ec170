"""A fitted mixture of kernel experts, and the baseline whose residuals they model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..decoding.predictive import PredictiveModel
from ..embedding.pairs import Lags, Pairs, linear_fit, with_intercept
from .experts import KernelExperts, held_out_predictions
from .matrix import KernelMatrix
from .mixture import block_size
from .proportions import expert_errors, filter_proportions, smooth_proportions, start_filter


@dataclass(frozen=True)
class Baseline:
    """Maps targets to what the experts model: ``clip((target - linear) * gain, +-limit)``."""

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
    """Fit the shared linear predictor, or return the identity if not `linear`."""
    ones = np.ones(pairs.targets.shape[1])
    if not linear:
        return Baseline(np.zeros((pairs.inputs.shape[1] + 1, len(ones))), ones, np.inf * ones)
    baseline = Baseline(linear_fit(pairs), ones, np.inf * ones)
    residuals = baseline.apply(pairs)
    # Equal residuals in all channels, or the noisiest would drown the others.
    sizes = np.sqrt(np.mean(np.nan_to_num(residuals.targets) ** 2, axis=0))
    sizes = np.maximum(sizes, 0.01 * sizes.max() + 1e-12)
    gain = np.exp(np.log(sizes).mean()) / sizes
    # Room for all that one expert explains and for most of what it does not. Bursts beyond
    # that, such as the artefacts of an EEG, would otherwise each claim an expert.
    explained = held_out_predictions(kernel, residuals.targets, np.ones((len(pairs.times), 1)), 1)[
        :, 0
    ]
    unexplained = np.nan_to_num(np.abs(residuals.targets - explained))
    limit = np.quantile(np.abs(explained), 0.99, axis=0) + np.quantile(unexplained, 0.9, axis=0)
    return Baseline(baseline.coefficients, gain, gain * np.maximum(limit, sizes))


@dataclass(frozen=True)
class KernelModel(PredictiveModel):
    """Equation (1). `penalty` is C; `variance` and `scale` refer to the baseline's residuals."""

    lags: Lags
    baseline: Baseline
    experts: KernelExperts
    penalty: float
    variance: float
    scale: Floats

    def predict(self, inputs: Floats) -> Floats:
        shared = self.baseline.predict(inputs)[:, None, :]
        return shared + self.experts.predict(inputs) / self.baseline.gain

    def noise(self) -> Floats:
        return np.tile(self.variance / self.baseline.gain**2, (self.experts.mass.shape[1], 1))

    def start(self) -> Floats:
        return start_filter(self.experts.mass.shape[1])

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        modelled = (predictions - self.baseline.predict(inputs)[:, None, :]) * self.baseline.gain
        errors = expert_errors(self.baseline.residuals(inputs, targets), modelled)
        return filter_proportions(errors, np.ones(len(errors)), self.variance, self.penalty, state)

    def decode(self, scaled: Floats) -> Floats:
        """Minimise equation (7) over the proportions of a series, with the experts fixed."""
        n_experts = self.experts.mass.shape[1]
        # Blocks also widen to keep their table of products within about 100 MB.
        size = max(block_size(self.penalty, self.scale), 1 + len(scaled) * n_experts**2 // 10**7)
        products = np.zeros((-(-len(scaled) // size), n_experts, n_experts))
        for rows, inputs, targets in self.lags.walk(scaled):
            residuals = self.baseline.residuals(inputs, targets)
            errors = expert_errors(residuals, self.experts.predict(inputs))
            blocks, first = np.unique(np.arange(rows.start, rows.stop) // size, return_index=True)
            products[blocks] += np.add.reduceat(np.einsum("tic,tjc->tij", errors, errors), first)
        proportions = smooth_proportions(products, self.penalty / size)
        middles = size * np.arange(len(products)) + (size - 1) / 2
        return np.stack([np.interp(np.arange(len(scaled)), middles, p) for p in proportions.T], 1)

    def reordered(self, order: Ints) -> "KernelModel":
        """Return the same model with its experts in `order`."""
        mass, moment = self.experts.mass[:, order], self.experts.moment[:, order]
        return replace(self, experts=replace(self.experts, mass=mass, moment=moment))

    def extended(self, pairs: Pairs, proportions: Floats, alpha: float) -> "KernelModel":
        """Return a model whose experts have also learned from `pairs`."""
        experts = self.experts.extended(self.baseline.apply(pairs), proportions, alpha)
        return replace(self, experts=experts)
