"""Switching regimes, by annealed competition of experts.

Expert i learns from each pair in proportion to its posterior p(i | y): equations (1) to (4) of
Kohlmorgen et al. (1997). `_algorithms.papers.drift.paper` states the whole model.
"""

from typing import Any

from sklearn.linear_model import Ridge

from .._algorithms.features.pairs import Lags, Pairs
from .._algorithms.numerics.arrays import Floats
from .._algorithms.papers.drift.models import SwitchingExperts
from .._base.running import Runner
from ._ensemble_segmenter import EnsembleSegmenter


class CompetingExpertsSegmenter(EnsembleSegmenter):
    """Regimes that switch, found by predictors that compete for the samples.

    Experts learn from the samples that they predict best, and the competition hardens until
    each has a regime of its own. Each has its own noise, so changes of spread count too. This
    is step one of Kohlmorgen, Müller and Pawelzik, "Analysis of Drifting Dynamics with Neural
    Network Hidden Markov Models".

    The weights are probabilities. `transform` looks ahead; `stream()` does not.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        The number of experts. "auto" prunes six to those that are needed.
    dimension : int or "auto", default="auto"
        The number of past values of each channel that predict the next.
    delay : int, "auto" or None, default=None
        The samples between those values, and from the newest of them to the target. "auto" is the
        first minimum of the mutual information. None is 1. But if errors come in bursts, and
        `dimension` and `switch_cost` are automatic, half of that minimum is tried too.
    predictor : scikit-learn regressor, optional
        Cloned for each expert and channel; it need not take `sample_weight`. The default is
        a network of 40 radial basis functions and linear terms, and is much the fastest. On
        several channels it gives way to one for each, or to linear experts, if they fit better.
    window : int or "auto", default="auto"
        The samples over which errors are summed while the experts compete. "auto" tries 11,
        44, 176 and 704 pairs where they fit five times, and keeps the best experts of all.
    switch_cost : float or "auto", default="auto"
        The log-likelihood that a change must gain; a larger one gives fewer segments. "auto"
        grows with the length, with `stride`, and with the dependence between errors.
    noise : {"auto", "regime", "local", "shared"}, default="auto"
        With "regime" each expert has its own noise, so a change of spread is a change of
        regime. With "local" errors are measured against the recent ones, and bursts hardly
        count. "auto" takes "local" if there are bursts and regimes remain without them.
        "shared" is the paper's: independent errors of one variance, whose cost has no ceiling.
    stride : int, default=1
        Train on every `stride`-th pair. Every sample still gets an answer.
    target : column name or position, optional
        Predict this column from the others in its row, instead of embedding the series.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads that share the competitions.
    verbose : bool, default=False
        Show progress bars.
    competition : {"pooled", "single"}, default="pooled"
        Keep the best experts of several competitions, or hold one as in the paper. An
        automatic `window` then has 11 pairs.
    pruning : {"likelihood", "rmse"}, default="likelihood"
        Remove experts by held-out likelihood and retrain the others, or by the root mean
        squared error of training as in the paper.

    Attributes
    ----------
    n_regimes_ : int
        The number of regimes in the model.
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance.
    dimension_, delay_ : int
        The embedding, unless there is a `target`.
    switch_cost_ : float
    noise_ : {"regime", "local", "shared"}
    pruning_errors_ : dict of int to float
        The root mean squared error for each number of experts, in standard deviations of the
        series; held out unless `pruning` is "rmse". `plotting.plot_pruning` draws it.

    Examples
    --------
    >>> from sktime_regimes import CompetingExpertsSegmenter
    >>> from sktime_regimes.datasets import make_mackey_glass
    >>> x, _ = make_mackey_glass([0] * 300 + [1] * 300 + [0] * 300, random_state=0)
    >>> CompetingExpertsSegmenter(random_state=0).fit_predict(x)["labels"].tolist()
    [0, 1, 0]
    """

    _test_params = [{"random_state": 0}, {"n_regimes": 2, "dimension": 2, "predictor": Ridge()}]

    def __init__(
        self,
        n_regimes: int | str = "auto",
        dimension: int | str = "auto",
        delay: int | str | None = None,
        predictor: Any = None,
        window: int | str = "auto",
        switch_cost: float | str = "auto",
        noise: str = "auto",
        stride: int = 1,
        target: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        competition: str = "pooled",
        pruning: str = "likelihood",
    ) -> None:
        self.n_regimes = n_regimes
        self.dimension = dimension
        self.delay = delay
        self.predictor = predictor
        self.window = window
        self.switch_cost = switch_cost
        self.noise = noise
        self.stride = stride
        self.target = target
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.competition = competition
        self.pruning = pruning
        super().__init__()

    def _fit_model(
        self,
        scaled: list[Floats],
        lags: Lags,
        pairs: Pairs,
        n_regimes: int | None,
        seed: int,
        run: Runner,
    ) -> SwitchingExperts:
        n_experts = n_regimes if self.competition == "single" else None
        lags, ensemble, volatility = self._train(
            scaled,
            lags,
            pairs,
            n_regimes,
            n_experts,
            resolution=0,
            monotonic=False,
            seed=seed,
            run=run,
        )
        return SwitchingExperts(lags, ensemble, volatility, self.switch_cost_)
