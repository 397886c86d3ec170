"""Let a predictor work in the units of the series, while its model works on scaled samples."""

from dataclasses import dataclass, replace

from ...numerics.arrays import Floats
from .ensemble import Learner, Predictor


@dataclass(frozen=True)
class UnscaledPredictor:
    """A `Predictor` of scaled values, around one that works in the units of the series.

    Attributes
    ----------
    predictor : Predictor
    of_inputs : ndarray of shape (2, n_inputs)
    of_targets : ndarray of shape (2, n_targets)
        Each holds a row of centers and a row of spreads.
    """

    predictor: Predictor
    of_inputs: Floats
    of_targets: Floats

    def predict(self, inputs: Floats) -> Floats:
        """Return scaled predictions for scaled inputs."""
        return _scaled(self.predictor.predict(unscaled(inputs, self.of_inputs)), self.of_targets)

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "UnscaledPredictor":
        """Return the predictor that has also learned from these scaled pairs."""
        pairs = unscaled(inputs, self.of_inputs), unscaled(targets, self.of_targets)
        return replace(self, predictor=self.predictor.extended(*pairs, weights))


class UnscaledLearner:
    """A `Learner` with scaled targets and predictions, around one of unscaled pairs.

    Parameters
    ----------
    learner : Learner
    of_inputs, of_targets : ndarray
        As in `UnscaledPredictor`.
    """

    def __init__(self, learner: Learner, of_inputs: Floats, of_targets: Floats) -> None:
        self.learner = learner
        self.of_inputs = of_inputs
        self.of_targets = of_targets
        self.targets = _scaled(learner.targets, of_targets)

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Return a predictor and its scaled predictions."""
        predictor, predictions = self.learner(weights, held_out)
        wrapped = UnscaledPredictor(predictor, self.of_inputs, self.of_targets)
        return wrapped, _scaled(predictions, self.of_targets)


def unscaled(values: Floats, units: Floats) -> Floats:
    """Return scaled values in the units of the series.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_columns)
    units : ndarray of shape (2, n_columns)
        A row of centers and a row of spreads.

    Returns
    -------
    ndarray of shape (n_samples, n_columns)
    """
    centers, spreads = units
    return centers + spreads * values


def _scaled(values: Floats, units: Floats) -> Floats:
    centers, spreads = units
    return (values - centers) / spreads
