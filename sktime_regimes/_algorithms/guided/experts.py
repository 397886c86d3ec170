"""An expert for each view of the series, and its weight in the pool.

An expert gives each row a probability p[k] of each of K regimes, as if all were equally common.
Its *skill* is Brier's, on marks that it did not learn from: 1 if it is always right, and 0 for
p = 1 / K. A few marks are a poor test, so the unmarked rows count too. An expert that sees what the
user means is seldom in doubt there, and its *decisiveness* is (K sum of p[k]^2 - 1) / (K - 1).

    weight ∝ exp(sqrt(m) skill + 3 u decisiveness)

for m marks that were left out, and a share u of unmarked rows. A reading has learned its regimes
from all rows, and its factor is 5 in place of 3.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import softmax
from sklearn.base import clone

from ..numerics.arrays import Flags, Floats, Ints, map_tasks
from ..numerics.conventions import N_FOLDS
from .examples import Examples
from .forest import Forest
from .sources import Described, Reading

# The factors of the formula above. Set on the benchmark's fields.
_DECISIVENESS = 3.0
_DECISIVENESS_OF_READINGS = 5.0
# The trees of the heaviest expert. Others get fewer, by the root of their weight.
_N_TREES = 30
# A tree does not split a node with less than this share of the examples, so that rare regimes keep
# their weight in it.
_LEAST_NODE = 0.002
# Each regime of a reading starts with this many marks, shared among all labels.
_PRIOR_MARKS = 0.15
# Added to every probability, so that no expert has a veto.
_FLOOR = 0.02
# An expert with less than this share of the largest weight is left out.
_LEAST_WEIGHT = 0.03


class Classifier(Protocol):
    """What an expert has learned."""

    def predict(self, features: Floats) -> Floats:
        """Return probabilities of shape (n_rows, n_regimes), given its source's features."""


class Table(NamedTuple):
    """The `shares` of the user's regimes (column) among the marks in each of a reading's (row)."""

    shares: Floats

    def predict(self, features: Floats) -> Floats:
        return features @ self.shares


class Wrapped(NamedTuple):
    """A fitted `estimator` of the user's. It sees its `columns` standardised, with 0 for a gap."""

    estimator: Any
    columns: Ints
    center: Floats
    spread: Floats

    @classmethod
    def fit(cls, template: Any, features: Floats, columns: Ints, targets: Floats) -> "Wrapped":
        """Fit a clone. The rows of rare regimes are repeated, since not all take weights."""
        own = np.ma.masked_invalid(features[:, columns].astype(float))
        center, spread = own.mean(axis=0).filled(0), own.std(axis=0).filled(1) + 1e-6
        wrapped, totals = (
            cls(clone(template), columns, center, spread),
            targets.sum(axis=1).cumsum(),
        )
        n_draws = targets.shape[1] * np.count_nonzero(targets, axis=0).max()
        rows = np.searchsorted(totals, (np.arange(n_draws) + 0.5) / n_draws * totals[-1])
        wrapped.estimator.fit(wrapped.inputs(features[rows]), targets[rows].argmax(axis=1))
        return wrapped

    def inputs(self, features: Floats) -> Floats:
        """Return what the estimator sees."""
        return np.nan_to_num((features[:, self.columns] - self.center) / self.spread)

    def predict(self, features: Floats) -> Floats:
        found = self.estimator.predict_proba(self.inputs(features))
        is_gap = np.isnan(features[:, self.columns]).all(axis=1, keepdims=True)
        return np.where(is_gap, 1 / found.shape[1], found)


class Expert(NamedTuple):
    """A `classifier` of the view with this `name`, of the `source` at this position."""

    source: int
    name: str
    classifier: Classifier
    weight: float

    def evidence(self, features: Floats) -> Floats:
        """Return its term in the log of the weighted geometric mean of all experts."""
        return self.weight * np.log(self.classifier.predict(features) + _FLOOR)


def train_experts(
    described: Described, examples: Examples, template: Any, seed: int
) -> tuple[tuple[Expert, ...], Ints]:
    """Weigh the views by cross-validation, and train those that count on all marks.

    Parameters
    ----------
    described : Described
    examples : Examples
        Of each regime from 0 on.
    template : scikit-learn classifier or None
        For the windows. None stands for a `Forest`.
    seed : int

    Returns
    -------
    experts : tuple of Expert
        The heaviest first. One regime needs none.
    left_out : ndarray of int, of shape (n_regimes, 3)
        The number of marks, of those that could be left out, and of those that were then right.
    """
    n_regimes, folds = examples.codes.max() + 1, examples.folds()
    n_marks = len(np.unique(examples.marks[examples.codes >= 0]))
    if n_regimes == 1:
        return (), np.array([[n_marks, 0, 0]])
    sources, n_channels = described.sources, described.recordings[0].shape[1]
    views = [
        (s, *view) for s, each in enumerate(sources) for view in each.views(n_channels).items()
    ]
    by_fold = [examples.targets(folds != fold, n_regimes) for fold in range(N_FOLDS)]
    is_probe = examples.codes < 0

    def train(view: int, targets: Floats, n_trees: int) -> Classifier:
        source, _, columns = views[view]
        features = examples.features[source]
        if isinstance(sources[source], Reading):
            counts = (features.T @ targets * n_marks + _PRIOR_MARKS) / n_regimes
            return Table((counts / counts.sum(axis=1, keepdims=True)).astype(np.float32))
        if template is not None:
            return Wrapped.fit(template, features, columns, targets)
        draw = (seed + view + hash(float(targets.max(axis=0).sum()))) % 2**31
        return Forest.grow(
            features, columns, targets, n_trees, draw, int(_LEAST_NODE * np.sum(~is_probe))
        )

    def cross_validate(view: int) -> Floats:
        found = np.zeros((len(folds), n_regimes))
        for fold, targets in enumerate(by_fold):
            if len(rows := np.flatnonzero(is_probe | (folds == fold))):
                classifier = train(view, targets, _N_TREES // N_FOLDS)
                found[rows] += classifier.predict(examples.features[views[view][0]][rows])
        return found / np.where(is_probe, N_FOLDS, 1)[:, None]

    unseen = np.array(map_tasks(cross_validate, range(len(views))))
    factors = [
        _DECISIVENESS_OF_READINGS if isinstance(sources[source], Reading) else _DECISIVENESS
        for source, *_ in views
    ]
    prior = factors * _decisiveness(unseen[:, is_probe]) * (1 - examples.marked_share)

    def weights_from(is_tested: Flags) -> Floats:
        skill = _skill(unseen, examples.targets(is_tested, n_regimes))
        return softmax(prior + len(np.unique(examples.pieces[is_tested])) ** 0.5 * skill)

    weights, targets = weights_from(folds >= 0), examples.targets(True, n_regimes)
    kept = np.argsort(-weights)[: np.sum(weights >= _LEAST_WEIGHT * weights.max())].tolist()
    sizes = np.ceil(_N_TREES * np.sqrt(weights / weights.max())).astype(int)
    classifiers = map_tasks(lambda view: train(view, targets, sizes[view]), kept)
    experts = tuple(
        Expert(
            views[view][0], views[view][1], classifier, float(weights[view] / weights[kept].sum())
        )
        for view, classifier in zip(kept, classifiers)
    )

    evidence = np.zeros(unseen.shape[1:])
    for fold in range(N_FOLDS):  # the weights must not have seen a fold either
        others = weights_from((folds >= 0) & (folds != fold))
        evidence[folds == fold] = np.tensordot(others, np.log(unseen[:, folds == fold] + _FLOOR), 1)
    return experts, _count_marks(examples, folds >= 0, evidence)


def _skill(unseen: Floats, targets: Floats) -> Floats:
    """Return each expert's Brier skill on the rows that have `targets`, or 0 if none has."""
    weights = targets.sum(axis=1)
    errors = np.sum((unseen - (targets > 0)) ** 2, axis=2) / (1 - 1 / targets.shape[1])
    return np.asarray((1 - errors) @ weights / max(weights.sum(), 1e-12))


def _decisiveness(found: Floats) -> Floats:
    """Return each expert's mean over some rows, or 0 if there are none."""
    _, n_rows, n_regimes = found.shape
    return (n_regimes * np.sum(found**2, axis=(1, 2)) - n_rows) / (n_regimes - 1) / max(n_rows, 1)


def _count_marks(examples: Examples, is_tested: Flags, evidence: Floats) -> Ints:
    """A mark is right if its regime leads in the sum of the `evidence` of its rows."""
    rows = np.flatnonzero(examples.codes >= 0)
    rows = rows[np.argsort(examples.marks[rows], kind="stable")]
    starts = np.unique(examples.marks[rows], return_index=True)[1]
    codes, tested = examples.codes[rows[starts]], is_tested[rows[starts]]
    is_right = np.add.reduceat(evidence[rows], starts).argmax(axis=1) == codes
    groups = codes, codes[tested], codes[tested & is_right]
    return np.transpose([np.bincount(each, minlength=evidence.shape[1]) for each in groups])
