"""Turn labelled blocks into a model that labels any series."""

import numpy as np

from ..arrays import Floats, Ints, runs, stretch
from ..decoding.placement import Autoregression, gather
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward_backward
from .classifiers import choose_views, fit_classifier, held_out_costs
from .graph import NeighborGraph
from .model import FEWEST_PLACES, SWITCH_COST, NeighborModel

# A series is judged at least once in this many samples.
_LONGEST_STRIDE = 16
# A switch costs the evidence of at least this many samples, and this many times what it takes
# to keep the training series from false switches.
_LEAST_SAMPLES = 12
_MARGIN = 1.5
# Blocks may have missed one visit in this many, at the ends of an excerpt above all.
_MISSED = 8


def train(graph: NeighborGraph, blocks: Ints) -> NeighborModel:
    """Label a survey's examples, let them vote, and set the cost of a switch.

    `blocks` holds the labels of equal blocks of its series.
    """
    values, views = graph.values, graph.views
    # The alarm needs a window that holds a shape.
    novelty = max(graph.best, graph.plain[:3][-1], key=lambda links: links.view.length)
    length, n_regimes = len(values), int(blocks.max()) + 1
    labels = stretch(blocks, length)
    classifiers, gain = [], 1.0
    if n_regimes > 1:
        views = choose_views(views, labels, n_regimes)
        classifiers = [fit_classifier(links, labels, n_regimes) for links in views]
        times, costs = held_out_costs(classifiers, views, labels)
        gain = SWITCH_COST / _switch_cost(costs, labels[times], float(np.median(np.diff(times))))
    alarm = fit_classifier(novelty, labels, n_regimes)

    linear = Autoregression.of(gather(values, labels, n_regimes))
    shortest = min((each.view.length for each in classifiers), default=0)
    stride = int(np.clip(length // FEWEST_PLACES, 1, max(_LONGEST_STRIDE, shortest // 4)))
    counts = np.bincount(labels, minlength=n_regimes).astype(float)
    return NeighborModel(tuple(classifiers), alarm, gain, stride, linear, counts)


def _switch_cost(costs: Floats, labels: Ints, spacing: float) -> float:
    """Return a low cost at which held-out windows make hardly more switches than `labels`."""
    own = costs[np.arange(len(costs)), labels]
    others = np.array(
        [np.delete(costs[labels == k].mean(axis=0), k).min() for k in np.unique(labels)]
    )
    lead = max(float(np.median(others) - own.mean()), 1e-3)
    cost, n_segments = _LEAST_SAMPLES * lead / _MARGIN, len(runs(labels)[0])
    for _ in range(30):
        path = forward_backward(
            costs * (SWITCH_COST * spacing / cost), sticky(costs.shape[1], SWITCH_COST)
        ).argmax(axis=1)
        if len(runs(path)[0]) <= n_segments + n_segments // _MISSED:
            break
        cost *= 1.4
    return _MARGIN * cost
