"""One-step pseudo-residuals: each value's rank in its forecast, on the scale of a standard normal.

    residual[t] = inverse normal cdf of P(X[t] <= x[t] | earlier rows)

If the model is right, those of a column are independent and standard normal. Where a value has a
probability of its own, its rank is drawn uniformly from that step of the distribution.

Zucchini, MacDonald and Langrock, "Hidden Markov Models for Time Series", 2016, section 6.2.
"""

import numpy as np
from scipy.special import ndtri

from ..numerics.arrays import Floats
from .model import SwitchingModel


def pseudo_residuals(model: SwitchingModel, scaled: Floats, rng: np.random.Generator) -> Floats:
    """Return them in the shape of one `scaled` recording: NaN for gaps, and without all terms."""
    found, end = np.full(scaled.shape, np.nan), 0
    kept = model.without_wild(scaled, looks_ahead=False)
    for posterior in model.filtered(model.terms.walk(kept)):
        rows, weights = posterior.rows, posterior.predicted
        part = slice(end, end := end + len(rows))
        for emission in model.by_state.emissions:
            is_known = emission.has_terms(rows) & rows.has_lags.all(axis=0)
            for column, law, has_terms in zip(emission.columns, emission.laws(rows), is_known):
                x = scaled[part, column, None]
                low, high = (np.sum(weights * law.cdf(v), 1) for v in (np.nextafter(x, -np.inf), x))
                ranks = np.clip(low + (high - low) * rng.random(len(x)), 1e-15, 1 - 1e-15)
                found[part, column] = np.where(has_terms & ~np.isnan(x[:, 0]), ndtri(ranks), np.nan)
    return found
