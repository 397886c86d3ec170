"""The reading of levels: a hidden Markov model with no memory but its regime.

In regime k a row is Gaussian, with a mean and a full covariance, and a category has its own shares.
Rabiner, "A tutorial on hidden Markov models", 1989.
"""

from dataclasses import fields, replace

import numpy as np
from scipy.special import logsumexp

from ..emissions.base import Emission, Rows
from ..emissions.linear import LinearModel
from ..emissions.sparse import SparseLinearModel
from ..emissions.terms import Terms
from ..numerics.arrays import CHUNK, in_turn, thin_in_runs
from ..switching.fitting.elimination import FEW_REGIMES, Search
from ..switching.fitting.sizes import Size, by_share, select_size
from ..switching.fitting.training import N_STARTS, Trainer
from ..switching.model import SwitchingModel
from .candidate import Candidate
from .framed import Framed, without_terms
from .model import FrameModel
from .series import Controls

# Baum-Welch must lead by this many nats per row. Summing over paths, with Gaussian errors, gains
# about half as much where both have the same regimes.
LEAST_LEAD = 0.04


def baum_welch_levels(framed: Framed, controls: Controls, seed: int) -> SwitchingModel:
    """Fit levels whose visits may be as short as one row, with a transition matrix of their own."""

    def pooled(terms: Terms, rows: Rows) -> tuple[Emission, ...]:
        if len(terms.regressed) == 0:
            return framed.families
        linear = LinearModel.pooled(rows, terms.regressed, np.zeros(1, bool), False, False)
        sparse = SparseLinearModel(**{f.name: getattr(linear, f.name) for f in fields(linear)})
        return replace(sparse, floor=framed.noise.floor[None]), *framed.families

    values = framed.values[thin_in_runs(np.arange(len(framed.values)), CHUNK, 128)]
    trainer = Trainer([values], Terms(framed.terms.regressed), pooled, N_STARTS, seed, in_turn)
    if controls.n_regimes is not None:
        return trainer.best(np.ones((controls.n_regimes,) * 2, bool)).model
    rough = replace(trainer, n_init=2, tolerance=LEAST_LEAD / 40)

    def fit(n_regimes: int) -> tuple[SwitchingModel, Size]:
        model, log_likelihood, _ = rough.best(np.ones((n_regimes, n_regimes), bool))
        return model, Size(n_regimes, -log_likelihood, _penalty(model, len(values)))

    sizes = range(1, min(FEW_REGIMES, len(values) // 2) + 1)
    return select_size(fit, sizes, lambda found: by_share(found, controls.sensitivity**-0.5))


def levels_of(hmm: SwitchingModel, framed: Framed) -> Candidate:
    """Return the candidate of a fit by Baum-Welch. A spike may be a visit, so none is blanked."""
    description = framed.description._replace(spike_limits=None)
    return framed.candidate(FrameModel("levels", description, hmm, None, None))


def lead_of(hmm: SwitchingModel, framed: Framed, search: Search) -> float:
    """Return the nats per row by which an `hmm` beats the best of a `search`, by BIC.

    More regimes would also describe skewed noise better. So it must beat its own densities too,
    when these are drawn anew for each row, with the shares that they have in each regime of the
    search.
    """
    rows, labels = without_terms(framed.rows), search.by_share.labels
    ((posterior, _),) = hmm.smoothed([rows])
    counts = np.eye(labels.max() + 1)[labels].T @ posterior.beliefs[1:] + 1e-9
    shares = counts / counts.sum(axis=1, keepdims=True)
    mixture_cost = -logsumexp(-hmm.costs(rows), 1, shares[labels]).sum()
    _, cost, penalty = search.best.size
    rival_cost = min(mixture_cost, cost + penalty - _penalty(hmm, min(len(rows), CHUNK)))
    return float((rival_cost - posterior.costs.sum()) / len(rows))


def _penalty(model: SwitchingModel, n_rows: int) -> float:
    """Schwarz's, for the moves that occur: most of a large matrix is 0."""
    n_moves = np.count_nonzero(model.chain.seen[1] > 0.5) - model.n_regimes
    return float((sum(map(len, model.vectors[1:])) + n_moves) * np.log(n_rows) / 2)
