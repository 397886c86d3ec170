"""The designer experts as a detector."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats
from .._algorithms.decoding.alarm import Alarm
from .._algorithms.designer.model import DesignerModel
from .._algorithms.embedding.windows import thinned
from ..experts import Expert, LMSExpert, NearestNeighborExpert, PredictionErrorExpert
from ._designer import DesignerExperts
from ._detector import SupervisedDetector
from ._supervised import Examples

_WINDOW = 16
# The default templates are tried on about this many samples of each regime, in visits of this many.
_TRIED_SAMPLES, _STRETCH = 6000, 150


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
        One expert is cloned for each regime. By default each regime gets the kind that best
        tells it from the others, unless one kind for all does better on held-out samples. A
        grid search reaches a listed one as ``label__parameter``.
    calibration : {"ratio", "density"}, default="ratio"
        "density" is the paper's rule: the highest density of an expert's measure wins, which
        depends on its units. "ratio" divides by the density in the other regimes, which does not.
        Experts that are all predictors, or all nearest neighbours, are compared directly.
    switch_probability : float or "auto", default="auto"
        The chance at each sample that the regime is drawn anew. A smaller one makes fewer false
        switches and a longer delay; 1 judges each sample on its own. "auto" is 0.01, or 1 with
        "density".
    class_prior : {"auto", "uniform", "empirical"} or dict, default="auto"
        How likely each regime is beforehand. "auto" is "uniform", but "empirical" in a
        classifier with "ratio". A dict must also name any regime that is added later.
    false_alarm_rate : float, default=0.01
        The share of a known regime's held-out samples that its expert may reject. A sample is
        unknown when all experts reject it.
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

    Attributes
    ----------
    classes_ : ndarray of shape (n_regimes,)
        The labels, sorted; regimes that are added later come last.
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
        super().__init__()

    def _automatic_window(self, examples: dict[Any, Examples]) -> int:
        room = min(max(map(len, parts)) for parts in examples.values())
        return max(min(_WINDOW, room // 2), 1)

    def _templates(self, n_regimes: int) -> list[Expert | None]:
        if n_regimes == 1:
            return [PredictionErrorExpert(), LMSExpert()]
        return [None, PredictionErrorExpert(), NearestNeighborExpert(max_examples=2000)]

    def _folds(self, examples: dict[Any, Examples]) -> Iterator[tuple[dict[Any, Examples], ...]]:
        """Train on the first two thirds of each stretch, and try on the rest."""
        tried = {k: thinned(xs, _TRIED_SAMPLES, _TRIED_SAMPLES // 3) for k, xs in examples.items()}
        seen = {k: [x[: 1 + 2 * len(x) // 3] for x in xs] for k, xs in tried.items()}
        yield seen, {k: [x[2 * len(x) // 3 :] for x in xs] for k, xs in tried.items()}

    def _fold_score(self, model: DesignerModel, alarm: Alarm, unseen: list[Examples]) -> float:
        """Return the accuracy as the regimes alternate; for one regime, the share of quiet."""
        visits = sorted(
            (start, k, x[start : start + _STRETCH])
            for k, x in enumerate(map(np.concatenate, unseen))
            for start in range(0, len(x), _STRETCH)
        )
        steps = list(model.filter_series(np.concatenate([x for _, _, x in visits])))
        if len(unseen) == 1:
            misfit = np.concatenate([step.misfit for step in steps])
            alarms = alarm.update(alarm.start(), misfit, np.zeros(len(misfit), bool))[0]
            return -max(float(alarms.mean()), self.false_alarm_rate)
        found = np.concatenate([step.weights.argmax(axis=1) for step in steps])
        return float(np.mean(found == np.concatenate([np.full(len(x), k) for _, k, x in visits])))

    def _predictive_losses(self, scaled: Floats) -> Floats:
        """Return each sample's misfit, under the weights that held before it."""
        steps = list(self._model.filter_series(scaled))
        weights = np.concatenate([self._model.rule.priors[None], *(step.weights for step in steps)])
        return np.sum(weights[:-1] * np.concatenate([step.misfit for step in steps]), axis=1)

    def _score_of(self, mean_loss: float) -> float:
        return -mean_loss
