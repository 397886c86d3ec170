"""Let a predictor work in the units of the series, while its model works on scaled samples."""

from dataclasses import dataclass, replace

from ..arrays import Floats
from .ensemble import Learner, Predictor


@dataclass(frozen=True)
class UnscaledPredictor:
    """`of_inputs` and `of_targets` each hold a row of centers and a row of spreads."""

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
    """Gives scaled answers for a `learner` of unscaled pairs."""

    def __init__(self, learner: Learner, of_inputs: Floats, of_targets: Floats) -> None:
        self.learner, self.units = learner, (of_inputs, of_targets)
        self.targets = _scaled(learner.targets, of_targets)

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Return a predictor and its scaled predictions."""
        predictor, predictions = self.learner(weights, held_out)
        return UnscaledPredictor(predictor, *self.units), _scaled(predictions, self.units[1])


def unscaled(values: Floats, units: Floats) -> Floats:
    """Return scaled `values` in their units, given a row of centers and a row of spreads."""
    return units[0] + units[1] * values


def _scaled(values: Floats, units: Floats) -> Floats:
    return (values - units[0]) / units[1]
