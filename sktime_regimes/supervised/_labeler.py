"""Label one series step by step: a mark, new labels, the next question."""

from collections.abc import Hashable
from copy import copy
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.guided.questions import doubts, questions
from .._algorithms.guided.sources import HOPS_PER_WIDTH, PIECE
from .._algorithms.guided.training import Solution, finished, solve
from .._algorithms.numerics.arrays import Floats, Ints, runs
from .._base.parameters import COUNT, check_arguments
from .._input.labels import Labels, encode, label_array, read_labels
from .._input.marks import is_table_of_marks, read_marks
from .._input.reading import Recording
from .._input.tables import as_pandas
from ._supervised import require_classes
from ._window import Window

if TYPE_CHECKING:
    from ._guided import GuidedSegmenter


class Labeler:
    """Labels one series anew after each mark. Get one from `GuidedSegmenter.labeler`.

    To go on another day, save its `marks`, and pass them to a new labeler.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import GuidedSegmenter
    >>> x = np.random.default_rng(0).normal(size=900) + np.repeat([0, 5, 0], 300)
    >>> labeler = GuidedSegmenter(random_state=0).labeler(x)
    >>> labeler.mark("idle", 50, 70).mark("busy", 400, 420).labels[[299, 300]].tolist()
    ['idle', 'busy']
    """

    def __init__(self, estimator: "GuidedSegmenter", recording: Recording, marks: Any) -> None:
        self._estimator, self._recording, self._index = estimator, recording, recording.index
        # Each row's position among the names, or -1 without a mark. None is "cannot tell".
        self._names: list[Any] = [None]
        self._marked = np.full(len(self._index), -1, np.int16)
        if is_table_of_marks(marks := as_pandas(marks)):
            found = zip(*read_marks(marks, len(self._index), self._index))
            for start, end, label in sorted(found, key=lambda mark: mark[2] is not None):
                self._marked[start:end] = self._position(label)
        elif marks is not None:
            codes, classes = read_labels(marks, [recording])
            self._marked[:] = np.r_[[*map(self._position, classes.tolist())], -1][codes]
        with estimator._fitting():
            is_long = recording.values.size > PIECE
            self._described = estimator._describe([recording], estimator.verbose or is_long)

    def mark(
        self,
        label: Hashable,
        start: Any = None,
        end: Any = None,
        *,
        first: Any = None,
        last: Any = None,
    ) -> Self:
        """Name a stretch. That overrides any earlier mark there.

        Parameters
        ----------
        label : number, str or None
            None means "cannot tell". The stretch then teaches nothing, and is not asked again.
        start, end : int, optional
            Its first row, and the row after its last.
        first, last : entries of the index of X, optional
            In place of those. Both belong to the stretch.
        """
        if not pd.api.types.is_scalar(label):
            raise TypeError(f"label must be a number, a string or None, not {label!r}.")
        cells = {"regime": label, "start": start, "end": end, "first": first, "last": last}
        if all(each is None for each in (start, end, first, last)):
            raise ValueError("A mark needs start and end, or first and last.")
        table = pd.DataFrame([cells], dtype=object)
        (start,), (end,), (label,) = read_marks(table, len(self._index), self._index)
        self._marked[start:end] = self._position(label)
        for name in ("_known", "_solution", "_doubt"):
            vars(self).pop(name, None)
        return self

    @property
    def marks(self) -> pd.DataFrame:
        """A row per mark: `start`, `end`, `first`, `last` and `regime`.

        Marks of one label that touch are joined.
        """
        starts, ends = runs(self._marked)
        is_marked = self._marked[starts] >= 0
        names = label_array(self._names[k] for k in self._marked[starts[is_marked]])
        return self._table(starts[is_marked], ends[is_marked]).assign(regime=names)

    @property
    def labels(self) -> pd.Series:
        """The label of every row, on the index of X. A marked row keeps its own."""
        if self._solution is None:
            return pd.Series(None, self._index, object, "labels")
        return pd.Series(
            pd.Index(self._known.classes).take(self._codes), self._index, name="labels"
        )

    @property
    def left_out(self) -> pd.DataFrame:
        """How many marks are named rightly when left out. See `GuidedSegmenter.left_out_`."""
        counts = np.zeros((0, 3), int) if self._solution is None else self._solution.left_out
        return left_out_table(counts, self._known.classes)

    def suggest(self, n: int = 1) -> pd.DataFrame:
        """Return up to `n` stretches to mark next, the best first.

        They overlap neither each other nor a mark. The first questions show the largest kinds of
        behaviour, and later ones what is in doubt or unlike anything marked.

        Returns
        -------
        DataFrame
            `start` and the exclusive `end` are rows, and `first` and `last` entries of the index.
            `guess` is the present label in the middle.
        """
        check_arguments("suggest", {"n": [COUNT]}, n=n)
        width = 1 if self._solution is None else HOPS_PER_WIDTH * self._solution.pool.step
        found = islice(questions(self._described, self._doubt, self._marked < 0, width), n)
        starts, ends = np.array(list(found), np.intp).reshape(-1, 2).T
        guesses = None
        if self._solution is not None:
            guesses = self._known.classes[self._solution.labels[(starts + ends) // 2]]
        return self._table(starts, ends).assign(guess=guesses)

    def fitted(self) -> "GuidedSegmenter":
        """Return the model that `fit` would make of these marks. It labels other series too."""
        if self._solution is None:
            raise ValueError("There is no mark yet. Name a stretch by mark(label, start, end).")
        model = copy(self._estimator)
        with model._threads():
            model._keep(finished(self._described, self._solution), self._known.classes)
        return model

    def plot(self, *, figure: Any = None) -> Any:
        """Return a figure in which a drag of the mouse marks a stretch.

        It shows the series, the marks, the labels, the doubt, and a close view of the next
        question. In a script, call `matplotlib.pyplot.show()`. A notebook needs ipympl, and
        ``%matplotlib widget``.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            An empty one to draw on.
        """
        return Window(self, figure).figure

    def _position(self, label: Any) -> int:
        if label not in self._names:
            require_classes(len(self._names))
            self._names.append(label)
        return self._names.index(label)

    def _table(self, starts: Ints, ends: Ints) -> pd.DataFrame:
        index = self._index.to_flat_index()
        places = {"start": starts, "end": ends, "first": index[starts], "last": index[ends - 1]}
        return pd.DataFrame(places)

    @cached_property
    def _known(self) -> Labels:
        """The marks as codes. A name whose marks were all overridden has none."""
        in_use = self._marked[runs(self._marked)[0]]
        codes, classes = encode(
            label_array(name if k in in_use else None for k, name in enumerate(self._names))
        )
        return Labels(np.r_[codes, -1].astype(np.int16)[self._marked], classes)

    @cached_property
    def _solution(self) -> Solution | None:
        if len(self._known.classes) == 0:
            return None
        with (estimator := self._estimator)._threads():
            return solve(self._described, self._known.codes, estimator.classifier, estimator._seed)

    @property
    def _codes(self) -> Ints:
        """The `labels`, as positions among the known classes, or -1 before any mark."""
        codes = self._known.codes
        return np.where(codes < 0, self._solution.labels if self._solution else -1, codes)

    @cached_property
    def _doubt(self) -> Floats | None:
        """At `places_of` the series. One regime leaves nothing in doubt."""
        if self._solution is None or not self._solution.pool.experts:
            return None
        return doubts(self._described, self._solution.pool.experts, self._solution.labels)


def left_out_table(counts: Ints, classes: NDArray[Any]) -> pd.DataFrame:
    """Return the counts of `train_experts` with their names."""
    return pd.DataFrame(
        counts.copy(), pd.Index(classes, name="regime"), ["marks", "tested", "right"]
    )
