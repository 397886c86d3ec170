"""The steps of a fit: find starts, choose the penalty C, descend, and assess the result.

Equation (7) is a training error, so it cannot choose C or the number of experts. Our addition is
to compare mixtures by cross-validation. Pair t is predicted by experts that leave it out, blended
in the proportions that `filter_proportions` has from the pairs before it. Per value,

    cost = log(mean squared error of those predictions) / 2 + the linear models' mean cost
"""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...features.pairs import Pairs
from ...numerics.arrays import Floats, Ints
from .experts import held_out_predictions
from .linear import LinearLearner
from .matrix import KernelMatrix
from .paper import PredictionError, minimize_with_barrier, with_roughness
from .proportions import expert_errors, filter_proportions, start_filter
from .simplex import Objective, Solution, minimize_on_simplex

# Starts hold the proportions constant over blocks of these many pairs. Our choice.
_START_BLOCKS = (16, 64, 256, 1024)
# A start's blocks are shortened to leave this many for each expert. Our choice.
_BLOCKS_PER_EXPERT = 4
# The concentration, for each expert, of the Dirichlet distribution of a start. Our choice.
_START_CONCENTRATION = 4.0
# The steps of descent that a start gets before it is assessed. Our choice.
_START_STEPS = 30
# The `tolerance` of a descent, in proportion per step. Our choice.
_TOLERANCE = 1e-4
# The automatic C is at least this many noise variances, times the stride. Below that a filter gains
# by following the experts' own bias. From mixtures of Mackey-Glass equations.
_LEAST_PENALTY = 750.0
# The candidates for C between neighbouring pairs, in noise variances. Our choice.
_PENALTIES = 4.0 ** np.arange(3, 13)
# A gain is reliable if its mean is above this many standard errors. Our choice.
_STANDARD_ERRORS = 3.0
# That error is from batches of this many pairs, as neighbouring losses are dependent. Our choice.
_BATCH_PAIRS = 10


class Mixture(NamedTuple):
    """Proportions for each training pair, and how well they predict under cross-validation.

    Attributes
    ----------
    proportions : ndarray of shape (n_pairs, n_experts)
    penalty : float
        C, per sample.
    variance : float
        The mean square of the causal, held-out errors.
    losses : ndarray of shape (n_pairs,)
        The squares of those errors, plus the linear models' cost in the same units.
    cost : float
        This module's formula, in nats per value.
    """

    proportions: Floats
    penalty: float
    variance: float
    losses: Floats
    cost: float


class MixtureFitter:
    """Fits any number of experts to one set of pairs.

    Parameters
    ----------
    kernel : KernelMatrix
    pairs : Pairs
        Their targets are what the experts model: the residuals of the baseline.
    linear : LinearLearner or None
    alpha : float
        The exponent of equation (6).
    penalty : float or None
        C of equation (7) per sample, or None to choose it.
    is_exact : bool
        Whether each pair has its own proportions, or shares them within a `block_size`.

    Attributes
    ----------
    elapsed : ndarray of shape (n_pairs,)
        The samples since the pair before.
    stride : float
        Their median.
    scale : ndarray of shape (n_targets,)
        The root mean square of the targets.
    """

    def __init__(
        self,
        kernel: KernelMatrix,
        pairs: Pairs,
        linear: LinearLearner | None,
        alpha: float,
        penalty: float | None,
        is_exact: bool,
    ) -> None:
        self.kernel = kernel
        self.pairs = pairs
        self.linear = linear
        self.alpha = alpha
        self.penalty = penalty
        self.is_exact = is_exact
        self.elapsed = np.diff(pairs.times, prepend=pairs.times[0]).astype(float)
        self.stride = float(max(np.median(self.elapsed), 1))
        self.scale = np.sqrt(np.nansum(pairs.targets**2, axis=0) / len(pairs.times)) + 1e-6

    @cached_property
    def single(self) -> Mixture:
        """One expert for all pairs."""
        return self.assess(np.ones((len(self.pairs.times), 1)), self.penalty)

    def start_sizes(self, n_experts: int) -> list[int]:
        """Return the block sizes, in pairs, at which to look for starts."""
        largest = max(len(self.pairs.times) // (_BLOCKS_PER_EXPERT * n_experts), 1)
        return sorted({min(size, largest) for size in _START_BLOCKS})

    def start(self, n_experts: int, size: int, rng: np.random.Generator) -> Mixture:
        """Descend briefly from random proportions that are constant over blocks of `size` pairs.

        The blocks stand in for the penalty on change, which would flatten a random start.
        """
        blocks = np.arange(len(self.pairs.times)) // size
        random = rng.dirichlet(np.full(n_experts, _START_CONCENTRATION), blocks[-1] + 1)
        step = 2 / (size * np.sum(self.scale**2))
        objective = self._objective(blocks, self.single.variance)
        found = minimize_on_simplex(objective, random, step, _START_STEPS, _TOLERANCE)
        return self.assess(found.proportions[blocks], self.penalty)

    def descend(
        self, start: Mixture, solver: str, max_iter: int, rng: np.random.Generator
    ) -> tuple[Mixture, Solution]:
        """Minimise equation (7) from a start.

        Parameters
        ----------
        start : Mixture
            Gives the first proportions, C, and the variance that weighs the linear models.
        solver : {"gradient", "barrier"}
        max_iter : int
        rng : Generator
            For the barrier method alone.

        Returns
        -------
        mixture : Mixture
        solution : Solution
            The solver's own result, with a row of proportions for each block.
        """
        size = 1 if self.is_exact else block_size(start.penalty, self.scale)
        cells, first, blocks = np.unique(
            self.pairs.times // size, return_index=True, return_inverse=True
        )
        # Each pair stands for `stride` samples, and a step costs less the more time it spans.
        penalties = start.penalty / (self.stride * size * np.diff(cells))
        objective = with_roughness(self._objective(blocks, start.variance), penalties)
        initial = start.proportions[first]
        if solver == "barrier":
            found = minimize_with_barrier(objective, initial, max_iter, rng)
        else:
            pairs_per_block = max(size / self.stride, 1)
            curvature = 8 * penalties.max(initial=0) + np.sum(self.scale**2) * pairs_per_block
            found = minimize_on_simplex(objective, initial, 1 / curvature, max_iter, _TOLERANCE)
        return self.assess(found.proportions[blocks], start.penalty), found

    def assess(self, proportions: Floats, penalty: float | None) -> Mixture:
        """Cross-validate `proportions` (n_pairs, n_experts) at C = `penalty`; None chooses C."""
        return self._assess(self._errors(proportions), proportions, penalty)

    def merged(self, mixture: Mixture) -> Mixture:
        """Return the best mixture in which two of the experts are tied in a fixed ratio.

        More experts have more freedom to offset the bias of the kernel, even on a stationary
        series. Tying two keeps that gain, and loses only what comes from change over time.
        """
        errors = self._errors(mixture.proportions)
        shares = mixture.proportions.sum(axis=0) + 1e-9
        candidates = []
        for i, j in combinations(range(len(shares)), 2):
            # `tie` adds the proportions of j to those of i, and `blend` averages their errors.
            tie = np.delete(np.eye(len(shares)), j, axis=1)
            tie[j, i] = 1
            blend = tie * shares[:, None] / (shares @ tie)
            tied = np.ascontiguousarray(np.einsum("tkc,km->tmc", errors, blend))
            candidates.append(self._assess(tied, mixture.proportions @ tie, self.penalty))
        return min(candidates, key=lambda candidate: candidate.cost)

    def _errors(self, proportions: Floats) -> Floats:
        predictions = held_out_predictions(self.kernel, self.pairs.targets, proportions, self.alpha)
        errors = expert_errors(self.pairs.targets, predictions)
        return np.ascontiguousarray(errors)

    def _assess(self, errors: Floats, proportions: Floats, penalty: float | None) -> Mixture:
        n_values = np.sum(~np.isnan(self.pairs.targets))
        blended = np.einsum("tk,tkc->tc", proportions, errors)
        noise = float(np.sum(blended**2) / n_values) + 1e-12

        costs = self.linear.costs(proportions) if self.linear else np.zeros_like(proportions)

        def mixture(penalty: float) -> Mixture:
            state = start_filter(proportions.shape[1])
            filtered, _ = filter_proportions(
                errors, costs, self.elapsed, noise, penalty / self.stride, state
            )
            causal = filtered[:-1]  # before each pair
            squares = np.sum(np.einsum("tk,tkc->tc", causal, errors) ** 2, axis=1)
            variance = squares.sum() / n_values + 1e-12
            linear = np.sum(causal * costs, axis=1)
            losses = squares + 2 * np.mean(self.scale**2) * linear
            cost = np.log(variance) / 2 + linear.sum() / n_values
            return Mixture(proportions, penalty, float(variance), losses, float(cost))

        if penalty is None:
            candidates = map(mixture, noise * self.stride**2 * _PENALTIES)
            best = min(candidates, key=lambda candidate: candidate.cost).penalty
            penalty = float(max(best, _LEAST_PENALTY * noise * self.stride))
        return mixture(penalty)

    def _objective(self, blocks: Ints, variance: float) -> Objective:
        error = PredictionError(self.kernel, self.pairs.targets, blocks, self.alpha)
        return self.linear.added_to(error, blocks, variance) if self.linear else error


def block_size(penalty: float, scale: Floats) -> int:
    """Return a number of samples over which the proportions can hardly change.

    They follow the data over at least ``sqrt(C) / |scale|`` samples, if the experts differ by no
    more than the scale of what they predict. A block is a quarter of that, and at least 1.

    Parameters
    ----------
    penalty : float
        C, per sample.
    scale : ndarray of shape (n_targets,)
        The root mean square of the targets.
    """
    return int(np.clip(np.sqrt(penalty / np.sum(scale**2)) / 4, 1, 1e9))


def reliable_gain(larger: Mixture, smaller: Mixture) -> float:
    """Return the mean by which `larger` lowers the loss of a pair, or 0 if that may be chance.

    The test is a one-sided paired z-test on the `losses`, with a standard error from batch means.
    """
    gains = smaller.losses - larger.losses
    batches = np.add.reduceat(gains, np.arange(0, len(gains), _BATCH_PAIRS))
    is_reliable = batches.mean() > _STANDARD_ERRORS * batches.std() / np.sqrt(len(batches))
    return float(np.mean(gains)) if is_reliable else 0.0
