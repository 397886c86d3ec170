"""Turn labelled blocks into a model that labels any series.

The examples of the neighbour graph take the labels of their blocks. Windows overlap, so their votes
are no independent evidence, and their weight against a switch is found by cross-validation: the
cost of a switch doubles until held-out windows make no more segments than the labels have.
"""

import numpy as np

from ..changes.placement import Autoregression, gather
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward_backward
from ..numerics.arrays import Floats, Ints, runs, stretch
from .classifiers import choose_views, fit_classifier, held_out_costs
from .graph import NeighborGraph
from .model import FEWEST_PLACES, SWITCH_COST, NeighborModel, usual_stride


def train(graph: NeighborGraph, blocks: Ints) -> NeighborModel:
    """Fit the classifiers of a neighbour graph, and weigh their votes against a switch.

    Parameters
    ----------
    graph : NeighborGraph
    blocks : ndarray of int, of shape (n_blocks,)
        The labels of equal blocks of its series, numbered from 0.

    Returns
    -------
    NeighborModel
    """
    values, views = graph.values, graph.views
    # The alarm needs a window long enough to hold a shape: the third length, if there is one.
    long_enough = graph.plain[:3][-1]
    novelty = max(graph.best, long_enough, key=lambda links: links.view.length)
    length = len(values)
    n_regimes = int(blocks.max()) + 1
    labels = stretch(blocks, length)
    classifiers, gain = [], 1.0
    if n_regimes > 1:
        views = choose_views(views, labels, n_regimes)
        classifiers = [fit_classifier(links, labels, n_regimes) for links in views]
        times, costs = held_out_costs(classifiers, views, labels)
        spacing = float(np.median(np.diff(times)))
        gain = SWITCH_COST / _switch_cost(costs, labels[times], spacing)
    alarm = fit_classifier(novelty, labels, n_regimes)

    linear = Autoregression.of(gather(values, labels, n_regimes))
    shortest = min((each.view.length for each in classifiers), default=0)
    # Long visits need no more windows than a series needs in all, and their edges are placed later.
    visit = int(np.median(np.diff(runs(blocks), axis=0)) * length / len(blocks))
    stride = int(
        np.clip(length // FEWEST_PLACES, 1, max(usual_stride(shortest), visit // FEWEST_PLACES))
    )
    counts = np.bincount(labels, minlength=n_regimes).astype(float)
    return NeighborModel(tuple(classifiers), alarm, gain, stride, linear, counts)


def _switch_cost(costs: Floats, labels: Ints, spacing: float) -> float:
    """Return a low cost at which held-out windows make no more switches than `labels`."""
    own = costs[np.arange(len(costs)), labels]
    others = np.array(
        [np.delete(costs[labels == k].mean(axis=0), k).min() for k in np.unique(labels)]
    )
    cost = max(float(np.median(others) - own.mean()), 1e-3)  # the evidence of a typical sample
    n_segments = len(runs(labels)[0])
    matrix = sticky(costs.shape[1], SWITCH_COST)
    while True:  # at the latest, a cost above all the evidence leaves one segment
        path = forward_backward(costs * (SWITCH_COST * spacing / cost), matrix).argmax(axis=1)
        if len(runs(path)[0]) <= n_segments or cost > spacing * np.abs(costs).sum():
            return cost
        cost *= 2
