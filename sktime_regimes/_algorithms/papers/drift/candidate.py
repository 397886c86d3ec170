"""A candidate set of experts, as pruning sees it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...regression.ensemble import PredictionExpert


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
        return self.take(np.delete(np.arange(len(self.experts)), k))

    def take(self, kept: Ints) -> "Candidate":
        """Return the candidate with these experts alone."""
        tables = self.predictions, self.trained_on, self.weights
        predictions, trained_on, weights = (table.take(kept, axis=1) for table in tables)
        experts = tuple(self.experts[k] for k in kept)
        return Candidate(experts, predictions, trained_on, weights, self.cost)
