"""What the supervised estimators share: labelled examples in, regimes that come and go."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.arrays import Floats, runs
from .._algorithms.tracking import Alarm
from .._base.compat import N_JOBS, RANDOM_STATE, draw_seed
from .._base.frontend import Frontend, fit_frontend
from .._base.labels import Labels, label_array
from .._base.reading import Recording
from .._base.running import Runner, one_thread, warn
from ._stream import Stream

# More distinct labels than this are measurements, not regimes.
MAX_CLASSES = 256

# The stretches of scaled samples that belong to one regime.
Examples = list[Floats]


class Supervised:
    """The engine behind a detector and a classifier.

    It holds one record per regime, of a type that a subclass chooses, and assembles the model
    from those. Nothing is changed until every step that can fail has passed.
    """

    _parameter_constraints = {
        "random_state": RANDOM_STATE,
        "n_jobs": N_JOBS,
        "verbose": ["verbose"],
    }
    _copy_lag: int | None = 1  # twin sensors stay, since a later regime may part them

    random_state: Any
    n_jobs: int | None
    verbose: int
    check_is_fitted: Callable[[], None]
    _read_examples: Callable[[Any], list[Recording]]
    _model: Any

    def stream(self) -> Stream:
        """Return a stream that names the running regime as samples arrive."""
        self.check_is_fitted()
        unknown_label = getattr(self, "unknown_label", None)
        return Stream(self._frontend, self._model, self._alarm, self.classes_, unknown_label)

    def remove_regime(self, label: Hashable) -> Self:
        """Forget a regime, in place. No other is retrained."""
        self.check_is_fitted()
        labels = self.classes_.tolist()
        if label not in labels:
            raise ValueError(f"There is no regime {label!r}. The regimes are {labels}.")
        if len(labels) == 1:
            raise ValueError(f"{label!r} is the only regime, and at least 1 must remain.")
        records = dict(zip(labels, self._records))
        del records[label]
        with one_thread():
            self._adopt(records, self._frontend)
        return self

    def _add_regime(self, label: Hashable, X: Any, design: Any) -> Self:
        self.check_is_fitted()
        if not isinstance(label, Hashable) or pd.isna(label) is True:
            raise TypeError(f"label must be a number or a string, not {label!r}.")
        if label in self.classes_.tolist():
            raise ValueError(f"The regime {label!r} exists. Use update, or remove_regime first.")
        recordings = self._read_examples(X)
        codes = np.zeros(sum(len(recording.values) for recording in recordings), np.intp)
        with one_thread():
            self._study_more(recordings, Labels(codes, label_array([label])), design)
        return self

    def _study(self, recordings: list[Recording], labels: Labels) -> None:
        """Fit all regimes."""
        stretches = _stretches(recordings, labels)
        frontend = fit_frontend(recordings, self._copy_lag)
        self._frontend, examples = _scale(frontend, stretches)
        self._seed = draw_seed(self.random_state)
        self._prepare(examples)
        self._adopt(self._train_all(examples, {}, None), self._frontend)

    def _study_more(self, recordings: list[Recording], labels: Labels, design: Any = None) -> None:
        """Extend the regimes that are known, and add those that are not."""
        frontend, examples = _scale(self._frontend, _stretches(recordings, labels))
        _warn_if_blind(frontend, recordings)
        known = dict(zip(self.classes_.tolist(), self._records))
        self._adopt(known | self._train_all(examples, known, design), frontend)

    def _train_all(
        self, examples: dict[Any, Examples], known: dict[Any, Any], design: Any
    ) -> dict[Any, Any]:
        def train(label: Any) -> Any:
            if label in known:
                return self._extend(label, known[label], examples[label])
            return self._train(label, examples, known, design)

        labels = list(examples)
        return dict(zip(labels, Runner(self.n_jobs, self.verbose)(train, labels, "Regimes")))

    def _adopt(self, records: dict[Any, Any], frontend: Frontend) -> None:
        self._model, thresholds = self._assemble(records)
        self._records, self._frontend = tuple(records.values()), frontend
        self._alarm = Alarm(thresholds)
        self.classes_: NDArray[Any] = label_array(records)
        self._note_regimes()

    def _note_regimes(self) -> None:
        """Set the fitted attributes that list something for each regime."""

    def _prepare(self, examples: dict[Any, Examples]) -> None:
        """Settle what all regimes share."""

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], design: Any
    ) -> Any:
        """Return the record of a new regime. `design` is its own predictor or expert, if any."""
        raise NotImplementedError

    def _extend(self, label: Any, record: Any, examples: Examples) -> Any:
        """Return the record of a regime that has more examples."""
        raise NotImplementedError

    def _assemble(self, records: dict[Any, Any]) -> tuple[Any, Floats]:
        """Return the model, and the threshold of each regime's alarm."""
        raise NotImplementedError


def _stretches(recordings: list[Recording], labels: Labels) -> dict[Any, list[Recording]]:
    """Cut the recordings at every change of label, so that no window crosses one."""
    if not 0 < len(labels.classes) <= MAX_CLASSES:
        raise ValueError(
            f"y must name from 1 to {MAX_CLASSES} regimes, and has {len(labels.classes)} "
            "distinct labels."
        )
    found: list[list[Recording]] = [[] for _ in labels.classes]
    ends = np.cumsum([len(recording.values) for recording in recordings])
    for recording, codes in zip(recordings, np.split(labels.codes, ends[:-1])):
        for start, end in zip(*runs(codes)):
            if codes[start] >= 0:
                found[codes[start]].append(recording._replace(values=recording.values[start:end]))
    return dict(zip(labels.classes.tolist(), found))


def _scale(
    frontend: Frontend, stretches: dict[Any, list[Recording]]
) -> tuple[Frontend, dict[Any, Examples]]:
    for parts in stretches.values():  # however rare a regime is, its values are not wild
        frontend = frontend.widened(parts)
    return frontend, {k: [frontend.scale(part) for part in parts] for k, parts in stretches.items()}


def _warn_if_blind(frontend: Frontend, recordings: list[Recording]) -> None:
    scaling, copies = frontend.scaling, [copy.channel for copy in frontend.copies]
    values = np.concatenate([frontend.channels.align(recording) for recording in recordings])
    differs = (np.isfinite(values) & ~np.isclose(values, scaling.center, 1e-9, 0)).any(axis=0)
    blind = np.setdiff1d(np.flatnonzero(differs), [*scaling.used, *copies])
    if len(blind):
        names = frontend.channels.names or range(frontend.channels.count)
        warn(
            f"The channels {[names[c] for c in blind]} were constant or empty in fit, and stay "
            "ignored. To use them, fit again on all the data."
        )
