"""Mixtures of self-organising kernel predictors.

The prediction is ``sum over k of p[t, k] * f_k(x[t])``, and the proportions p minimise the squared
errors plus C times their own squared steps: equations (1) and (7) of Kohlmorgen et al. (2000).
`_algorithms.papers.kernel.paper` states the whole model.
"""

from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._algorithms.evaluation.matching import order_of_appearance
from .._algorithms.features.pairs import Lags, Pairs
from .._algorithms.numerics.arrays import Floats, Ints, interpolated
from .._algorithms.papers.kernel.linear import LinearLearner
from .._algorithms.papers.kernel.matrix import choose_sigma, make_kernel
from .._algorithms.papers.kernel.mixture import Mixture, MixtureFitter, reliable_gain
from .._algorithms.papers.kernel.model import KernelModel, fit_baseline, fitted_model
from .._algorithms.papers.kernel.simplex import Solution
from .._algorithms.papers.kernel.training import MixtureSearch
from .._base.parameters import AUTO, BOOLEAN, COUNT, NON_NEGATIVE, POSITIVE, options, real
from .._base.running import Runner
from .._input.messages import warn
from ._predictor_segmenter import PredictorSegmenter


class KernelMixtureSegmenter(PredictorSegmenter):
    """Mixing proportions of any number of regimes, for series that drift as well as switch.

    Each sample is predicted by a blend of Nadaraya-Watson experts. The proportions of the
    blend are fitted for all samples at once, and each expert is made of the samples in which
    it has a large share. From Kohlmorgen, Lemm, Rätsch and Müller, "Analysis of Nonstationary
    Time Series by Mixtures of Self-Organizing Predictors".

    The weights are mixing shares, not probabilities. `transform` looks ahead; `stream()` does
    not.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        The number of experts. "auto" takes the smallest ensemble among the best, up to 8.
    dimension : int or "auto", default="auto"
        The number of past values of each channel that predict the next.
    delay : int or "auto", default=1
        The samples between those values, and from the newest of them to the target.
    sigma : float or "auto", default="auto"
        The width of the kernel, in standard deviations of the series. "auto" is the usual
        distance from an input to its fifth nearest neighbour.
    C : float or "auto", default="auto"
        The penalty on changes of the proportions from one sample to the next. A larger C
        smooths more, as in the paper and unlike in scikit-learn. It is per sample, so
        between the pairs that `stride` leaves it acts as ``C / stride**2``. "auto" has the least
        causal, held-out error, but is at least ``750 * stride`` noise variances.
    alpha : float, default=4.0
        A sample teaches an expert with its share to this power, at least 1. The paper has 2.
    solver : {"gradient", "barrier"}, default="gradient"
        Accelerated projected gradient from several starts, or the paper's barrier method.
    standardize : bool, default=True
        If False, `sigma` and `C` refer to the units of the series.
    baseline : {"linear", None}, default="linear"
        With "linear" the experts model what one shared linear predictor leaves, clipped at
        bursts, and each also has a small linear model, which parts regimes that one kernel
        expert could cover. With None they model the series itself, as in the paper.
    stride : int, default=1
        Train on every `stride`-th pair. Every sample still gets an answer.
    target : column name or position, optional
        Predict this column from the others in its row, instead of embedding the series.
    n_init : int, default=3
        The number of random starts at each of up to four time scales. The barrier method takes
        only an automatic C from them.
    max_iter : int, default=500
        The most steps of one descent, or of one stage of the barrier method.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads that share the starts.
    verbose : bool, default=False
        Show progress bars.
    exact : bool, default=False
        Take equation (7) as printed: the whole kernel matrix, proportions for each pair, and `C`
        between neighbouring pairs, whatever the `stride`. Memory grows with the square of the
        number of pairs.

    Attributes
    ----------
    n_regimes_ : int
        The number of regimes in the model.
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance.
    dimension_, delay_ : int
        The embedding, unless there is a `target`.
    sigma_, C_ : float
    proportions_ : ndarray of shape (n_samples, n_regimes_)
        The proportions that minimise equation (7) of the paper, for the data of `fit`. They are
        interpolated between the training pairs, and several recordings follow each other.
        `transform_scores` solves again with the experts fixed, and differs somewhat.
    objective_ : float
        Equation (7) at the solution, with the cost of the linear models if there are any.
    n_evaluations_ : int
        How often the last descent evaluated it.
    ensemble_errors_ : dict of int to float
        The held-out mean squared error of each size of ensemble that was tried.

    Examples
    --------
    >>> from sktime_regimes import KernelMixtureSegmenter
    >>> from sktime_regimes.datasets import make_sine_drift
    >>> from sktime_regimes.metrics import proportion_error
    >>> x, truth = make_sine_drift(random_state=0)
    >>> model = KernelMixtureSegmenter(n_regimes=2, random_state=0).fit(x)
    >>> proportion_error(truth, model.transform_scores(x)) < 0.1
    True
    """

    _constraints = {
        **PredictorSegmenter._constraints,
        "sigma": [POSITIVE, AUTO],
        "C": [NON_NEGATIVE, AUTO],
        "alpha": [real(1, 16)],
        "solver": [options("gradient", "barrier")],
        "standardize": [BOOLEAN],
        "baseline": [options("linear"), None],
        "n_init": [COUNT],
        "max_iter": [COUNT],
        "exact": [BOOLEAN],
    }

    _model: KernelModel
    _test_params = [
        {"random_state": 0},
        {"n_regimes": 2, "dimension": 2, "solver": "barrier", "max_iter": 2, "n_init": 1},
    ]

    def __init__(
        self,
        n_regimes: int | str = "auto",
        dimension: int | str = "auto",
        delay: int | str = 1,
        sigma: float | str = "auto",
        C: float | str = "auto",
        alpha: float = 4.0,
        solver: str = "gradient",
        standardize: bool = True,
        baseline: str | None = "linear",
        stride: int = 1,
        target: Any = None,
        n_init: int = 3,
        max_iter: int = 500,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        exact: bool = False,
    ) -> None:
        self.n_regimes = n_regimes
        self.dimension = dimension
        self.delay = delay
        self.sigma = sigma
        self.C = C
        self.alpha = alpha
        self.solver = solver
        self.standardize = standardize
        self.baseline = baseline
        self.stride = stride
        self.target = target
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.exact = exact
        super().__init__()

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's method, with the settings of its Mackey-Glass experiments.

        `sigma` and `C` are then in the units of the series. For EEG the paper has
        ``dimension=4, delay=2, stride=10, sigma=0.3, C=6``.

        Parameters
        ----------
        **overrides
            Parameters of the constructor, which replace the paper's.
        """
        paper = cls(dimension=6, sigma=0.25, C=0.75, alpha=2, solver="barrier", exact=True)
        return paper.set_params(**{"standardize": False, "baseline": None} | overrides)

    @property
    def proportions_(self) -> Floats:
        """The proportions that training has found, for each sample of the training data."""
        return interpolated(self._proportions, self._rows, self._n_samples)

    def _fit_model(
        self,
        scaled: list[Floats],
        lags: Lags,
        pairs: Pairs,
        n_regimes: int | None,
        seed: int,
        run: Runner,
    ) -> KernelModel:
        self.sigma_ = choose_sigma(pairs.inputs) if self.sigma == "auto" else float(self.sigma)
        kernel = make_kernel(pairs.inputs, self.sigma_, seed, self.exact)
        baseline = fit_baseline(pairs, kernel, self.baseline == "linear")
        penalty = None if self.C == "auto" else max(float(self.C), 1e-12) * self._unit_of_c
        linear = LinearLearner(pairs, self.stride) if self.baseline == "linear" else None
        residuals = baseline.apply(pairs)
        fitter = MixtureFitter(kernel, residuals, linear, self.alpha, penalty, self.exact)

        search = MixtureSearch(fitter, self.solver, self.n_init, self.max_iter, seed, run)
        mixture, solution = search.fit(n_regimes) if n_regimes else search.fit_smallest()
        self.ensemble_errors_ = search.errors
        self._proportions = mixture.proportions
        self._report(fitter, mixture, solution)
        return fitted_model(lags, baseline, pairs, fitter, mixture)

    @property
    def _unit_of_c(self) -> int:
        """The penalty per sample that amounts to a `C` of 1."""
        return self.stride**2 if self.exact else 1

    def _note_pairs(self, rows: Ints, weights: Floats) -> None:
        """Keep the first and last pair of each stretch of constant proportions."""
        moves = np.diff(self._proportions, axis=0).any(axis=1)
        kept = np.r_[True, moves] | np.r_[moves, True]
        self._proportions = self._proportions[kept][:, order_of_appearance(weights)]
        self._rows = rows[kept]
        self._n_samples = len(weights)

    def _report(self, fitter: MixtureFitter, mixture: Mixture, solution: Solution) -> None:
        """Set the fitted attributes, and warn if the descent or the separation has failed."""
        self.C_ = mixture.penalty / self._unit_of_c
        self.objective_ = solution.value
        self.n_evaluations_ = solution.n_evaluations
        if not solution.converged:
            warn(
                f"The proportions did not converge in max_iter={self.max_iter} steps. Raise it.",
                ConvergenceWarning,
            )
        n_experts = mixture.proportions.shape[1]
        if n_experts > 1 and reliable_gain(mixture, fitter.merged(mixture)) <= 0:
            self._not_separated(
                "two of them can be merged at no clear loss. The series may have fewer regimes, "
                "or need another sigma, C or embedding."
            )

    def _extend_model(self, pairs: Pairs, weights: Floats) -> KernelModel:
        return self._model.extended(pairs, weights, self.alpha)
