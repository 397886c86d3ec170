"""The designer experts as a detector."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._algorithms.evaluation.validation import Fold
from .._algorithms.numerics.arrays import Floats
from .._algorithms.papers.designer.calibration import alarm_threshold, anomaly_curve
from .._algorithms.papers.designer.model import DesignerModel
from .._algorithms.papers.designer.training import (
    MOST_MEASURES,
    fit_expert,
    measure_on,
    own_measures,
)
from .._algorithms.streaming.alarm import training_anomalies
from ..experts import Expert, LMSExpert, NearestNeighborExpert, PredictionErrorExpert
from ._designer import DesignerExperts
from ._detector import SupervisedDetector
from ._supervised import Examples

# The automatic window in samples, if every regime has a stretch of twice that. Our choice.
_WINDOW = 16


class DesignerExpertsDetector(DesignerExperts, SupervisedDetector):
    """Name the running regime with a different kind of expert for each, and flag new ones.

    Each expert reduces the latest samples to one number. Its distribution on held-out samples
    says how well the expert's regime fits, and the best fit wins. From Kriminger, Príncipe and
    Lakshminarayan, "Mixture of Designer Experts for Multi-Regime Detection in Streaming Data".

    The weights are probabilities, if overconfident ones, since windows overlap. `transform`
    equals a fresh `stream()`.

    Parameters
    ----------
    experts : Expert or list of (label, Expert), optional
        One expert is cloned for each regime. By default all kinds are tried, and so is an own
        kind for each regime, on recordings or blocks that are left out. A grid
        search reaches a listed one as ``label__parameter``.
    calibration : {"ratio", "density"}, default="ratio"
        "density" is the paper's rule: the highest density of an expert's measure wins, which
        depends on its units. "ratio" divides by the density in the other regimes, which does not.
        Predictors, nearest neighbours or feature experts, if all alike, are compared directly.
    switch_probability : float or "auto", default="auto"
        The chance at each sample that the regime is drawn anew. A smaller one makes fewer false
        switches and a longer delay; 1 labels each sample on its own. "auto" learns from the
        labels which regime follows which and how long each lasts, starting from 0.01. With
        "density" it is 1.
    class_prior : {"auto", "uniform", "empirical"} or dict, default="auto"
        How likely each regime is beforehand. "auto" is "uniform", but "empirical" in a
        classifier with "ratio". A dict must also name any regime that is added later.
    false_alarm_rate : float, default=0.01
        The share of a known regime's held-out samples that its expert may reject. A sample is
        unknown when all experts reject it. Later data that drift alarm more often, whatever the
        rate: to have fewer alarms, lower the `sensitivity` of `stream`.
    unknown_label : label, optional
        If given, unknown samples get this label. Weights and scores still refer to the known
        regimes.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads that share the regimes.
    verbose : bool, default=False
        Show a progress bar.
    standardize : bool, default=True
        If False, the experts see the series in its own units, as in the paper.
    lms : {"normalized", "plain"}, default="normalized"
        The rule of any `LMSExpert`. "plain" is the paper's: no offset, a step that grows with the
        square of the units, and adaptation to every sample that the expert wins.
    class_weight : dict of label to float or "balanced", optional
        What missing a sample of each regime costs, 1 by default. It multiplies the weights, and
        counts in the choice of a model. "balanced" makes a rare regime count as much as a common
        one, so that it is named more often, rightly and wrongly.

    Attributes
    ----------
    classes_ : ndarray of shape (n_regimes,)
        The labels, sorted. In a detector, regimes that are added later come last.
    experts_ : dict of label to Expert
        The fitted experts.

    Examples
    --------
    >>> from sktime_regimes import DesignerExpertsDetector
    >>> from sktime_regimes.datasets import make_flow
    >>> from sktime_regimes.experts import LMSExpert, SpectralExpert
    >>> x, labels = make_flow(["none"] * 1000 + ["low"] * 1000, random_state=0)
    >>> experts = [("none", LMSExpert()), ("low", SpectralExpert())]
    >>> model = DesignerExpertsDetector(experts, unknown_label="new").fit(x, labels)
    >>> x, _ = make_flow(["low"] * 200 + ["high"] * 200, random_state=1)
    >>> model.transform(x)["labels"][[150, 350]].tolist()
    ['low', 'new']
    """

    _model: DesignerModel
    _constraints = {**DesignerExperts._constraints, "unknown_label": [Hashable]}

    def __init__(
        self,
        experts: Any = None,
        calibration: str = "ratio",
        switch_probability: float | str = "auto",
        class_prior: Any = "auto",
        false_alarm_rate: float = 0.01,
        unknown_label: Hashable = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        standardize: bool = True,
        lms: str = "normalized",
        class_weight: Any = None,
    ) -> None:
        self.experts = experts
        self.calibration = calibration
        self.switch_probability = switch_probability
        self.class_prior = class_prior
        self.false_alarm_rate = false_alarm_rate
        self.unknown_label = unknown_label
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.standardize = standardize
        self.lms = lms
        self.class_weight = class_weight
        super().__init__()

    def _automatic_window(self, examples: dict[Any, Examples]) -> int:
        room = min(max(map(len, parts)) for parts in examples.values())
        return max(min(_WINDOW, room // 2), 1)

    def _first_templates(self) -> list[Expert | None]:
        return [PredictionErrorExpert(), None, NearestNeighborExpert(max_examples=MOST_MEASURES)]

    def _choose_template(
        self, examples: dict[Any, Examples], folds: Iterator[Fold]
    ) -> Expert | None:
        """A lone regime cannot be mistaken for another. It gets the expert with fewer alarms."""
        if len(examples) > 1:
            return super()._choose_template(examples, folds)
        templates = [PredictionErrorExpert(), LMSExpert()]
        kept = list(folds)
        if not kept:
            return templates[0]
        return min(templates, key=lambda expert: self._alarm_rate(expert, kept[-1]))

    def _alarm_rate(self, template: Expert, fold: Fold) -> float:
        """Return the share of a lone regime's unseen samples that its expert rejects.

        It is at least `false_alarm_rate`, so that experts which meet that rate tie.
        """
        try:
            record = fit_expert(0, template, self._seen(fold.seen[0]), self._defaults, 1)
        except ValueError:  # the regime is too short for this one
            return np.inf
        own = own_measures(record, [record])
        curve = anomaly_curve(own, template.is_distance)
        measures = measure_on(record.expert, self._imputer(fold.unseen))
        levels = training_anomalies(np.interp(measures, *curve)[:, None])
        threshold = alarm_threshold(own, curve, record.expert.window_, self.false_alarm_rate)
        return max(np.sum(levels > threshold) / max(len(levels), 1), self.false_alarm_rate)

    def _predictive_losses(self, scaled: Floats) -> Floats:
        """Return each sample's anomaly score, averaged by the weights that held before it."""
        steps = list(self._model.filter_series(scaled))
        weights = np.concatenate([self._model.rule.priors[None], *(step.weights for step in steps)])
        anomalies = np.concatenate([step.anomalies for step in steps])
        return np.sum(weights[:-1] * anomalies, axis=1)

    def _score_of(self, mean_loss: float) -> float:
        return -mean_loss
