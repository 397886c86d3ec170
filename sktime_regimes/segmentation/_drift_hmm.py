"""Switches and drifts between regimes, by a hidden Markov model over blends of experts.

A state predicts ``a * f_i + (1 - a) * f_j`` with Gaussian errors: equations (6) to (8) of
Kohlmorgen et al. (1997). `_algorithms.papers.drift.paper` states the whole model.
"""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._algorithms.features.pairs import Lags, Pairs
from .._algorithms.numerics.arrays import MAX_REGIMES, Floats
from .._algorithms.papers.drift.change_points import find_transitions
from .._algorithms.papers.drift.models import DriftModel
from .._algorithms.papers.drift.viterbi import MAX_RESOLUTION
from .._base.parameters import AUTO, BOOLEAN, whole
from .._base.running import Runner, one_thread
from .._input.reading import Recording, read_series
from ._ensemble_segmenter import EnsembleSegmenter


class DriftHMMSegmenter(EnsembleSegmenter):
    """Switches and gradual drifts between pairs of regimes.

    Competing experts learn the regimes. A hidden Markov model then has a state for each expert
    and for `resolution` blends of each pair, with a drift as likely beforehand as a switch.
    From Kohlmorgen, Müller and Pawelzik, "Analysis of Drifting Dynamics with Neural Network
    Hidden Markov Models".

    The weights are mixing shares, not probabilities, and at most two are positive.
    `transform` looks ahead; `stream()` does not.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        The number of experts that are left after pruning. "auto" keeps those that are needed,
        which may be one.
    n_experts : int or "auto", default="auto"
        The number of experts before pruning. "auto" is 6, or two more than `n_regimes`.
    resolution : int, default=32
        The number of mixed states between two experts, up to 254.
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
    monotonic : bool, default=False
        If True, as in the paper, a drift cannot turn back before it has reached the other expert.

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
        series; held out unless `pruning` is "rmse". `plotting.plot_pruning` draws it. It is
        that of the networks, also where linear experts have replaced them.

    Examples
    --------
    >>> from sktime_regimes import DriftHMMSegmenter
    >>> from sktime_regimes.datasets import make_drift_loop
    >>> x, truth = make_drift_loop(random_state=0)
    >>> model = DriftHMMSegmenter(random_state=0).fit(x)
    >>> model.predict_transitions(x)["kind"].tolist()[:4]
    ['drift', 'switch', 'drift', 'switch']
    """

    _constraints = {
        **EnsembleSegmenter._constraints,
        "n_experts": [whole(1, MAX_REGIMES), AUTO],
        "resolution": [whole(1, MAX_RESOLUTION)],
        "monotonic": [BOOLEAN],
    }

    _model: DriftModel
    _test_params = [{"random_state": 0}, {"n_regimes": 2, "n_experts": 3, "resolution": 4}]

    def __init__(
        self,
        n_regimes: int | str = "auto",
        n_experts: int | str = "auto",
        resolution: int = 32,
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
        monotonic: bool = False,
    ) -> None:
        self.n_regimes = n_regimes
        self.n_experts = n_experts
        self.resolution = resolution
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
        self.monotonic = monotonic
        super().__init__()

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's method, with the settings of its Mackey-Glass experiment.

        Parameters
        ----------
        **overrides
            Parameters of the constructor, which replace the paper's.
        """
        return super().as_published(**{"monotonic": True} | overrides)

    def predict_transitions(self, X: Any) -> pd.DataFrame:
        """Return a row for each change of the leading regime.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_channels)
            One series, with the channels of `fit`.

        Returns
        -------
        DataFrame
            `ilocs` is the first sample with the new label, as in `predict_points`. The change
            takes the samples from `start` up to `end`, and leads `from_regime` `to_regime`.
            Its `kind` is "drift" if it lasts longer than twice the embedding and explains the
            samples clearly better than any switch. A "switch" starts and ends at `ilocs`.
        """
        scaled = self._scale(read_series(X))
        with one_thread():
            found = find_transitions(self._model, scaled, self._model.decode(scaled))
        columns = ["start", "ilocs", "end", "from_regime", "to_regime"]
        table = pd.DataFrame(np.array(found, np.intp).reshape(-1, len(columns)), columns=columns)
        return table.assign(kind=np.where(table["end"] > table["start"], "drift", "switch"))

    def _learn(self, recordings: list[Recording], y: Any) -> None:
        """Learn, but return no labels, so that the series is decoded again.

        Paths can tie, and the experts' final order decides between them.
        """
        super()._learn(recordings, y)

    def _fit_model(
        self,
        scaled: list[Floats],
        lags: Lags,
        pairs: Pairs,
        n_regimes: int | None,
        seed: int,
        run: Runner,
    ) -> DriftModel:
        n_experts = None if self.n_experts == "auto" else int(self.n_experts)
        if n_experts and n_experts < (n_regimes or 1):
            raise ValueError(f"n_experts must be at least n_regimes={n_regimes}, not {n_experts}.")
        resolution = int(self.resolution)
        monotonic = bool(self.monotonic)
        lags, ensemble, volatility = self._train(
            scaled, lags, pairs, n_regimes, n_experts, resolution, monotonic, seed, run
        )
        return DriftModel(lags, ensemble, volatility, self.switch_cost_, resolution, monotonic)
