"""Normalised radial basis functions beside linear terms (Moody and Darken 1989)."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, compiled
from .kernels import choose_centers, squared_distances
from .ridge import RidgeFit, Sums

# The width is this many times the usual distance between neighbouring centers. Wider ones
# predict no better, and blur the regimes. From Mackey-Glass series and logistic maps.
OVERLAP = 1.0
# A sample with less weight than this is left out of a fit, to save time.
NEGLIGIBLE = 0.01
# Rounds of filling missing targets with their own predictions, if nearly all are missing.
_FILL_ROUNDS = 10


@dataclass(frozen=True)
class Basis:
    """Features: the share of each center in an input, then the input itself, then 1."""

    centers: Floats  # (n_centers, n_inputs)
    width: float

    def features(self, inputs: Floats) -> Floats:
        """Return an array of shape (n_samples, n_centers + n_inputs + 1)."""
        return _features(inputs, np.ascontiguousarray(self.centers.T), self.width)


def choose_basis(
    inputs: Floats, n_centers: int, overlap: float, seed: int, weights: Floats | None = None
) -> Basis:
    """Place centers by k-means, and take the width from the distances between them."""
    centers = choose_centers(inputs, n_centers, seed, weights)
    if len(centers) == 1:
        return Basis(centers, 1.0)
    nearest = np.partition(squared_distances(centers, centers), 1, axis=1)[:, 1]
    return Basis(centers, overlap * float(np.sqrt(nearest.mean())) or 1.0)


@dataclass(frozen=True)
class RadialPredictor:
    """A linear layer on a basis, with the sums that let it go on learning."""

    basis: Basis
    coefficients: Floats  # (n_features, n_targets)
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
    """Fits predictors on one basis to one set of pairs, under changing weights."""

    def __init__(self, basis: Basis, inputs: Floats, targets: Floats) -> None:
        self.basis, self.targets, self.features = basis, targets, basis.features(inputs)

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[RadialPredictor, Floats]:
        """Return a predictor and its prediction of each pair, made without it if `held_out`."""
        rows = np.flatnonzero(weights > NEGLIGIBLE)
        features, targets = self.features.take(rows, axis=0), self.targets.take(rows, axis=0)
        weights = weights[rows]
        gaps = np.isnan(targets)
        filled = np.where(gaps, 0, targets)
        if gaps.any():
            filled += gaps * (weights @ filled) / (weights @ ~gaps + 1e-12)
        sums = Sums.of(features, filled, weights)
        fit = RidgeFit(sums, len(self.basis.centers))
        if gaps.any():
            for _ in range(1 + int(_FILL_ROUNDS * np.sqrt(gaps.mean(axis=0).max()))):
                guess = features @ fit.solve(features.T @ (filled * weights[:, None]))
                filled = np.where(gaps, guess, targets)
            weighted = filled * weights[:, None]
            sums = replace(
                sums, moment=features.T @ weighted, energy=np.sum(weighted * filled, axis=0)
            )
            fit = RidgeFit(sums, len(self.basis.centers))
        predictions = self.features @ fit.coefficients
        if held_out:
            leverage = np.minimum(fit.leverage(features, weights), 0.95)
            predictions[rows] -= (filled - predictions[rows]) * leverage / (1 - leverage)
        return RadialPredictor(self.basis, fit.coefficients, sums), predictions


@dataclass(frozen=True)
class RadialStack:
    """Several predictors in a few arrays, so that one compiled call serves them all."""

    centers: Floats  # (n_bases, n_inputs, most centers)
    widths: Floats
    sizes: Ints
    basis_of: Ints  # (n_predictors,)
    coefficients: Floats  # (n_predictors, n_targets, most features)

    @classmethod
    def of(cls, predictors: list[RadialPredictor]) -> "RadialStack":
        """Pack predictors. Those on the same basis share its evaluation."""
        bases = list({id(p.basis): p.basis for p in predictors}.values())
        sizes = np.array([len(basis.centers) for basis in bases], np.intp)
        centers = np.zeros((len(bases), bases[0].centers.shape[1], sizes.max()))
        for table, basis in zip(centers, bases):
            table[:, : len(basis.centers)] = basis.centers.T
        n_targets = predictors[0].coefficients.shape[1]
        coefficients = np.zeros((len(predictors), n_targets, sum(centers.shape[1:]) + 1))
        for table, predictor in zip(coefficients, predictors):
            table[:, : len(predictor.coefficients)] = predictor.coefficients.T
        basis_of = np.array(
            [[b is p.basis for b in bases].index(True) for p in predictors], np.intp
        )
        return cls(
            centers, np.array([basis.width for basis in bases]), sizes, basis_of, coefficients
        )

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_predictors, n_targets)."""
        return predict_stack(
            inputs, self.centers, self.widths, self.sizes, self.basis_of, self.coefficients
        )


@compiled
def _fill_features(point: Floats, centers: Floats, size: int, width: float, out: Floats) -> None:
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
    """The loop behind `RadialStack.predict`."""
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
