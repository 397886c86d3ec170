"""The predictor bank as a detector and as a classifier."""

import numpy as np

from .._algorithms.numerics.arrays import Floats
from .._algorithms.papers.bank.model import BankModel
from .._base.predictive import Predictive
from ._bank import PredictorBank
from ._classifier import SupervisedClassifier
from ._detector import SupervisedDetector


class PredictorBankDetector(PredictorBank, Predictive, SupervisedDetector):
    """Name the known regime that is running at each sample, from the past alone.

    Each regime has a predictor, trained on its labelled samples, and a rule turns their errors
    into weights. From Plataniotis, Androustos, Venetsanopoulos and Lainiotis, "A new time
    series classification approach".

    The weights are probabilities under "markov" and "bayes", and credits under the other rules.
    `transform` equals a fresh `stream()`.

    Parameters
    ----------
    predictor : scikit-learn regressor, optional
        Cloned for each regime and channel. The default is a network of 40 radial basis
        functions and linear terms, and is much the fastest.
    dimension : int or "auto", default="auto"
        The number of past values of each channel that predict the next. With 0, a regime is a
        mean and a covariance. With the default predictor, "auto" tries several, 0 included, on
        recordings or blocks that are left out.
    delay : int or "auto", optional
        The samples between those values, and from the newest of them to the target. It is 1 by
        default, but where the dimension is tried, so are 4 and 16. "auto" is the first minimum of
        the mutual information.
    rule : {"markov", "bayes", "nearest", "icra"}, default="markov"
        "bayes" is the recursive posterior, which without a `floor` leaves a regime only when
        all the evidence for it is outweighed. "markov" adds a probability of switching.
        "nearest" ranks discounted errors, and "icra" assigns credit step by step. "bayes" is the
        paper's equation (3), and "nearest" its equations (4) and (5).
    switch_probability : float or "auto", default="auto"
        For "markov": the chance at each sample that the regime is drawn anew. A larger one
        notices a change sooner, and makes more false switches. "auto" learns from the labels
        which regime follows which and how long each lasts, starting from 0.001.
    shape : float, default=2.0
        For "markov" and "bayes": the exponent of the errors' generalised Gaussian density.
        2 is Gaussian, 1 is Laplace.
    decay : float, default=0.97
        For "nearest": the factor by which old errors fade at each sample.
    loss : {"absolute", "squared", "huber"}, default="huber"
        For "nearest".
    huber_threshold : float, default=1.5
        Where Huber's loss turns linear, in standard deviations of the bank's errors.
    rate : float, default=1.0
        For "icra": the size of a step, up to 1.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads that share the regimes.
    verbose : bool, default=False
        Show a progress bar.
    floor : float or "auto", default="auto"
        For "bayes" and "icra": after each sample, smaller weights are raised to this, so that
        they can recover. "auto" is 0 for "bayes", and ``0.001 / n_regimes`` for "icra".
    standardize : bool, default=True
        If False, the predictors get the series in its own units.
    clip : bool, default=True
        Put a ceiling on the loss of a sample, so that a spike cannot decide. The paper has none.
        "icra" does not need it.
    class_weight : dict of label to float or "balanced", optional
        What missing a sample of each regime costs, 1 by default. It multiplies the weights, and
        counts in the choice of a model. "balanced" makes a rare regime count as much as a common
        one, so that it is named more often, rightly and wrongly.

    Attributes
    ----------
    classes_ : ndarray of shape (n_regimes,)
        The labels, sorted. In a detector, regimes that are added later come last.
    dimension_, delay_ : int
        Those in use.

    Examples
    --------
    >>> from sktime_regimes import PredictorBankDetector
    >>> from sktime_regimes.datasets import make_logistic_map
    >>> x, rates = make_logistic_map([3.5] * 1000 + [4.0] * 1000, random_state=0)
    >>> model = PredictorBankDetector(dimension=2, random_state=0).fit(x, rates)
    >>> new, _ = make_logistic_map([4.0] * 100, random_state=1)
    >>> float(model.stream().push(new).labels[-1])
    4.0
    """

    _model: BankModel


class PredictorBankClassifier(PredictorBank, SupervisedClassifier):
    """Name the regime of each series in a panel, by which predictor explains it best.

    It is trained as `PredictorBankDetector` is. A series is taken to stay in one regime, so
    `predict` adds up the rule's losses over all of it; `switch_probability` and `decay` act
    only in `stream()`. The weights are probabilities under "markov" and "bayes", and credits
    under the other rules.

    The parameters and attributes are those of `PredictorBankDetector`.

    Examples
    --------
    >>> from sktime_regimes import PredictorBankClassifier
    >>> from sktime_regimes.datasets import make_logistic_map
    >>> rates = [3.5, 4.0] * 4
    >>> panel = [make_logistic_map([r] * 300, random_state=k)[0] for k, r in enumerate(rates)]
    >>> model = PredictorBankClassifier(dimension=2, random_state=0).fit(panel[:6], rates[:6])
    >>> model.predict(panel[6:])
    array([3.5, 4. ])
    """

    def _classify_scaled(self, model: BankModel, series: list[Floats]) -> Floats:
        return np.array([model.classify(scaled) for scaled in series])
