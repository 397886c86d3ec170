"""How much better a switching model predicts each row than a model with no regimes and no terms."""

import numpy as np

from ..emissions.base import Rows
from ..emissions.family import Family
from ..numerics.arrays import Floats
from .model import SwitchingModel

# No value loses more than this against the baseline, in twice the nats: about six standard
# deviations. One surprise then cannot decide a score.
_WORST = 40.0
# The mean cost of a standard normal value.
WHITE_NOISE_COST = (np.log(2 * np.pi) + 1) / 2


def baseline_costs(single: SwitchingModel, rows: Rows) -> Floats:
    """Return the mean cost of a value of each column, under the model of one regime for `rows`.

    For a regressed column it is that of white Gaussian noise with the column's variance, 1.
    """
    costs = np.full(rows.scaled.shape[1], WHITE_NOISE_COST)
    counts = np.maximum(single.counted(rows).sum(axis=0), 1)
    for family in single.emissions:
        if isinstance(family, Family):
            costs[family.columns] = family.costs(rows).sum() / counts[family.columns]
    return costs


def deviances(model: SwitchingModel, scaled: Floats, baseline: Floats) -> Floats:
    """Return twice the excess of each value's cost, given earlier rows, over its `baseline`.

    Parameters
    ----------
    model : SwitchingModel
    scaled : ndarray of shape (n_rows, n_columns)
    baseline : ndarray of shape (n_columns,)
        From `baseline_costs`, in nats.

    Returns
    -------
    ndarray of shape (n_values,)
        One for each value that counts. The values of a row share its excess equally.
    """
    parts = []
    for rows, _, _, costs, _ in model.filtered(model.terms.walk(scaled)):
        is_counted = model.counted(rows)
        counts = is_counted.sum(axis=1)
        per_value = 2 * (costs - is_counted @ baseline) / np.maximum(counts, 1)
        parts.append(np.repeat(np.minimum(per_value, _WORST), counts))
    return np.concatenate(parts)
