"""Our additions around `paper`: several starts, and the choice of the number of experts."""

import numpy as np

from ...arrays import Map
from .mixture import Mixture, MixtureFitter, reliable_gain
from .simplex import Solution

# `n_regimes="auto"` tries no more experts than this, nor any with fewer pairs than this.
_MOST_AUTO_REGIMES, _PAIRS_PER_REGIME = 8, 30
_N_FINALISTS = 2
# An ensemble is among the best unless a larger one explains this much more of the variance that
# the experts model. On a stationary chaotic series, offsetting the kernel's bias gains up to 1%.
_LEAST_GAIN = 0.02


class MixtureSearch:
    """Looks for the best mixture. `errors` collects the held-out error of each size tried."""

    def __init__(
        self, fitter: MixtureFitter, solver: str, n_init: int, max_iter: int, seed: int, run: Map
    ) -> None:
        self.fitter, self.solver, self.n_init, self.max_iter = fitter, solver, n_init, max_iter
        self.seed, self.run = seed, run
        self.errors: dict[int, float] = {}

    def fit(self, n_experts: int) -> tuple[Mixture, Solution]:
        """Minimise equation (7) from the starts that predict best."""
        fitter = self.fitter

        def start(task: tuple[int, int]) -> Mixture:
            return fitter.start(n_experts, task[0], np.random.default_rng([self.seed, *task]))

        def descend(start: Mixture) -> tuple[Mixture, Solution]:
            return fitter.descend(
                start, self.solver, self.max_iter, np.random.default_rng(self.seed)
            )

        tasks = [(size, i) for size in fitter.start_sizes(n_experts) for i in range(self.n_init)]
        tasks = tasks if n_experts > 1 else tasks[:1]
        starts = self.run(start, tasks, f"Starts, {n_experts} experts")
        starts = _rank_starts(starts, [size for size, _ in tasks])
        if self.solver == "barrier":
            uniform = np.full_like(starts[0].proportions, 1 / n_experts)
            best = descend(starts[0]._replace(proportions=uniform))
        else:
            finalists = [
                s._replace(penalty=starts[0].penalty, variance=starts[0].variance)
                for s in starts[:_N_FINALISTS]
            ]
            best = min(self.run(descend, finalists, "Descents"), key=lambda found: found[1].value)
            if fitter.penalty is None:  # the noise is better known now
                best = descend(fitter.assess(best[0].proportions, None))
        self.errors[n_experts] = best[0].variance
        return best

    def fit_smallest(self) -> tuple[Mixture, Solution]:
        """Add experts for as long as one more reliably lowers the held-out error."""
        best, fitter = self.fit(1), self.fitter
        largest = min(_MOST_AUTO_REGIMES, len(fitter.pairs.times) // _PAIRS_PER_REGIME)
        for size in range(2, largest + 1):
            larger = self.fit(size)
            smaller = (best[0], fitter.merged(larger[0]))
            gain = min(reliable_gain(larger[0], other) for other in smaller)
            if gain < _LEAST_GAIN * np.sum(fitter.scale**2):
                break
            best = larger
        return best


def _rank_starts(starts: list[Mixture], sizes: list[int]) -> list[Mixture]:
    """Order starts by held-out cost, but among those that may tie with the best, coarsest first.

    The first start sets C. One with short blocks that leads by chance would set it too low, and
    the descent would then fit the noise with one of the experts.
    """
    best = min(starts, key=lambda mixture: mixture.cost)
    scales = [0 if reliable_gain(best, start) else size for start, size in zip(starts, sizes)]
    order = sorted(range(len(starts)), key=lambda k: (-scales[k], starts[k].cost))
    return [starts[k] for k in order]
