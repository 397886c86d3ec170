"""Annealed competition of experts (Kohlmorgen et al. 1997, section 2)."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from .arrays import Floats
from .losses import gaussian_costs
from .team import Learner, train_member

# The inverse temperature, in units of the usual difference between the experts' filtered
# errors. That unit makes one schedule serve weak and strong contrasts alike.
SCHEDULE = np.geomspace(0.7, 8, 12)
# Automatic windows have this many pairs, four times as many, and so on.
_SHORTEST_WINDOW, _N_WINDOWS = 11, 4


def choose_windows(n_pairs: int) -> list[int]:
    """Return the lengths of the low-pass filter that a series has room for."""
    windows = [_SHORTEST_WINDOW * 4**power for power in range(_N_WINDOWS)]
    return [window for window in windows if 5 * window <= n_pairs] or [max(n_pairs // 5, 1)]


def anneal(learner: Learner, n_experts: int, window: int, rng: np.random.Generator) -> Floats:
    """Return the share of each expert in each pair, after competition has grown hard."""
    costs = rng.normal(size=(len(learner.targets), n_experts))
    for beta in SCHEDULE[:-1]:
        shares = posterior(costs, window, beta)  # equation (4) weights each error by these
        trained = [train_member(learner, w, False) for w in shares.T]
        noise = np.array([member.noise for member, _ in trained])
        costs = gaussian_costs(learner.targets, np.stack([p for _, p in trained], axis=1), noise)
    return posterior(costs, window, SCHEDULE[-1])


def posterior(costs: Floats, window: int, beta: float) -> Floats:
    """Equations (1) and (2), on errors that are summed over a centred window."""
    filtered = uniform_filter1d(costs, window, axis=0, mode="constant")
    filtered -= filtered.mean(axis=1, keepdims=True)
    return softmax(-beta * filtered / (filtered.std() + 1e-12), axis=1)


class LevelLearner:
    """Fits constants. Experts that see no inputs cannot explain a change of level away."""

    def __init__(self, targets: Floats) -> None:
        self.targets = targets

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Any, Floats]:
        """Return no predictor, and the weighted mean for every pair."""
        mean = weights @ np.nan_to_num(self.targets) / (weights @ ~np.isnan(self.targets) + 1e-12)
        return None, np.broadcast_to(mean, self.targets.shape)
