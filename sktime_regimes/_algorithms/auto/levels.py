"""The reading of levels: a hidden Markov model with no memory but its regime.

In regime k a row is Gaussian, with a mean and a full covariance, and a category has its own shares.
Rabiner, "A tutorial on hidden Markov models", 1989.
"""

from dataclasses import fields, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ..emissions.base import Emission, Rows
from ..emissions.linear import LinearModel
from ..emissions.sparse import SparseLinearModel
from ..emissions.terms import Terms
from ..numerics.arrays import Ints, concatenated, in_turn, thin_in_runs
from ..switching.fitting.elimination import Size, by_share
from ..switching.fitting.em import TOLERANCE, Fit
from ..switching.fitting.training import SAMPLE_ROWS, Trainer
from ..switching.model import SwitchingModel
from .dynamics import Dynamics, without_terms
from .model import FrameModel

# Baum-Welch tries up to this many regimes. More levels are left to elimination.
_MOST_REGIMES = 8
# The starts for each number of regimes.
_N_STARTS = 2
# The starts for a number that is given: as many as `MarkovSwitchingSegmenter` has.
_N_STARTS_IF_TOLD = 8
# Baum-Welch must lead by this many nats per row. Summing over paths, with Gaussian errors, gains
# about half as much where both have the same regimes.
LEAST_LEAD = 0.04
# Chaotic maps reach a kappa of about 0.02 by chance, and ion channels have 0.6.
_LEAST_KAPPA = 0.1


class Levels(Dynamics):
    """Regimes of level, spread and correlation, whose visits may be as short as one row.

    Long, flat visits are found by elimination, which copes with many levels and with rare ones.
    Otherwise Baum-Welch fits the model, with a transition matrix of its own.
    """

    evidence = "levels"
    _has_terms = False

    @property
    def has_room(self) -> bool:
        shortest = -(-self.controls.min_length // self.frames.hop)
        return self.series.length // self.frames.hop >= shortest * self.controls.n_segments

    @property
    def n_regimes(self) -> int:
        return super().n_regimes if self.has_long_visits else self.hmm.n_regimes

    @cached_property
    def hmm(self) -> SwitchingModel:
        """The fit by Baum-Welch."""
        if (n_regimes := self.controls.n_regimes) is not None:
            trainer = replace(self._trainer, n_init=_N_STARTS_IF_TOLD, tolerance=TOLERANCE)
            return trainer.best(np.ones((n_regimes, n_regimes), bool)).model
        fits: list[Fit] = []
        chosen = 0
        while len(fits) < min(chosen + 3, _MOST_REGIMES, len(self.rows) // 2):
            fits.append(self._trainer.best(np.ones((len(fits) + 1,) * 2, bool)))
            sizes = [
                Size(f.model.n_regimes, -f.log_likelihood, self._penalty(f.model)) for f in fits
            ]
            chosen = by_share(sizes, self.search.strictness)
        return fits[chosen].model

    @property
    def persists(self) -> bool:
        """Whether `hmm` stays in a regime more often than chance would: Cohen's kappa of its steps.

        Otherwise its regimes of a measurement are slices of one nonlinear map. Categories have no
        such slices.
        """
        steps = self.hmm.chain.seen[1] / self.hmm.chain.seen[1].sum()
        by_chance = np.sum(steps.sum(axis=0) ** 2)
        stays = np.trace(steps) - by_chance > _LEAST_KAPPA * (1 - by_chance)
        return bool(stays or not self.series.is_measured.any())

    def lead_over(self, other: Dynamics) -> float:
        """Return the nats per row by which `hmm` explains the rows of `other` better, by BIC.

        More regimes would also describe skewed noise better. So it must beat its own densities too,
        when these are drawn anew for each row, with the shares that they have in each of `other`'s
        regimes.
        """
        rows, solution = without_terms(other.rows), other.solution
        labels = other.search.best(may_be_flat=False).labels
        ((posterior, _),) = self.hmm.smoothed([rows])
        counts = np.eye(labels.max() + 1)[labels].T @ posterior.beliefs[1:] + 1e-9
        shares = counts / counts.sum(axis=1, keepdims=True)
        mixture_cost = -logsumexp(-self.hmm.costs(rows), 1, shares[labels]).sum()
        _, cost, penalty = solution.size
        lead = min(mixture_cost, cost + penalty - self._penalty(self.hmm)) - posterior.costs.sum()
        return float(lead / len(rows))

    @cached_property
    def has_long_visits(self) -> bool:
        """Whether elimination explains the series, with as many regimes as were asked for."""
        if self.controls.n_changes is not None:
            return True
        search = self.under(self.controls._replace(n_regimes=None)).search
        if not search.is_flat or self.controls.n_regimes not in (
            None,
            search.richest.size.n_regimes,
        ):
            return False
        return self.lead_over(self) <= LEAST_LEAD

    @cached_property
    def _trainer(self) -> Trainer:
        frames = concatenated(self._frames)[self._share]
        terms, floor = Terms(self._terms.regressed), self._noise.floor[None]

        def pooled(terms: Terms, rows: Rows) -> tuple[Emission, ...]:
            if len(terms.regressed) == 0:
                return self.search.estimator.families
            linear = LinearModel.pooled(rows, terms.regressed, np.zeros(1, bool), False, False)
            sparse = SparseLinearModel(**{f.name: getattr(linear, f.name) for f in fields(linear)})
            return replace(sparse, floor=floor), *self.search.estimator.families

        frames = frames[thin_in_runs(np.arange(len(frames)), SAMPLE_ROWS, 128)]
        return Trainer(
            [frames], terms, pooled, _N_STARTS, self.series.seed, in_turn, LEAST_LEAD / 40
        )

    def _penalty(self, model: SwitchingModel) -> float:
        """Schwarz's, for the moves that occur: most of a large matrix is 0."""
        n_rows = len(self._trainer.sample)
        n_moves = np.count_nonzero(model.chain.seen[1] > 0.5) - model.n_regimes
        return float((sum(map(len, model.vectors[1:])) + n_moves) * np.log(n_rows) / 2)

    def _frame_labels(self) -> Ints:
        if self.has_long_visits:
            return super()._frame_labels()
        return concatenated([self._frame_model.frame_labels(each) for each in self.samples])

    def _model_of_frames(self) -> FrameModel:
        if self.has_long_visits:
            return super()._model_of_frames()
        return FrameModel(self.evidence, self._with_spikes, self.hmm, None, None)
