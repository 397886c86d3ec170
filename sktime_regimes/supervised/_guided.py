"""The labels of a whole series, from a few marked stretches."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.naive_bayes import GaussianNB

from .._algorithms.changes.discovered import deviances_under
from .._algorithms.guided.examples import Examples
from .._algorithms.guided.model import GuidedModel
from .._algorithms.guided.sources import Described, find_sources
from .._algorithms.guided.training import Trained, finished, solve, updated
from .._algorithms.numerics.arrays import Floats, Ints
from .._base.parameters import N_JOBS, RANDOM_STATE, VERBOSE, draw_seed, has_methods
from .._base.running import Runner
from .._base.stream import Stream
from .._input.labels import encode, label_array
from .._input.messages import warn
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording, read_series, require_samples
from ._detector import LabelledDetector
from ._labeler import Labeler, left_out_table
from ._supervised import require_classes


class GuidedSegmenter(LabelledDetector):
    """Label a whole series in your own words, from a few stretches that you have marked.

    An expert learns the marks from each view of the series: windows of each width, and the regimes
    that `AutoSegmenter` finds in all rows. Experts count by how well they name marks that are left
    out, and a Markov chain smooths their pooled evidence. `labeler` lets you mark step by step.

    `transform` looks ahead, and `stream()` answers up to half a window late. The weights are the
    chain's probabilities, and are surer than the labels are right: go by `left_out_`.

    Parameters
    ----------
    classifier : scikit-learn classifier with `predict_proba`, optional
        Cloned for each view of the windows. The default is 30 extremely randomised trees, which
        are saved as plain arrays.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads.
    verbose : bool, default=False
        Show progress bars. A labeler shows them anyway on a long series.

    Attributes
    ----------
    classes_ : ndarray of shape (n_regimes,)
        The marks' labels, sorted.
    evidence_ : str
        The views that carry the weight.
    left_out_ : DataFrame
        For each regime, its `marks`, how many were `tested` by leaving them out, and how many of
        those were `right`. A lone short mark cannot be left out. The figure is optimistic where
        marks were picked for being clear, and pessimistic where they answer a labeler's questions.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sktime_regimes import GuidedSegmenter
    >>> x = np.random.default_rng(0).normal(size=900) + np.repeat([0, 5, 0], 300)
    >>> marks = pd.DataFrame({"start": [50, 400], "end": [70, 420], "regime": ["idle", "busy"]})
    >>> GuidedSegmenter(random_state=0).fit(x, marks).predict(x)
            ilocs labels
    0    [0, 300)   idle
    1  [300, 600)   busy
    2  [600, 900)   idle
    """

    _constraints = {
        "classifier": [has_methods("fit", "predict_proba", "get_params"), None],
        "random_state": RANDOM_STATE,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }
    _test_params = [{"random_state": 0}, {"classifier": GaussianNB()}]

    _model: GuidedModel
    _examples: Examples
    _left_out: Ints

    def __init__(
        self,
        classifier: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
    ) -> None:
        self.classifier = classifier
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

    @property
    def evidence_(self) -> str:
        """The views that carry the weight, the heaviest first, one on each line."""
        lines = [f"{each.weight:4.0%}  {each.name}" for each in self._model.pool.experts]
        return "\n".join(lines) or "none: there is one regime"

    @property
    def left_out_(self) -> pd.DataFrame:
        """How many marks of each regime are named rightly when they are left out."""
        return left_out_table(self._left_out, self.classes_)

    def labeler(self, X: Any, marks: Any = None) -> Labeler:
        """Describe one series, and return an object that labels it anew after each mark.

        It needs no `fit`, and leaves this estimator as it is.

        Parameters
        ----------
        X : array, list, Series or DataFrame
        marks : labels, optional
            In any form that `fit` takes, such as the `marks` of an earlier labeler.
        """
        return Labeler(clone(self), read_series(X), marks)

    def stream(self, sensitivity: float = 1.0) -> Stream:
        """Return a stream that gives the same experts the windows that end at each sample.

        Parameters
        ----------
        sensitivity : float, default=1.0
            A larger value raises alarms sooner and more often. Try 0.5 to 2.
        """
        self.check_is_fitted()
        return Stream(self._preprocessor, self._model, self._alarm, self.classes_, sensitivity)

    def _learn(self, recordings: list[Recording], y: Any) -> None:
        codes, classes = self._labels_to_fit(y, recordings)
        require_classes(len(classes))
        described = self._describe(recordings, self.verbose)
        solution = solve(described, codes, self.classifier, self._seed)
        self._keep(finished(described, solution), classes)

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        codes, named = self._labels_to_add(y, recordings)
        places, classes = encode(label_array([*self.classes_, *named]))
        require_classes(len(classes))
        self._preprocessor.report_ignored(recordings)
        self._preprocessor = self._preprocessor.widened(recordings)
        scaled = [self._preprocessor.scale(each) for each in recordings]
        described = Described.of(scaled, self._model.sources, Runner(self.verbose))
        old = Trained(self._model, self._alarm, self._examples, self._left_out)
        old_places, new_places = np.split(places, [len(self.classes_)])
        codes = np.r_[new_places, -1][codes]
        self._keep(updated(old, old_places, described, codes, self.classifier, self._seed), classes)

    def _describe(self, recordings: list[Recording], verbose: int) -> Described:
        """Learn all that needs no marks."""
        require_samples([len(each.values) for each in recordings])
        self._preprocessor, self._seed = fit_preprocessor(recordings), draw_seed(self.random_state)
        self._preprocessor.report_wild_runs(recordings)
        scaled, run = [self._preprocessor.scale(each) for each in recordings], Runner(verbose)
        return Described.of(scaled, find_sources(scaled, self._seed, run), run)

    def _keep(self, trained: Trained, classes: NDArray[Any]) -> None:
        self._model, self._alarm, self._examples, self._left_out = trained
        self.classes_, seen = classes, self._examples.codes[self._examples.has_values]
        for k in np.setdiff1d(np.arange(len(classes)), seen):
            warn(
                f"The marks of {classes.tolist()[k]!r} hold only gaps and wild values, which are "
                "no evidence of a regime. Mark a stretch that has values."
            )

    def _predictive_losses(self, scaled: Floats) -> Floats:
        return deviances_under(self._model, self._model.linear, scaled, scaled)
