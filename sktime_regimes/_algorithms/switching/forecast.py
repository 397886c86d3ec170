"""The distribution of future rows under the switching model, where it has a closed form.

The regime's probabilities move by the chain: p[t] = p[t - 1] @ A[t]. The mean is exact with any
lags, because m[t, k] = E[x[t] * 1{regime k at t}] follows a linear recursion. A value none of whose
lags is still random follows a finite mixture, which gives its quantiles and its variance.

Krolzig, "Markov-Switching Vector Autoregressions", 1997, chapter 4.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..emissions.base import Rows
from ..emissions.family import Family
from ..hmm.forward_backward import Transitions
from ..numerics.arrays import Floats
from .model import SwitchingModel
from .paths import expected_rows, lag_matrices

# Bisection halves a bracket this often, which exhausts the precision of a float.
_N_HALVINGS = 60


class Mixture(NamedTuple):
    """The distribution of one column in the first `n_rows` rows ahead.

    Attributes
    ----------
    column : int
    weights : ndarray of shape (n_rows, n_regimes)
    components : scipy.stats distribution
        Frozen, with parameters that broadcast to that shape.
    """

    column: int
    weights: Floats
    components: Any

    def quantile(self, level: float) -> Floats:
        """Return the least value of each row at which the distribution reaches `level`."""
        own = np.broadcast_to(self.components.ppf(level), self.weights.shape)
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(_N_HALVINGS):
            middle = (low + high) / 2
            is_below = np.sum(self.weights * self.components.cdf(middle[:, None]), axis=1) < level
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        is_count = isinstance(self.components.dist, stats.rv_discrete)
        return np.asarray(np.round(high) if is_count else high)

    def variance(self) -> Floats:
        """Return that of each row: within the regimes, and between them."""
        means = self.components.mean()
        offsets = means - np.sum(self.weights * means, axis=1, keepdims=True)
        return np.asarray(np.sum(self.weights * (self.components.var() + offsets**2), axis=1))


def expected_path(
    model: SwitchingModel, rows: Rows, lags: Floats, transitions: Transitions, beliefs: Floats
) -> Floats:
    """Return the mean of future rows, over all paths of regimes.

    Let m[l, k] = E[x[t - l] * 1{regime k at t}], and let regime k predict c[t, k] from its known
    terms, with the matrix B[k, l] for lag l. A step first carries each lag's m through the chain,
    since the next regime depends on the present one alone, and then applies the regression:

        m[l + 1, k] <- sum over j of A[j, k] * m[l, j]
        m[0, k]     <- p[t, k] * c[t, k] + sum over l >= 1 of m[l, k] @ B[k, l]

    The mean of x[t] is the sum of m[0, k] over the regimes.

    Parameters
    ----------
    model : SwitchingModel
    rows : Rows
        From `future_rows`.
    lags : ndarray of shape (n_lags, n_regressed)
        The regressed values before them, oldest first.
    transitions : Transitions
        The steps into those rows.
    beliefs : ndarray of shape (n_rows + 1, n_regimes)
        The probabilities before the first row, and at each.

    Returns
    -------
    ndarray in the shape of `rows.scaled`
    """
    path = expected_rows(model, rows, beliefs[1:])
    if model.linear is None or len(lags) == 0:
        return path
    known, matrices = model.linear.predictions(rows), lag_matrices(model)
    past = beliefs[0, :, None, None] * lags[::-1]  # m for each regime, lag and column
    for t, which in enumerate(transitions.which):
        past = np.tensordot(transitions.matrices[which].T, past, 1)
        means = beliefs[t + 1, :, None] * known[..., t] + np.einsum("kli,klij->kj", past, matrices)
        past = np.concatenate([means[:, None], past[:, :-1]], axis=1)
        path[t, model.linear.columns] = means.sum(axis=0)
    return path


def mixtures(model: SwitchingModel, rows: Rows, lags: Floats, weights: Floats) -> Iterator[Mixture]:
    """Yield each column's distribution: in all rows, or with lags in the first alone.

    The arguments are those of `expected_path`, with `weights` for ``beliefs[1:]``.
    """
    for family in model.emissions:
        if isinstance(family, Family):
            yield Mixture(int(family.columns[0]), weights, family.laws(rows)[0])
    if (linear := model.linear) is None:
        return
    if len(lags):
        rows, weights = rows.take(slice(1)), weights[:1]
        rows.table[len(linear.is_shared) - lags.size : len(linear.is_shared), 0] = lags[
            ::-1
        ].ravel()
    for column, law in zip(linear.columns.tolist(), linear.laws(rows)):
        yield Mixture(column, weights, law)
