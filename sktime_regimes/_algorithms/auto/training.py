"""Turn labelled blocks into a model that labels any series."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, runs
from ..decoding.markov import forward_backward
from ..embedding.gaps import has_value
from .classifiers import choose_views, fit_classifier, held_out_costs
from .discovery import Finding, stretch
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
    labels = stretch(finding.labels, length)
    classifiers, gain = [], 1.0
    if n_regimes > 1:
        views = choose_views(finding.views, labels, n_regimes)
        times, costs = held_out_costs(
            [fit_classifier(v, labels, n_regimes) for v in views], views, labels
        )
        labels = _moved(labels, times, costs, 1 + length // len(finding.labels))
        classifiers = [fit_classifier(links, labels, n_regimes) for links in views]
        times, costs = held_out_costs(classifiers, views, labels)
        gain = SWITCH_COST / _switch_cost(costs, labels[times], float(np.median(np.diff(times))))
    novelty = finding.novelty and fit_classifier(finding.novelty, labels, n_regimes)

    linear = Linear.of(gather(values, labels, n_regimes))
    stride = int(np.clip(length // FEWEST_PLACES, 1, _LONGEST_STRIDE))
    counts = np.bincount(labels, minlength=n_regimes).astype(float)
    return NeighborModel(tuple(classifiers), novelty, gain, stride, linear, counts)


def extend(model: NeighborModel, values: Floats) -> NeighborModel:
    """Label more samples, and let them replace their share of each regime's examples."""
    labels, n_regimes = model.decode(values).argmax(axis=1), len(model.counts)
    news = np.bincount(labels[has_value(values)], minlength=n_regimes)
    counts = model.counts + news
    rng, shares = np.random.default_rng(int(counts.sum())), news / np.maximum(counts, 1)
    classifiers = tuple(
        classifier.refreshed(values, labels, shares, rng) for classifier in model.classifiers
    )
    novelty = model.novelty and model.novelty.refreshed(values, labels, shares, rng)
    linear = Linear.of(model.linear.sums + gather(values, labels, n_regimes))
    return replace(model, classifiers=classifiers, novelty=novelty, linear=linear, counts=counts)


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
        path = forward_backward(costs * (SWITCH_COST * spacing / cost), SWITCH_COST).argmax(axis=1)
        if len(runs(path)[0]) <= n_segments:
            break
        cost *= 1.4
    return _MARGIN * cost
