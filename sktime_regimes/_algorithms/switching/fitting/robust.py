"""Fit a switching model without its wild values.

A spike that took part in a fit would get a regime of its own, and be predicted perfectly. So
suspects are first found by one regime that has not seen them: it is fitted again to the rows that
it predicts best, as in the concentration steps of least trimmed squares. The regimes are fitted
without the suspects, and then judge all rows themselves, until their verdict stands.

Rousseeuw and Van Driessen, "Computing LTS regression for large data sets", 2006.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...emissions.base import Rows
from ...numerics.arrays import Flags
from ..model import SwitchingModel
from ..wild import USUAL_SHARE, fences_of, least_surprises
from .em import Fit
from .training import Trainer

# The most concentration steps, and the most refits of the regimes.
_N_ROUNDS = 3


def train_without_wild(trainer: Trainer, masks: list[Flags]) -> tuple[Trainer, Fit]:
    """As `Trainer.train`. The model gets `fences`, and the trainer NaN for wild values."""
    given = trainer.recordings

    def blanked_by(judge: SwitchingModel, trainer: Trainer) -> Trainer:
        judge = replace(judge, terms=judge.terms.of_all_values())  # the first rows too
        kept = [judge.without_wild(each) for each in given]
        pairs = zip(kept, trainer.recordings)
        is_same = all(a is b or np.array_equal(a, b, equal_nan=True) for a, b in pairs)
        return trainer if is_same else replace(trainer, recordings=kept)

    linear = trainer.single.linear
    # Student's tails learn from a spike. As a lag, though, it would pull the coefficients to 0.
    is_resistant = linear is not None and linear.freedom is not None and not trainer.terms.n_lags
    if not is_resistant or len(trainer.single.emissions) > 1:
        trainer = blanked_by(_trimmed_single(trainer), trainer)
    trainer, fit = trainer.train(masks)
    for _ in range(_N_ROUNDS):
        again = blanked_by(_with_fences(fit.model, trainer.sample), trainer)
        if again is trainer:
            break
        trainer, fit = again, again.finished(fit.model)
    return trainer, fit._replace(model=_with_fences(fit.model, trainer.sample))


def _with_fences(model: SwitchingModel, rows: Rows) -> SwitchingModel:
    return replace(model, fences=fences_of(least_surprises(model.emissions, rows)))


def _trimmed_single(trainer: Trainer) -> SwitchingModel:
    """Return a model of one regime, fitted to the rows that it predicts best."""
    trainer = trainer.with_best_harmonics(None)
    if n_lags := trainer.terms.n_lags:
        trainer = replace(trainer, terms=trainer.terms.of_all_values())
    model, rows = trainer.single, trainer.sample
    for _ in range(_N_ROUNDS):
        surprises = least_surprises(model.emissions, rows)
        # Each trimmed row takes along those that have it as a lag, so fewer are trimmed then.
        share = 1 - (1 - USUAL_SHARE) / np.sqrt(1 + n_lags)
        highest = np.quantile(surprises, share, axis=1, keepdims=True, method="lower")
        is_trimmed = _and_after(np.any(surprises > highest, axis=0), n_lags)
        n_left = len(rows) - is_trimmed.sum()
        if n_left < max(len(rows) / 2, 3 * len(rows.table)):
            break  # the rest would be fitted too well, and all others would seem far
        usual = rows.take(np.flatnonzero(~is_trimmed))
        model = replace(model, emissions=trainer.pooled(trainer.terms, usual))
    return _with_fences(model, rows)


def _and_after(flags: Flags, n_rows: int) -> Flags:
    """Flag the `n_rows` after each flagged one too."""
    return np.asarray(maximum_filter1d(flags, n_rows + 1, mode="constant", origin=n_rows // 2))
