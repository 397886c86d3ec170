"""Weighted ridge regression from sufficient statistics, with the penalty chosen from the data.

For each target, the coefficients b minimise

    sum over t of w[t] * (y[t] - x[t] @ b)^2 + penalty * |b[:n_penalized]|^2

and the penalty minimises the generalised cross-validation score RSS / (n - 1.4 df)^2, where n is
the total weight and df the trace of the hat matrix. One eigendecomposition serves all penalties.

Golub, Heath and Wahba, "Generalized Cross-Validation as a Method for Choosing a Good Ridge
Parameter", 1979. The factor 1.4 is from Kim and Gu, "Smoothing spline Gaussian regression: more
scalable computation via efficient approximation", 2004.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Floats

# Penalties on offer, per unit of weight. Below the smallest, a fit to noise-free data swings
# wildly between its training points.
_PENALTIES = 10.0 ** np.arange(-7, 1.1, 0.5)
# Added to the Gram matrix of the free features, as a share of its diagonal. Keeps it positive
# definite when some of them are constant or equal.
_JITTER = 1e-7
# Kim and Gu's factor on the degrees of freedom. Above 1, it guards against the rare fit that
# happens to interpolate the noise.
_GCV_FACTOR = 1.4


@dataclass(frozen=True)
class Sums:
    """The sufficient statistics of a regression of Y on X, with the diagonal weights W.

    Attributes
    ----------
    gram : ndarray of shape (n_features, n_features)
        X' W X.
    moment : ndarray of shape (n_features, n_targets)
        X' W Y.
    energy : ndarray of shape (n_targets,)
        The diagonal of Y' W Y.
    count : float
        The total weight.
    """

    gram: Floats
    moment: Floats
    energy: Floats
    count: float

    @classmethod
    def of(cls, features: Floats, targets: Floats, weights: Floats) -> "Sums":
        """Sum over samples that have no gaps.

        Parameters
        ----------
        features : ndarray of shape (n_samples, n_features)
        targets : ndarray of shape (n_samples, n_targets)
        weights : ndarray of shape (n_samples,)
        """
        root = np.sqrt(weights)[:, None]
        features, targets = features * root, targets * root
        energy = np.einsum("tc,tc->c", targets, targets)
        return cls(features.T @ features, features.T @ targets, energy, float(weights.sum()))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.gram + other.gram,
            self.moment + other.moment,
            self.energy + other.energy,
            self.count + other.count,
        )


class RidgeFit:
    """The solution of the module's problem.

    Parameters
    ----------
    sums : Sums
    n_penalized : int
        The number of leading features whose coefficients are penalised. The others are free.
    penalty : float, optional
        By default each target gets the one that generalised cross-validation prefers.

    Attributes
    ----------
    coefficients : ndarray of shape (n_features, n_targets)
    penalties : ndarray of shape (n_targets,)
    """

    def __init__(self, sums: Sums, n_penalized: int, penalty: float | None = None) -> None:
        penalized, free = slice(None, n_penalized), slice(n_penalized, None)
        gram = sums.gram
        count = max(sums.count, 1e-12)
        free_gram = gram[free, free]
        jitter = _JITTER * (np.diag(free_gram) + 1e-3 * count)
        # Change to a basis in which the Gram matrix is diagonal: whiten the free features, partial
        # them out of the penalised ones, and take the principal axes of what remains.
        whiten = np.linalg.inv(np.linalg.cholesky(free_gram + np.diag(jitter))).T
        cross = whiten.T @ gram[free, penalized]
        spectrum, axes = np.linalg.eigh(gram[penalized, penalized] - cross.T @ cross)
        spectrum = np.maximum(spectrum, 0)[:, None]
        self._rotation = np.zeros_like(gram)
        self._rotation[penalized, penalized] = axes
        self._rotation[free, free] = whiten
        self._rotation[free, penalized] = -whiten @ cross @ axes
        projected = self._rotation.T @ sums.moment

        if penalty is None and n_penalized:
            rss = sums.energy - np.sum(projected[free] ** 2, axis=0)  # of the free features alone
            n_free = len(free_gram)
            self.penalties = _cross_validate(spectrum, projected[penalized], rss, count, n_free)
        else:
            self.penalties = np.full(len(sums.energy), max(penalty or 0, 1e-12 * count))
        self._gains = np.ones_like(projected)
        self._gains[penalized] = 1 / (spectrum + self.penalties)
        self.coefficients = self._rotation @ (self._gains * projected)

    def solve(self, moment: Floats) -> Floats:
        """Return the coefficients for other targets, with the same samples and penalties.

        `moment` is their X' W Y. It and the result have the shape (n_features, n_targets).
        """
        return self._rotation @ (self._gains * (self._rotation.T @ moment))

    def leverage(self, features: Floats, weights: Floats) -> Floats:
        """Return the diagonal of the hat matrix: each sample's share in its own prediction.

        Parameters
        ----------
        features : ndarray of shape (n_samples, n_features)
        weights : ndarray of shape (n_samples,)

        Returns
        -------
        ndarray of shape (n_samples, n_targets)
        """
        return weights[:, None] * ((features @ self._rotation) ** 2 @ self._gains)


def _cross_validate(
    spectrum: Floats, projected: Floats, energy: Floats, count: float, n_free: int
) -> Floats:
    """Return for each target the penalty with the least GCV score."""
    penalties = count * _PENALTIES
    shrinkage = spectrum / (spectrum + penalties)  # (n_penalized, n_penalties)
    explained = ((2 - shrinkage) / (spectrum + penalties)).T @ projected**2
    rss = np.maximum(energy - explained, 1e-12 * count)
    model_df = n_free + shrinkage.sum(axis=0)
    # Where no degree of freedom is left, the floor favours the larger penalty.
    residual_df = np.maximum(count - _GCV_FACTOR * model_df, 1e-9 * penalties)
    scores = rss / residual_df[:, None] ** 2
    return penalties[scores.argmin(axis=0)]
