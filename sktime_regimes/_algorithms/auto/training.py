"""Turn labelled blocks into a model that labels any series."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, runs
from ..markov import smooth_regimes
from .discovery import Finding
from .juries import choose_views, held_out_costs, make_jury
from .linear import Linear, gather
from .model import FEWEST_PLACES, SWITCH_COST, NeighborModel, leeway

# A series is judged at least once in this many samples.
_LONGEST_STRIDE = 16
# A switch costs the evidence of at least this many samples, and this many times what it takes
# to keep the training series from false switches.
_LEAST_SAMPLES, _MARGIN = 12, 1.5


def train(values: Floats, finding: Finding) -> NeighborModel:
    """Place the boundaries, let the examples vote, and set the cost of a switch."""
    length, n_regimes = len(values), int(finding.labels.max()) + 1
    labels = finding.labels[np.arange(length) * len(finding.labels) // length]
    juries, gain = [], 1.0
    if n_regimes > 1:
        views = choose_views(finding.views, labels, n_regimes)
        times, costs = held_out_costs(
            [make_jury(v, labels, n_regimes) for v in views], views, labels
        )
        labels = _moved(labels, times, costs, 1 + length // len(finding.labels))
        juries = [make_jury(links, labels, n_regimes) for links in views]
        times, costs = held_out_costs(juries, views, labels)
        gain = SWITCH_COST / _switch_cost(costs, labels[times], float(np.median(np.diff(times))))
    lookout = finding.lookout and make_jury(finding.lookout, labels, n_regimes)

    linear = Linear.of(gather(values, labels, n_regimes))
    stride = int(np.clip(length // FEWEST_PLACES, 1, _LONGEST_STRIDE))
    counts = np.bincount(labels, minlength=n_regimes).astype(float)
    return NeighborModel(tuple(juries), lookout, gain, stride, linear, counts)


def extend(model: NeighborModel, values: Floats) -> NeighborModel:
    """Label more samples, and let them replace their share of each regime's examples."""
    labels, n_regimes = model.weigh(values).argmax(axis=1), len(model.counts)
    news = np.bincount(labels[~np.isnan(values).all(axis=1)], minlength=n_regimes)
    counts = model.counts + news
    rng, shares = np.random.default_rng(int(counts.sum())), news / np.maximum(counts, 1)
    juries = tuple(jury.refreshed(values, labels, shares, rng) for jury in model.juries)
    lookout = model.lookout and model.lookout.refreshed(values, labels, shares, rng)
    linear = Linear.of(model.linear.sums + gather(values, labels, n_regimes))
    return replace(model, juries=juries, lookout=lookout, linear=linear, counts=counts)


def _moved(labels: Ints, times: Ints, costs: Floats, block: int) -> Ints:
    """Move each boundary by up to a block, to where the held-out costs cross."""
    labels, (starts, ends) = labels.copy(), runs(labels)
    regimes = labels[starts]
    for before, point, after, old, new in zip(starts, starts[1:], ends[1:], regimes, regimes[1:]):
        low, high = leeway(before, point, after, block)
        first, last = np.searchsorted(times, [low, high])
        if last - first >= 2:
            places = np.r_[low, (times[first : last - 1] + times[first + 1 : last] + 1) // 2, high]
            best = places[
                np.r_[0, np.cumsum(costs[first:last, old] - costs[first:last, new])].argmin()
            ]
            labels[low:best], labels[best:high] = old, new
    return labels


def _switch_cost(costs: Floats, labels: Ints, spacing: float) -> float:
    """Return a low cost at which held-out windows make no more switches than `labels`."""
    own = costs[np.arange(len(costs)), labels]
    rivals = np.array(
        [np.delete(costs[labels == k].mean(axis=0), k).min() for k in np.unique(labels)]
    )
    lead = max(float(np.median(rivals) - own.mean()), 1e-3)
    cost, n_segments = _LEAST_SAMPLES * lead / _MARGIN, len(runs(labels)[0])
    for _ in range(30):
        path = smooth_regimes(costs * (SWITCH_COST * spacing / cost), SWITCH_COST).argmax(axis=1)
        if len(runs(path)[0]) <= n_segments:
            break
        cost *= 1.4
    return _MARGIN * cost
