"""A network of normalised Gaussians g[m], as a scikit-learn regressor:

    f(x) = sum over m of w[m] * g[m](x) / sum over m of g[m](x) + a @ x + b

Moody and Darken, "Fast Learning in Networks of Locally-Tuned Processing Units", 1989.
"""

from typing import Any

import numpy as np

from .._algorithms.numerics.arrays import Floats, chunks, require_memory
from .._algorithms.papers.shared.radial import OVERLAP, choose_basis
from .._algorithms.papers.shared.ridge import RidgeFit, Sums
from .._base.parameters import AUTO, BOOLEAN, COUNT, NON_NEGATIVE, POSITIVE, RANDOM_STATE, draw_seed
from ._regressor import Regressor


class RBFNetwork(Regressor):
    """Normalised Gaussians on k-means centers, beside linear terms, under a linear output layer.

    As in Moody and Darken's network, the centers and their width come from the inputs alone,
    so one linear solve trains it. Inputs are standardised inside, and their units do not matter.

    Parameters
    ----------
    n_centers : int, default=40
        The number of basis functions; fewer if there are fewer distinct inputs.
    overlap : float, default=1.0
        Their width, as a multiple of the usual distance between neighbouring centers.
    alpha : float or "auto", default="auto"
        The ridge penalty on their coefficients. "auto" is chosen for each target by
        generalised cross-validation.
    random_state : int, RandomState or Generator, optional
        Seeds k-means.
    linear : bool, default=True
        Add the linear terms, which carry the network beyond its training range. Moody and
        Darken's network has none.

    Attributes
    ----------
    centers_ : ndarray of shape (n_centers, n_features)
        In the units of X.
    alpha_ : ndarray of shape (n_targets,)

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.predictors import RBFNetwork
    >>> X = np.linspace(0, 6, 200)[:, None]
    >>> RBFNetwork(random_state=0).fit(X, np.sin(X[:, 0])).predict([[np.pi / 2]]).round(2)
    array([1.])
    """

    _constraints = {
        "n_centers": [COUNT],
        "overlap": [POSITIVE],
        "alpha": [NON_NEGATIVE, AUTO],
        "random_state": RANDOM_STATE,
        "linear": [BOOLEAN],
    }

    def __init__(
        self,
        n_centers: int = 40,
        overlap: float = OVERLAP,
        alpha: float | str = "auto",
        random_state: Any = None,
        linear: bool = True,
    ) -> None:
        self.n_centers = n_centers
        self.overlap = overlap
        self.alpha = alpha
        self.random_state = random_state
        self.linear = linear

    def _learn(self, inputs: Floats, targets: Floats, weights: Floats) -> None:
        n_features = min(self.n_centers, len(inputs)) + inputs.shape[1]
        require_memory(
            2 * n_features * (len(inputs) + n_features), "This network", "Use fewer centers."
        )
        self._mean = np.average(inputs, axis=0, weights=weights)
        self._level = np.average(targets, axis=0, weights=weights)
        spread = np.sqrt(np.average((inputs - self._mean) ** 2, axis=0, weights=weights))
        # An infinite spread scales a constant input to 0, whatever value it takes later.
        self._spread = np.where(np.ptp(inputs, axis=0) > 0, spread, np.inf)
        scaled = (inputs - self._mean) / self._spread

        seed = draw_seed(self.random_state)
        self._basis = choose_basis(scaled, self.n_centers, self.overlap, seed, weights)
        features = self._basis.features(scaled)
        linear_terms = slice(len(self._basis.centers), -1)
        features[:, linear_terms] *= self.linear
        sums = Sums.of(features, targets - self._level, weights)
        penalty = None if self.alpha == "auto" else float(self.alpha)
        fit = RidgeFit(sums, len(self._basis.centers), penalty)
        self._coefficients, self.alpha_ = fit.coefficients, fit.penalties
        self.centers_ = self._mean + spread * self._basis.centers

    def _predict(self, inputs: Floats) -> Floats:
        scaled = (inputs - self._mean) / self._spread
        parts = [
            self._basis.features(scaled[rows]) @ self._coefficients for rows in chunks(len(scaled))
        ]
        return self._level + np.concatenate(parts)
