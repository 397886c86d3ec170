"""A candidate set of experts, as pruning sees it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..regression.ensemble import PredictionExpert


@dataclass(frozen=True)
class Candidate:
    """Experts, their predictions of the training pairs, and the best path."""

    experts: tuple[PredictionExpert, ...]
    predictions: Floats  # (n_pairs, n_experts, n_targets)
    trained_on: Floats  # (n_pairs, n_experts), the weights that each expert was trained with
    weights: Floats  # (n_pairs, n_experts), along the path
    cost: float

    @property
    def noise(self) -> Floats:
        """The variance of each expert's errors, of shape (n_experts, n_targets)."""
        return np.array([expert.noise for expert in self.experts])

    def errors(self, targets: Floats) -> Floats:
        """Return the errors along the path, of shape (n_pairs, n_targets)."""
        return targets - np.einsum("tk,tkc->tc", self.weights, self.predictions)

    def without(self, k: int) -> "Candidate":
        """Return the candidate less expert k, whose pairs are left to nobody."""
        tables = (
            np.delete(t, k, axis=1) for t in (self.predictions, self.trained_on, self.weights)
        )
        predictions, trained_on, weights = tables
        return Candidate(
            self.experts[:k] + self.experts[k + 1 :], predictions, trained_on, weights, self.cost
        )
