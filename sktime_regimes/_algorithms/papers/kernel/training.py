"""Our additions around `paper`: several starts, and the choice of the number of experts.

Equation (7) has local minima, so the descent begins at those of several random starts that do best
under the cross-validation of `mixture`. For the number of experts, the paper advises the least
complex ensemble among those with the lowest error. We find it by forward selection.
"""

import numpy as np

from ...numerics.arrays import Map
from ...switching.fitting.elimination import FEW_REGIMES
from .mixture import Mixture, MixtureFitter, reliable_gain
from .simplex import Solution

# It also leaves at least this many pairs for each expert. Our choice.
_PAIRS_PER_REGIME = 30
# The number of starts that get a whole descent. Our choice.
_N_FINALISTS = 2
# One more expert must explain this share of the variance that the experts model. On a stationary
# chaotic series, offsetting the kernel's bias gains up to 1%.
_LEAST_GAIN = 0.02


class MixtureSearch:
    """Looks for the best mixture.

    Parameters
    ----------
    fitter : MixtureFitter
    solver : {"gradient", "barrier"}
    n_init : int
        The number of starts at each size of block.
    max_iter : int
        The most steps of a descent, or of a stage of the barrier method.
    seed : int
    run : Map
        Runs the starts and the descents, perhaps in threads.

    Attributes
    ----------
    errors : dict of int to float
        The held-out mean squared error of each number of experts tried so far.
    """

    def __init__(
        self, fitter: MixtureFitter, solver: str, n_init: int, max_iter: int, seed: int, run: Map
    ) -> None:
        self.fitter = fitter
        self.solver = solver
        self.n_init = n_init
        self.max_iter = max_iter
        self.seed = seed
        self.run = run
        self.errors: dict[int, float] = {}

    def fit(self, n_experts: int) -> tuple[Mixture, Solution]:
        """Minimise equation (7) from the best starts; return as `MixtureFitter.descend` does."""
        fitter = self.fitter

        def start(task: tuple[int, int]) -> Mixture:
            size, number = task
            return fitter.start(n_experts, size, np.random.default_rng([self.seed, size, number]))

        def descend(start: Mixture) -> tuple[Mixture, Solution]:
            rng = np.random.default_rng(self.seed)
            return fitter.descend(start, self.solver, self.max_iter, rng)

        tasks = [(size, i) for size in fitter.start_sizes(n_experts) for i in range(self.n_init)]
        tasks = tasks if n_experts > 1 else tasks[:1]
        starts = self.run(start, tasks, f"Starts, {n_experts} experts")
        starts = _rank_starts(starts, [size for size, _ in tasks])
        leader = starts[0]
        if self.solver == "barrier":
            uniform = np.full_like(leader.proportions, 1 / n_experts)
            mixture, solution = descend(leader._replace(proportions=uniform))
        else:
            # All finalists minimise one objective, so that their values can be compared.
            finalists = [
                finalist._replace(penalty=leader.penalty, variance=leader.variance)
                for finalist in starts[:_N_FINALISTS]
            ]
            descents = self.run(descend, finalists, "Descents")
            values = [solution.value for _, solution in descents]
            mixture, solution = descents[values.index(min(values))]
            if fitter.penalty is None:  # choose C again, as the noise is better known now
                mixture, solution = descend(fitter.assess(mixture.proportions, None))
        self.errors[n_experts] = mixture.variance
        return mixture, solution

    def fit_smallest(self) -> tuple[Mixture, Solution]:
        """Add experts for as long as one more reliably lowers the held-out loss.

        A larger mixture must beat the last one, and also itself with two experts merged.
        """
        fitter = self.fitter
        mixture, solution = self.fit(1)
        largest = min(FEW_REGIMES, len(fitter.pairs.times) // _PAIRS_PER_REGIME)
        for n_experts in range(2, largest + 1):
            larger, larger_solution = self.fit(n_experts)
            smaller = (mixture, fitter.merged(larger))
            gain = min(reliable_gain(larger, other) for other in smaller)
            if gain < _LEAST_GAIN * np.sum(fitter.scale**2):
                break
            mixture, solution = larger, larger_solution
        return mixture, solution


def _rank_starts(starts: list[Mixture], sizes: list[int]) -> list[Mixture]:
    """Order starts by held-out cost, but among those that may tie with the best, coarsest first.

    The first start sets C. One with short blocks that leads by chance would set it too low, and
    the descent would then fit the noise with one of the experts.
    """
    best = min(starts, key=lambda mixture: mixture.cost)
    scales = [0 if reliable_gain(best, start) else size for start, size in zip(starts, sizes)]
    order = sorted(range(len(starts)), key=lambda k: (-scales[k], starts[k].cost))
    return [starts[k] for k in order]
