"""Weighted ridge regression from running sums, with the penalty chosen from the data."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

# Penalties on offer, per unit of weight. Below the smallest, a fit to noise-free data swings
# wildly between its training points.
_PENALTIES = 10.0 ** np.arange(-7, 1.1, 0.5)
# Keeps the free features solvable when some of them are constant or equal.
_JITTER = 1e-7
# Cross-validation charges each degree of freedom this much. Above 1, it guards against the
# rare fit that happens to interpolate the noise.
_CAUTION = 1.4


@dataclass(frozen=True)
class Sums:
    """All that a linear fit needs to know about its samples."""

    gram: Floats  # (n_features, n_features)
    moment: Floats  # (n_features, n_targets)
    energy: Floats  # (n_targets,)
    count: float

    @classmethod
    def of(cls, features: Floats, targets: Floats, weights: Floats) -> "Sums":
        """Sum over samples that have no gaps."""
        root = np.sqrt(weights)[:, None]
        features, targets = features * root, targets * root
        energy = np.einsum("tc,tc->c", targets, targets)
        return cls(features.T @ features, features.T @ targets, energy, float(weights.sum()))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            *(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values()))
        )


class RidgeFit:
    """Penalises the first `n_penalized` coefficients, and leaves the others free.

    Without a `penalty`, each target gets the one that generalised cross-validation prefers.
    """

    def __init__(self, sums: Sums, n_penalized: int, penalty: float | None = None) -> None:
        head, tail = slice(None, n_penalized), slice(n_penalized, None)
        gram, count = sums.gram, max(sums.count, 1e-12)
        free = gram[tail, tail]
        jitter = _JITTER * (np.diag(free) + 1e-3 * count)
        # Both blocks are rotated to features that are uncorrelated with all others.
        whiten = np.linalg.inv(np.linalg.cholesky(free + np.diag(jitter))).T
        cross = whiten.T @ gram[tail, head]
        spectrum, axes = np.linalg.eigh(gram[head, head] - cross.T @ cross)
        spectrum = np.maximum(spectrum, 0)[:, None]
        self._rotation = np.zeros_like(gram)
        self._rotation[head, head], self._rotation[tail, tail] = axes, whiten
        self._rotation[tail, head] = -whiten @ cross @ axes
        projected = self._rotation.T @ sums.moment

        if penalty is None and n_penalized:
            left = sums.energy - np.sum(projected[tail] ** 2, axis=0)
            self.penalties = _cross_validate(spectrum, projected[head], left, count, len(free))
        else:
            self.penalties = np.full(len(sums.energy), max(penalty or 0, 1e-12 * count))
        self._gains = np.ones_like(projected)
        self._gains[head] = 1 / (spectrum + self.penalties)
        self.coefficients = self._rotation @ (self._gains * projected)

    def solve(self, moment: Floats) -> Floats:
        """Return the coefficients for other targets on the same samples."""
        return self._rotation @ (self._gains * (self._rotation.T @ moment))

    def leverage(self, features: Floats, weights: Floats) -> Floats:
        """Return each sample's share in its own prediction, of shape (n_samples, n_targets)."""
        return weights[:, None] * ((features @ self._rotation) ** 2 @ self._gains)


def _cross_validate(
    spectrum: Floats, projected: Floats, energy: Floats, count: float, n_free: int
) -> Floats:
    penalties = count * _PENALTIES
    kept = spectrum / (spectrum + penalties)  # (n_penalized, n_penalties)
    explained = ((2 - kept) / (spectrum + penalties)).T @ projected**2
    spare = np.maximum(count - _CAUTION * (n_free + kept.sum(axis=0)), 1e-9 * penalties)
    risk = np.maximum(energy - explained, 1e-12 * count) / spare[:, None] ** 2
    return penalties[risk.argmin(axis=0)]
