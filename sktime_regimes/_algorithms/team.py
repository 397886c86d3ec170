"""One predictor per regime, each with its own noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Floats, Ints
from .pairs import Pairs
from .radial import RadialPredictor, RadialStack

# No expert claims less noise than this share of a channel's variance.
LEAST_NOISE = 1e-6


class Predictor(Protocol):
    """A fitted map from inputs to targets, which never changes."""

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_targets)."""

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "Predictor":
        """Return a predictor that has also learned from these pairs, in bounded memory."""


class Learner(Protocol):
    """Fits predictors to one set of pairs."""

    targets: Floats

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Return a predictor and its prediction of each pair, made without it if `held_out`."""


@dataclass(frozen=True)
class Member:
    """A predictor, the variance of its errors, and the weight of the pairs behind that."""

    predictor: Predictor
    noise: Floats  # (n_targets,)
    count: float

    def extended(self, pairs: Pairs, weights: Floats, gains: Floats) -> "Member":
        """Return the member after learning from more pairs, whose errors count `gains` times."""
        if weights.sum() < 0.1:
            return self
        predictor = self.predictor.extended(pairs.inputs, pairs.targets, weights * gains**2)
        # The old predictor overstates the errors to come, and the new one understates them.
        before, after = (
            pairs.targets - p.predict(pairs.inputs) for p in (self.predictor, predictor)
        )
        errors = np.sqrt(np.abs(before * after)) * gains[:, None]
        noise = error_variance(errors, weights, self.noise, self.count)
        return Member(predictor, noise, self.count + float(weights.sum()))


def train_member(learner: Learner, weights: Floats, held_out: bool = True) -> tuple[Member, Floats]:
    """Fit one member, and return it with its predictions."""
    predictor, predictions = learner(weights, held_out)
    errors = learner.targets - predictions
    # An expert that owns next to nothing gets the variance of the series, and so wins nothing.
    prior = np.where(weights @ ~np.isnan(errors) < 2, 1.0, 0.0)
    noise = error_variance(errors, weights, prior, 2 * prior + 1e-12)
    return Member(predictor, noise, float(weights.sum())), predictions


def error_variance(errors: Floats, weights: Floats, prior: Floats, count: Floats | float) -> Floats:
    """Return the weighted mean square of each column, pooled with `count` pairs at `prior`."""
    total = weights @ np.nan_to_num(errors) ** 2 + count * prior
    return np.maximum(total / (weights @ ~np.isnan(errors) + count), LEAST_NOISE)


@dataclass(frozen=True)
class Team:
    """The members of a model, in the order of its regimes."""

    members: tuple[Member, ...]
    noise: Floats  # (n_members, n_targets)
    stack: RadialStack | None

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Team":
        """Gather members. If all are radial predictors, they run in one compiled call."""
        radial = [m.predictor for m in members if isinstance(m.predictor, RadialPredictor)]
        stack = RadialStack.of(radial) if len(radial) == len(members) else None
        return cls(tuple(members), np.array([member.noise for member in members]), stack)

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_members, n_targets)."""
        if self.stack is not None:
            return self.stack.predict(inputs)
        return np.stack([member.predictor.predict(inputs) for member in self.members], axis=1)

    def take(self, order: Ints) -> "Team":
        """Return the members at `order`."""
        return Team.of([self.members[k] for k in order])

    def extended(self, pairs: Pairs, weights: Floats, gains: Floats) -> "Team":
        """Return the team after each member has learned with its column of `weights`."""
        return Team.of([m.extended(pairs, w, gains) for m, w in zip(self.members, weights.T)])
