"""Our addition for several channels: a network for each, which sees that channel's past alone.

    y[c] = f[k, c](the delay vector of channel c) + e[c]

Forty centers cover the states of one channel, but not those of several that move independently,
whose number grows exponentially. All networks of an expert learn from the same pairs.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Floats
from ..shared.ensemble import Predictor
from ..shared.radial import RadialLearner
from ..shared.regressors import default_learner

# A network for each channel must lower the squared errors by this share, as a geometric mean.
# Where the two are level, the joint one has the advantage that it can see a coupling change.
_LEAST_GAIN = 0.1


@dataclass(frozen=True)
class ChannelPredictor:
    """A `Predictor` that is made of one for each channel."""

    parts: tuple[Predictor, ...]

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_channels)."""
        pasts = _by_channel(inputs, len(self.parts))
        return np.hstack([part.predict(past) for part, past in zip(self.parts, pasts)])

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "ChannelPredictor":
        """Return the predictor that has also seen these weighted pairs."""
        each = zip(self.parts, *(_by_channel(x, len(self.parts)) for x in (inputs, targets)))
        return ChannelPredictor(tuple(part.extended(x, y, weights) for part, x, y in each))


@dataclass
class Networks:
    """A `Learner` of the default experts. It has one of `parts` for all `targets`, or one each."""

    parts: list[RadialLearner]
    targets: Floats

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Return a predictor and its prediction of each pair, made without it if `held_out`."""
        fitted, predictions = zip(*(part(weights, held_out) for part in self.parts))
        return ChannelPredictor(fitted) if fitted[1:] else fitted[0], np.hstack(predictions)


def choose_networks(inputs: Floats, targets: Floats, seed: int) -> Networks:
    """Take one network for all channels or one for each, by the held-out errors of a single expert.

    Parameters
    ----------
    inputs : ndarray of shape (n_pairs, n_inputs)
        With several targets, the delay vector of each in turn.
    targets : ndarray of shape (n_pairs, n_targets)
    seed : int
    """
    n_pairs, n_channels = targets.shape
    joint = Networks([default_learner(inputs, targets, seed)], targets)
    if n_channels == 1:
        return joint
    each = zip(_by_channel(inputs, n_channels), _by_channel(targets, n_channels))
    separate = Networks([default_learner(x, y, seed) for x, y in each], targets)

    def cost(networks: Networks) -> float:
        errors = targets - networks(np.ones(n_pairs))[1]
        return float(np.log(np.nansum(errors**2, axis=0) + 1e-12).mean())

    return separate if cost(separate) < cost(joint) + np.log(1 - _LEAST_GAIN) else joint


def _by_channel(table: Floats, n_channels: int) -> Floats:
    return table.reshape(len(table), n_channels, -1).swapaxes(0, 1).copy()
