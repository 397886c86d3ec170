"""The readings of dynamics and of spectra: a switching autoregression on the frames of a series.

In regime k, channel c of frame t is

    x[t, c] = level + slope * t + a1 * x[t - 1, c] + a2 * x[t - 2, c] + b * (a lag of another) + e

with only the terms that pay, and errors e from a multivariate t. `elimination` finds the regimes.
"""

from dataclasses import replace

import numpy as np

from ..emissions.sparse import SparseLinearModel
from ..hmm.chain import Chain, sticky
from ..numerics.arrays import runs
from ..switching.fitting.elimination import SHORTEST, Elimination, Solution
from ..switching.fitting.regimes import N_LAGS, Estimator
from ..switching.model import SwitchingModel
from .candidate import Candidate, NoRoomError
from .constraints import alternating
from .framed import Framed, without_terms
from .model import FrameModel
from .series import Controls


def eliminate(framed: Framed, controls: Controls, evidence: str) -> Candidate:
    """Find regimes whose visits last, as many as the `controls` ask for or as pay.

    With the `evidence` "levels", they have neither slopes nor lags.
    """
    has_terms, rows = evidence != "levels", framed.rows
    fewest_frames = max(SHORTEST * has_terms, -(-controls.min_length // framed.hop))
    if sum(map(len, framed.samples)) // framed.hop < fewest_frames * controls.n_segments:
        raise NoRoomError
    elimination = Elimination(
        Estimator(rows, framed.terms, framed.families, framed.noise, N_LAGS * has_terms),
        most_sloped_visits=len(framed.samples) * has_terms,
        shortest=max(min(SHORTEST, len(rows) // controls.n_segments), 1),
        strictness=controls.sensitivity**-0.5,
        n_regimes=controls.n_regimes,
    )
    search = elimination.search(may_be_flat=framed.description.frames.keeps_channels)
    best = search.best
    if controls.n_changes is not None:
        # Regimes are chosen first. Visits that are too long for them would blur their contrast.
        if fewest_frames > elimination.shortest:
            elimination = replace(elimination, shortest=fewest_frames)
            best = elimination.train(best.labels)
        edges = elimination.segments.resized(np.r_[0, runs(best.labels)[1]], controls.n_segments)
        usual = [np.bincount(part).argmax() for part in np.split(best.labels, edges[1:-1])]
        labels = alternating(np.array(usual), np.diff(edges), controls.n_regimes)
        best = elimination.train(np.repeat(labels, np.diff(edges)), n_rounds=0)
    return replace(framed.candidate(_model_of(best, framed, evidence), best.labels), search=search)


def _model_of(solution: Solution, framed: Framed, evidence: str) -> FrameModel:
    n_regimes, emissions = solution.size.n_regimes, solution.regimes.emissions
    terms, rows, linear = framed.terms, framed.rows, emissions[0]
    if isinstance(linear, SparseLinearModel) and not linear.coefficients[:, 1:].any():
        terms, rows = replace(terms, n_lags=0, trend=None), without_terms(rows)
        levels, is_shared = linear.coefficients[:, :1], linear.is_shared[:1]
        emissions = replace(linear, coefficients=levels, is_shared=is_shared), *emissions[1:]
    weights = (solution.labels == np.arange(n_regimes)[:, None]).astype(float)
    emissions = tuple(each.having_seen(rows, weights) for each in emissions)
    chain = Chain(np.full(n_regimes, 1 / n_regimes), sticky(n_regimes, solution.switch_cost))
    switching = SwitchingModel(terms, emissions, chain, SHORTEST)
    return FrameModel(evidence, framed.description, switching, solution.regimes.on_entry, None)


def needs_terms(framed: Framed, solution: Solution) -> bool:
    """Say whether most rows of a `solution` have a slope, or its regimes differ mostly in lags."""
    linear, labels = solution.regimes.emissions[0], solution.labels
    if not isinstance(linear, SparseLinearModel):
        return False

    def gain(n_lags: int) -> float:
        estimator = Estimator(framed.rows, framed.terms, framed.families, framed.noise, n_lags)
        elimination = Elimination(estimator, len(framed.samples))
        return elimination.train(0 * labels, 0).cost - elimination.train(labels, 0).cost

    has_slopes = np.mean(np.any(linear.coefficients[labels, 1], axis=1)) > 0.5
    return bool(has_slopes or gain(0) < gain(N_LAGS) / 2)
