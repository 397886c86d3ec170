"""A network of normalised radial basis functions, beside linear terms.

    f(x) = sum over m of w[m] * g[m](x) / sum over m of g[m](x) + a @ x + b
    g[m](x) = exp(-|x - c[m]|^2 / (2 width^2))

The centers c come from k-means, so f is linear in what is left to learn. That is fitted by ridge
regression, with a penalty on w alone.

Moody and Darken, "Fast Learning in Networks of Locally-Tuned Processing Units", 1989.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Floats, Ints, compiled
from .kernels import choose_centers, squared_distances
from .ridge import RidgeFit, Sums

# The width is this many times the usual distance between neighbouring centers. Wider ones
# predict no better, and blur the regimes. Set on Mackey-Glass series and logistic maps.
OVERLAP = 1.0
# A sample with less weight than this is left out of a fit, to save time.
NEGLIGIBLE = 0.01
# Missing targets are imputed in 1 + this * sqrt(share missing) rounds of EM, which converges the
# more slowly the more is missing.
_FILL_ROUNDS = 10
# Cap on a pair's leverage h. It bounds the leave-one-out error e / (1 - h) by 20 e.
_MAX_LEVERAGE = 0.95


@dataclass(frozen=True)
class Basis:
    """The network's features: the share of each center in an input, then the input, then 1.

    Attributes
    ----------
    centers : ndarray of shape (n_centers, n_inputs)
    width : float
        In the units of the inputs.
    """

    centers: Floats
    width: float

    def features(self, inputs: Floats) -> Floats:
        """Map inputs, (n_samples, n_inputs), to features, (n_samples, n_centers + n_inputs + 1)."""
        return _features(inputs, np.ascontiguousarray(self.centers.T), self.width)


def choose_basis(
    inputs: Floats, n_centers: int, overlap: float, seed: int, weights: Floats | None = None
) -> Basis:
    """Place centers by k-means, and take the width from the distances between them.

    Parameters
    ----------
    inputs : ndarray of shape (n_samples, n_inputs)
    n_centers : int
        Fewer are placed if there are fewer distinct inputs.
    overlap : float
        The width, as a multiple of the root mean square distance from a center to the nearest.
    seed : int
    weights : ndarray of shape (n_samples,), optional

    Returns
    -------
    Basis
    """
    centers = choose_centers(inputs, n_centers, seed, weights)
    if len(centers) == 1:
        return Basis(centers, 1.0)
    nearest = np.partition(squared_distances(centers, centers), 1, axis=1)[:, 1]
    return Basis(centers, overlap * float(np.sqrt(nearest.mean())) or 1.0)


@dataclass(frozen=True)
class RadialPredictor:
    """The network as a `Predictor`.

    Attributes
    ----------
    basis : Basis
    coefficients : ndarray of shape (n_features, n_targets)
    sums : Sums
        The sufficient statistics of all pairs seen, which let it go on learning.
    """

    basis: Basis
    coefficients: Floats
    sums: Sums

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_targets)."""
        return self.basis.features(inputs) @ self.coefficients

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "RadialPredictor":
        """Return the predictor that has also seen these weighted pairs."""
        features = self.basis.features(inputs)
        filled = np.where(np.isnan(targets), features @ self.coefficients, targets)
        sums = self.sums + Sums.of(features, filled, weights)
        fit = RidgeFit(sums, len(self.basis.centers))
        return replace(self, coefficients=fit.coefficients, sums=sums)


class RadialLearner:
    """A `Learner` of networks on one basis. Held-out predictions are leave-one-out.

    Parameters
    ----------
    basis : Basis
    inputs : ndarray of shape (n_pairs, n_inputs)
    targets : ndarray of shape (n_pairs, n_targets)
        NaN where missing.
    """

    def __init__(self, basis: Basis, inputs: Floats, targets: Floats) -> None:
        self.basis = basis
        self.targets = targets
        self.features = basis.features(inputs)

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[RadialPredictor, Floats]:
        """Return a predictor and its prediction of each pair, made without it if `held_out`."""
        rows = np.flatnonzero(weights > NEGLIGIBLE)
        features = self.features.take(rows, axis=0)
        targets = self.targets.take(rows, axis=0)
        weights = weights[rows]
        gaps = np.isnan(targets)
        filled = np.where(gaps, 0, targets)
        if gaps.any():
            # Missing targets start at their column's mean.
            filled += gaps * (weights @ filled) / (weights @ ~gaps + 1e-12)
        sums = Sums.of(features, filled, weights)
        fit = RidgeFit(sums, len(self.basis.centers))
        if gaps.any():
            # EM: replace them by their predictions, and solve again with the same penalties.
            n_rounds = 1 + int(_FILL_ROUNDS * np.sqrt(gaps.mean(axis=0).max()))
            for _ in range(n_rounds):
                guess = features @ fit.solve(features.T @ (filled * weights[:, None]))
                filled = np.where(gaps, guess, targets)
            weighted = filled * weights[:, None]
            sums = replace(
                sums, moment=features.T @ weighted, energy=np.sum(weighted * filled, axis=0)
            )
            fit = RidgeFit(sums, len(self.basis.centers))
        predictions = self.features @ fit.coefficients
        if held_out:
            # A pair with error e and leverage h has the leave-one-out error e / (1 - h).
            leverage = np.minimum(fit.leverage(features, weights), _MAX_LEVERAGE)
            predictions[rows] -= (filled - predictions[rows]) * leverage / (1 - leverage)
        return RadialPredictor(self.basis, fit.coefficients, sums), predictions


@dataclass(frozen=True)
class RadialStack:
    """Several networks in arrays padded with 0, so that one compiled call serves them all.

    Attributes
    ----------
    centers : ndarray of shape (n_bases, n_inputs, most centers)
    widths : ndarray of shape (n_bases,)
    sizes : ndarray of int, of shape (n_bases,)
        The number of centers of each basis.
    basis_of : ndarray of int, of shape (n_predictors,)
    coefficients : ndarray of shape (n_predictors, n_targets, most features)
    """

    centers: Floats
    widths: Floats
    sizes: Ints
    basis_of: Ints
    coefficients: Floats

    @classmethod
    def of(cls, predictors: list[RadialPredictor]) -> "RadialStack":
        """Pack predictors. Consecutive ones on the same basis share its evaluation."""
        bases = list({id(p.basis): p.basis for p in predictors}.values())
        sizes = np.array([len(basis.centers) for basis in bases], np.intp)
        n_inputs = bases[0].centers.shape[1]
        centers = np.zeros((len(bases), n_inputs, sizes.max()))
        for table, basis in zip(centers, bases):
            table[:, : len(basis.centers)] = basis.centers.T
        n_targets = predictors[0].coefficients.shape[1]
        coefficients = np.zeros((len(predictors), n_targets, sizes.max() + n_inputs + 1))
        for table, predictor in zip(coefficients, predictors):
            table[:, : len(predictor.coefficients)] = predictor.coefficients.T
        position = {id(basis): b for b, basis in enumerate(bases)}
        basis_of = np.array([position[id(p.basis)] for p in predictors], np.intp)
        widths = np.array([basis.width for basis in bases])
        return cls(centers, widths, sizes, basis_of, coefficients)

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_predictors, n_targets)."""
        return predict_stack(
            inputs, self.centers, self.widths, self.sizes, self.basis_of, self.coefficients
        )


@compiled
def _fill_features(point: Floats, centers: Floats, size: int, width: float, out: Floats) -> None:
    """Write a point's features to `out`. The centers are the first `size` columns of `centers`."""
    for m in range(size):
        out[m] = 0.0
    for i in range(len(point)):
        for m in range(size):
            out[m] += (point[i] - centers[i, m]) ** 2
        out[size + i] = point[i]
    out[size + len(point)] = 1.0
    nearest, total, steepness = np.inf, 0.0, 0.5 / width**2
    for m in range(size):
        nearest = min(nearest, out[m])
    for m in range(size):
        # Relative to the nearest center, against 0/0, and floored, against subnormal numbers.
        out[m] = np.exp(max(steepness * (nearest - out[m]), -60.0))
        total += out[m]
    for m in range(size):
        out[m] /= total


@compiled
def _features(inputs: Floats, centers: Floats, width: float) -> Floats:
    features = np.empty((len(inputs), centers.shape[0] + centers.shape[1] + 1))
    for t in range(len(inputs)):
        _fill_features(inputs[t], centers, centers.shape[1], width, features[t])
    return features


@compiled
def predict_stack(
    inputs: Floats, centers: Floats, widths: Floats, sizes: Ints, basis_of: Ints, layers: Floats
) -> Floats:
    """The loop behind `RadialStack.predict`: it takes that method's argument, then the fields."""
    predictions = np.empty((len(inputs), layers.shape[0], layers.shape[1]))
    features = np.empty(layers.shape[2])
    for t in range(len(inputs)):
        for k in range(len(layers)):
            b = basis_of[k]
            if k == 0 or b != basis_of[k - 1]:
                _fill_features(inputs[t], centers[b], sizes[b], widths[b], features)
            for c in range(layers.shape[1]):
                total = 0.0
                for f in range(sizes[b] + inputs.shape[1] + 1):
                    total += layers[k, c, f] * features[f]
                predictions[t, k, c] = total
    return predictions
