"""The designer experts as a detector."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats
from ._designer import DesignerExperts
from ._detector import SupervisedDetector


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
        tells it from the others. A grid search reaches a listed one as ``label__parameter``.
    calibration : {"ratio", "density"}, default="ratio"
        "density" is the paper's rule: the highest density of an expert's measure wins, which
        depends on its units. "ratio" divides by the density over all regimes, which does not.
        If all experts are nearest neighbours in one space, it compares their distances.
    switch_probability : float or "auto", default="auto"
        The chance at each sample that the regime is drawn anew. A smaller one makes fewer false
        switches and a longer delay; 1 judges each sample on its own. "auto" is 1e-6, or 1 with
        "density".
    class_prior : {"auto", "uniform", "empirical"} or dict, default="auto"
        How likely each regime is beforehand. "auto" is "uniform", but "empirical" in a
        classifier with "ratio".
    false_alarm_rate : float, default=0.01
        The share of a known regime's held-out samples that its expert may reject. A sample is
        unknown when all experts reject it.
    unknown_label : label, optional
        If given, unknown samples get this label.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads that share the regimes.
    verbose : bool, default=False
        Show a progress bar.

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
    >>> x, labels = make_flow(["none"] * 1000 + ["low"] * 1000, random_state=0)
    >>> model = DesignerExpertsDetector(unknown_label="new", random_state=0).fit(x, labels)
    >>> x, _ = make_flow(["low"] * 200 + ["high"] * 200, random_state=1)
    >>> model.transform(x)["labels"][[150, 350]].tolist()
    ['low', 'new']
    """

    _parameter_constraints = {**DesignerExperts._parameter_constraints, "unknown_label": [Hashable]}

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
        super().__init__()

    def _foresight(self, scaled: Floats) -> Floats:
        """Return minus each sample's misfit, under the weights that held before it."""
        steps = list(self._model.steps(scaled))
        weights = np.concatenate([self._model.priors[None], *(step.weights for step in steps)])
        return -np.sum(weights[:-1] * np.concatenate([step.misfit for step in steps]), axis=1)
