"""The likelihood of a series under a switching model, in the user's units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._algorithms.emissions.families import WITH_ZEROS
from .._algorithms.emissions.family import PRIOR_ROWS
from .._algorithms.switching.model import SwitchingModel
from .._input.preprocessor import Preprocessor
from .._input.reading import Recording


class Likelihood(NamedTuple):
    """A `total` of log-densities in nats, and the number of rows that count in it."""

    total: float
    n_rows: int


def likelihood_of(
    model: SwitchingModel,
    preprocessor: Preprocessor,
    recordings: list[Recording],
    n_trained: int,
    is_conditional: bool,
) -> Likelihood:
    """Count every value that is not missing, however far off it is.

    Parameters
    ----------
    model : SwitchingModel
    preprocessor : Preprocessor
    recordings : list of Recording
    n_trained : int
        The rows of training. A category that they lack gets the share of the prior's rows.
    is_conditional : bool
        Whether the first rows of each recording serve as lags alone. Otherwise their own lags are
        integrated out, so that every lag order is judged on the same values.
    """
    preprocessor.report_ignored(recordings)
    preprocessor = preprocessor.unbounded()
    model = replace(model, terms=model.terms.of_all_values())
    log_spreads = np.log(preprocessor.scaling.spread[preprocessor.scaling.used])
    has_mass = np.array([preprocessor.family(c) == WITH_ZEROS for c in preprocessor.scaling.used])
    total, n_rows, size = 0.0, 0, len(log_spreads)
    for recording in recordings:
        scaled, n_given = preprocessor.scale(recording), model.terms.n_lags * is_conditional
        series = model.terms.walk(scaled, n_given=n_given)
        for posterior in model.filtered(series):
            is_counted = model.counted(posterior.rows)[:, :size]
            has_unit = is_counted & ~(has_mass & (posterior.rows.scaled[:, :size] == 0))
            counts = has_unit.sum(axis=0)
            total -= posterior.costs.sum() + counts @ log_spreads
            n_rows += int(is_counted.any(axis=1).sum())
        total += _n_unseen(preprocessor, recording) * np.log(PRIOR_ROWS / n_trained)
    return Likelihood(float(total), n_rows)


def _n_unseen(preprocessor: Preprocessor, recording: Recording) -> int:
    """Count the values of modelled categories that training never saw."""
    channels = preprocessor.channels
    modelled = [c for c, _ in channels.categories if preprocessor.family(c) == "categorical"]
    if not modelled:
        return 0
    is_given = np.isfinite(channels.in_order(recording)[:, modelled])
    return int(np.sum(is_given & np.isnan(channels.align(recording)[:, modelled])))
