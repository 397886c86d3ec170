"""A candidate set of experts, as pruning sees it."""

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Floats, Ints
from ..shared.ensemble import PredictionExpert


@dataclass(frozen=True)
class Candidate:
    """Experts, their predictions of the training pairs, and the best path.

    Attributes
    ----------
    experts : tuple of PredictionExpert
    predictions : ndarray of shape (n_pairs, n_experts, n_targets)
        Held out, unless pruning is the paper's.
    trained_on : ndarray of shape (n_pairs, n_experts)
        The weights that each expert was last trained with.
    weights : ndarray of shape (n_pairs, n_experts)
        The shares of the experts along the path.
    cost : float
        That of the path, with its switches and drifts, in nats.
    """

    experts: tuple[PredictionExpert, ...]
    predictions: Floats
    trained_on: Floats
    weights: Floats
    cost: float

    @property
    def noise(self) -> Floats:
        """The variance of each expert's errors, of shape (n_experts, n_targets)."""
        return np.array([expert.noise for expert in self.experts])

    def errors(self, targets: Floats) -> Floats:
        """Return the errors along the path, of shape (n_pairs, n_targets)."""
        return targets - np.einsum("tk,tkc->tc", self.weights, self.predictions)

    def without(self, k: int) -> "Candidate":
        """Return the candidate less expert k, as `take` does."""
        return self.take(np.delete(np.arange(len(self.experts)), k))

    def take(self, kept: Ints) -> "Candidate":
        """Return the experts at `kept`. The path and its cost stay as they were until decoded."""
        tables = self.predictions, self.trained_on, self.weights
        predictions, trained_on, weights = (table.take(kept, axis=1) for table in tables)
        experts = tuple(self.experts[k] for k in kept)
        return Candidate(experts, predictions, trained_on, weights, self.cost)
