"""Our addition: how many pairs hold the evidence of one independent pair.

Errors of real series come in bursts, so a likelihood that takes them as independent overstates
the gain of a switch. Both measures here are variance inflations by batch means: the variance of
the sum of the squared standardised errors over a batch, divided by that under independence.

Wedderburn, "Quasi-likelihood functions, generalized linear models, and the Gauss-Newton method",
1974, divides a likelihood by such a dispersion.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...numerics.arrays import Floats
from ...numerics.conventions import BATCH_PAIRS, FEWEST_BATCHES
from ...numerics.gaussian import OUTLIER_DEVIATIONS

# Errors come in bursts above this factor. Steps and chaos without a long cycle stay below it.
BURSTY = 1.5


def inflation(squares: Floats) -> float:
    """Return the factor, at least 1, for squared standardised errors (n_pairs, n_targets)."""
    squares = _clipped(squares)
    return _by_batches(squares, BATCH_PAIRS, float(squares.var(axis=0).sum()))


def inflation_within_cycle(errors: Floats, half_cycle: int) -> float:
    """Return the factor, at least 1, by which errors come and go with the phase of a cycle.

    Under a lower cost the experts divide each heartbeat or step among them, into a calm part and
    a lively one. Their errors then look independent, so this is measured before they compete.
    By the method of batch means, with a batch of half a cycle or of `BATCH_PAIRS` if that is less:

        factor = variance of a batch's sum of squared errors / (2 * n_targets * batch)

    It is 1 unless it exceeds `BURSTY` and the pairs span ``FEWEST_BATCHES**2`` half cycles. A cycle
    that recurs less often is taken for the regimes' own alternation.

    Parameters
    ----------
    errors : ndarray of shape (n_pairs, n_targets)
        Of one expert for all pairs. They are standardised by their size over several cycles, so
        that regimes which differ in noise count for nothing.
    half_cycle : int
        In pairs. 0 if there is no cycle.
    """
    batch = min(half_cycle, BATCH_PAIRS)
    if batch < 2 or len(errors) < FEWEST_BATCHES**2 * half_cycle:
        return 1.0
    sums, counts = (
        uniform_filter1d(each, FEWEST_BATCHES * batch, axis=0)
        for each in (np.nan_to_num(errors) ** 2, ~np.isnan(errors) * 1.0)
    )
    squares = _clipped(errors**2 * counts / np.maximum(sums, 1e-12))
    factor = _by_batches(squares, batch, 2.0 * errors.shape[1])  # a chi-square has the variance 2
    return factor if factor > BURSTY else 1.0


def _clipped(squares: Floats) -> Floats:
    return np.nan_to_num(np.minimum(squares, OUTLIER_DEVIATIONS**2), nan=1.0)


def _by_batches(squares: Floats, batch: int, independent: float) -> float:
    """`independent` is the variance of one row's sum."""
    n_batches = len(squares) // batch
    if n_batches < FEWEST_BATCHES:
        return 1.0
    sums = squares[: n_batches * batch].reshape(n_batches, -1).sum(axis=1)
    return float(max(sums.var() / (batch * independent + 1e-12), 1))
