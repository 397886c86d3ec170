"""From marks to labels, to a fitted model with its alarm, and on to more marks."""

from typing import Any, NamedTuple

import numpy as np

from ..changes.placement import Autoregression, gather
from ..numerics.arrays import CHUNK, Floats, Ints, concatenated, leaders, thin_in_runs
from ..streaming.alarm import FALSE_ALARM_RATE, Alarm, measure_extent, usual_threshold
from .examples import MOST_EXAMPLES, Examples
from .experts import train_experts
from .model import GuidedModel, Pool
from .sources import Described, nearest

# A model keeps this many numbers of its examples for `updated`, of four bytes each.
_KEPT_NUMBERS = 2**20


class Solution(NamedTuple):
    """What some marks say about a described series.

    Attributes
    ----------
    examples : Examples
    pool : Pool
    left_out : ndarray of int, of shape (n_regimes, 3)
        See `train_experts`.
    labels : ndarray of int, of shape (n_samples,)
        The pool's codes for all recordings, end to end. They may differ from a mark.
    """

    examples: Examples
    pool: Pool
    left_out: Ints
    labels: Ints


class Trained(NamedTuple):
    """All that a fitted estimator keeps. The `examples` serve only to learn more."""

    model: GuidedModel
    alarm: Alarm
    examples: Examples
    left_out: Ints


def solve(described: Described, codes: Ints, template: Any, seed: int) -> Solution:
    """Train the experts and their chain, and label the series.

    Parameters
    ----------
    described : Described
    codes : ndarray of int, of shape (n_samples,)
        The regime of each marked row, numbered from 0 without holes, and -1 elsewhere.
    template : scikit-learn classifier or None
    seed : int
    """
    examples = Examples.of(described, codes)
    experts, left_out = train_experts(described, examples, template, seed)
    pool, evidence = Pool.learn(experts, described, len(left_out))
    return Solution(examples, pool, left_out, _labels(pool, evidence, described))


def finished(described: Described, solution: Solution, known: Floats | float = 0.0) -> Trained:
    """Learn from all labels what each regime is like, for the alarm and for `score`.

    `known` holds any earlier moments of the regimes' autoregressions.
    """
    examples, pool, left_out, labels = solution
    values, thresholds, extents = concatenated(described.recordings), [], []
    linear = Autoregression.of(known + gather(values, labels, len(left_out)))
    for k in range(len(left_out)):
        rows = thin_in_runs(np.flatnonzero(labels == k), CHUNK, CHUNK // 32)
        thresholds.append(usual_threshold(np.r_[1, linear.anomalies(values, rows)[:, k]][:, None]))
        extents.append(measure_extent(values[rows], FALSE_ALARM_RATE))
    n_features = sum(each.shape[1] for each in examples.features)
    kept = examples.thinned(min(_KEPT_NUMBERS // n_features, MOST_EXAMPLES))
    alarm = Alarm(np.array(thresholds), tuple(extents))
    return Trained(GuidedModel(described.sources, pool, linear), alarm, kept, left_out)


def updated(
    old: Trained, places: Ints, described: Described, codes: Ints, template: Any, seed: int
) -> Trained:
    """Train the experts on the old examples and on new marks. The chain and the readings stay.

    Parameters
    ----------
    old : Trained
    places : ndarray of int, of shape (n_old_regimes,)
        The code that each of its regimes has now.
    described, codes, template, seed
        As for `solve`, of the new recordings.
    """
    before = old.examples._replace(codes=np.r_[places, -1][old.examples.codes])
    examples = before.joined(Examples.of(described, codes))
    experts, left_out = train_experts(described, examples, template, seed)
    shares = np.full(len(left_out), 1 / len(left_out))
    moments = np.zeros((len(left_out), *old.model.linear.moments.shape[1:]))
    shares[places], moments[places] = old.model.pool.shares, old.model.linear.moments
    pool = old.model.pool._replace(experts=experts, shares=shares)
    coarse = pool._replace(step=max(pool.step, described.grid))
    labels = np.where(codes < 0, _labels(coarse, coarse.evidence_in(described), described), codes)
    new = finished(described, Solution(examples, pool, left_out, labels), moments)

    thresholds, extents = new.alarm.thresholds, list(new.alarm.extents)
    thresholds[places] = np.maximum(thresholds[places], old.alarm.thresholds)
    for k, extent in zip(places, old.alarm.extents):
        extents[k] = (
            extent.joined(later) if extent and (later := extents[k]) else extent or extents[k]
        )
    return new._replace(alarm=Alarm(thresholds, tuple(extents)))


def _labels(pool: Pool, evidence: list[Floats], described: Described) -> Ints:
    parts = (
        leaders(pool.smoothed(own))[nearest(np.arange(len(values)), pool.step, len(own))]
        for own, values in zip(evidence, described.recordings)
    )
    return concatenated(list(parts))
