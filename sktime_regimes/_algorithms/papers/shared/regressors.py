"""Make a regime's predictor from the default network, or from a user's regressor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from ...numerics.arrays import Floats, Ints, spread_evenly
from ...numerics.conventions import FEWEST_CASES, N_FOLDS
from .ensemble import Learner
from .radial import NEGLIGIBLE, OVERLAP, RadialLearner, choose_basis

# Centers of the default network, as in Kohlmorgen, Müller and Pawelzik, "Analysis of Drifting
# Dynamics with Neural Network Hidden Markov Models", 1997.
_N_CENTERS = 40
# A short series gets fewer centers, so that each has this many pairs.
_PAIRS_PER_CENTER = 4
# A regressor keeps this many pairs for `update`, which bounds its memory.
_KEPT_PAIRS = 5000
# Each fold is this many blocks of consecutive pairs, spread over the series.
_BLOCKS_PER_FOLD = 4


def make_learner(regressor: Any, inputs: Floats, targets: Floats, seed: int) -> Learner:
    """Return the learner of a regime's predictor.

    Parameters
    ----------
    regressor : scikit-learn regressor, or None
        None stands for the default network.
    inputs : ndarray of shape (n_pairs, n_inputs)
    targets : ndarray of shape (n_pairs, n_targets)
        NaN where missing.
    seed : int
        For k-means, or for every `random_state` of the regressor that is None.

    Returns
    -------
    Learner
    """
    if regressor is None:
        return default_learner(inputs, targets, seed)
    return RegressorLearner(_seeded(regressor, seed), inputs, targets)


def default_learner(inputs: Floats, targets: Floats, seed: int) -> RadialLearner:
    """Return a learner of radial basis networks, sized to the pairs.

    The arguments are those of `make_learner`.
    """
    n_centers = int(np.clip(len(inputs) // _PAIRS_PER_CENTER, 1, _N_CENTERS))
    return RadialLearner(choose_basis(inputs, n_centers, OVERLAP, seed), inputs, targets)


@dataclass(frozen=True)
class RegressorPredictor:
    """A scikit-learn regressor as a `Predictor`.

    Attributes
    ----------
    template : scikit-learn regressor
        Unfitted.
    fitted : tuple
        A clone for each target, or None where a target was never seen. That predicts 0.
    inputs : ndarray of shape (n_kept, n_inputs)
    targets : ndarray of shape (n_kept, n_targets)
    weights : ndarray of shape (n_kept,)
        The pairs that are kept for `extended`.
    """

    template: Any
    fitted: tuple[Any, ...]
    inputs: Floats
    targets: Floats
    weights: Floats

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_targets)."""
        predictions = np.zeros((len(inputs), len(self.fitted)))
        for column, regressor in zip(predictions.T, self.fitted):
            if regressor is not None:
                column[:] = np.ravel(regressor.predict(inputs))
        if not np.isfinite(predictions).all():
            raise ValueError(f"The predictor {self.template!r} returned NaN or infinity.")
        return predictions

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "RegressorPredictor":
        """Fit new clones to the pairs that were kept, and to these."""
        old, new = (self.inputs, self.targets, self.weights), (inputs, targets, weights)
        return _fit(self.template, *(np.concatenate(both) for both in zip(old, new)))


class RegressorLearner:
    """Fits clones of a scikit-learn regressor to one set of pairs, under changing weights."""

    def __init__(self, template: Any, inputs: Floats, targets: Floats) -> None:
        self.template, self.inputs, self.targets = template, inputs, targets

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[RegressorPredictor, Floats]:
        """Return a predictor and its prediction of each pair, made without it if `held_out`."""
        predictor = _fit(self.template, self.inputs, self.targets, weights)
        predictions = predictor.predict(self.inputs)
        owned = np.flatnonzero(weights > NEGLIGIBLE)
        if held_out and len(owned) >= 2 * FEWEST_CASES:
            # Blocked cross-validation, since neighbours in time are correlated.
            blocks = np.arange(len(owned)) * _BLOCKS_PER_FOLD * N_FOLDS // len(owned)
            folds = blocks % N_FOLDS
            for fold in range(N_FOLDS):
                seen, unseen = owned[folds != fold], owned[folds == fold]
                others = _fit(self.template, self.inputs[seen], self.targets[seen], weights[seen])
                predictions[unseen] = others.predict(self.inputs[unseen])
        return predictor, predictions


def _fit(template: Any, inputs: Floats, targets: Floats, weights: Floats) -> RegressorPredictor:
    takes_weights = has_fit_parameter(template, "sample_weight")
    fitted: list[Any] = []
    for target in targets.T:
        present = np.flatnonzero(~np.isnan(target))
        rows = present[_choose_rows(weights[present], takes_weights)]
        if len(rows) == 0:
            fitted.append(None)
            continue
        extra = {"sample_weight": np.maximum(weights[rows], NEGLIGIBLE)} if takes_weights else {}
        regressor = clone(template)
        regressor.fit(inputs[rows], target[rows], **extra)
        fitted.append(regressor)
    kept = _choose_rows(weights, takes_weights=True)
    kept = kept[spread_evenly(len(kept), _KEPT_PAIRS)]
    return RegressorPredictor(template, tuple(fitted), inputs[kept], targets[kept], weights[kept])


def _choose_rows(weights: Floats, takes_weights: bool) -> Ints:
    """Return the rows to fit on. Without sample weights, a weight of 1/3 keeps every third."""
    if takes_weights:
        chosen = weights > NEGLIGIBLE
    else:  # systematic resampling
        chosen = np.diff(np.round(np.cumsum(weights)), prepend=0) > 0
    if chosen.sum() < FEWEST_CASES:  # many regressors refuse fewer, so borrow the next best
        chosen[np.argsort(-weights, kind="stable")[:FEWEST_CASES]] = True
    return np.flatnonzero(chosen)


def _seeded(regressor: Any, seed: int) -> Any:
    """Return a clone in which every `random_state` that was left open follows `seed`."""
    regressor = clone(regressor)
    names = [
        name
        for name, value in regressor.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return regressor.set_params(**dict.fromkeys(names, seed)) if names else regressor
