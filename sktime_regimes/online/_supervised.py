"""What the supervised estimators share: labelled examples in, regimes that come and go."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.arrays import Floats, runs
from .._algorithms.decoding.alarm import Alarm
from .._base.parameters import N_JOBS, RANDOM_STATE, VERBOSE, draw_seed
from .._base.running import Runner, one_thread, warn
from .._base.stream import Stream
from .._input.labels import Labels, label_array
from .._input.preprocessor import Preprocessor, fit_preprocessor
from .._input.reading import Recording

# More distinct labels than this are measurements, not regimes.
MAX_CLASSES = 256

# The stretches of scaled samples that belong to one regime.
Examples = list[Floats]


class Supervised:
    """The engine behind a detector and a classifier.

    It holds one record per regime, of a type that a subclass chooses, and assembles the model
    from those. Nothing is changed until every step that can fail has passed.
    """

    _constraints = {
        "random_state": RANDOM_STATE,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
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
        return Stream(self._preprocessor, self._model, self._alarm, self.classes_, unknown_label)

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
            self._set_model(records, self._preprocessor)
        return self

    def _add_regime(self, label: Hashable, X: Any, template: Any) -> Self:
        self.check_is_fitted()
        if not isinstance(label, Hashable) or pd.isna(label) is True:
            raise TypeError(f"label must be a number or a string, not {label!r}.")
        if label in self.classes_.tolist():
            raise ValueError(f"The regime {label!r} exists. Use update, or remove_regime first.")
        recordings = self._read_examples(X)
        codes = np.zeros(sum(len(recording.values) for recording in recordings), np.intp)
        with one_thread():
            self._update_regimes(recordings, Labels(codes, label_array([label])), template)
        return self

    def _fit_regimes(self, recordings: list[Recording], labels: Labels) -> None:
        """Fit all regimes."""
        stretches = _stretches(recordings, labels)
        preprocessor = fit_preprocessor(recordings, self._copy_lag)
        self._preprocessor, examples = _scale(preprocessor, stretches)
        self._seed = draw_seed(self.random_state)
        self._prepare(examples)
        self._set_model(self._train_all(examples, {}, None), self._preprocessor)

    def _update_regimes(
        self, recordings: list[Recording], labels: Labels, template: Any = None
    ) -> None:
        """Extend the regimes that are known, and add those that are not."""
        preprocessor, examples = _scale(self._preprocessor, _stretches(recordings, labels))
        _warn_of_ignored_channels(preprocessor, recordings)
        known = dict(zip(self.classes_.tolist(), self._records))
        self._set_model(known | self._train_all(examples, known, template), preprocessor)

    def _train_all(
        self, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> dict[Any, Any]:
        def train(label: Any) -> Any:
            if label in known:
                return self._extend(label, known[label], examples[label])
            return self._train(label, examples, known, template)

        labels = list(examples)
        return dict(zip(labels, Runner(self.n_jobs, self.verbose)(train, labels, "Regimes")))

    def _set_model(self, records: dict[Any, Any], preprocessor: Preprocessor) -> None:
        self._model, thresholds = self._assemble(records)
        self._records, self._preprocessor = tuple(records.values()), preprocessor
        self._alarm = Alarm(thresholds)
        self.classes_: NDArray[Any] = label_array(records)
        self._note_regimes()

    def _note_regimes(self) -> None:
        """Set the fitted attributes that list something for each regime."""

    def _prepare(self, examples: dict[Any, Examples]) -> None:
        """Settle what all regimes share."""

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> Any:
        """Return the record of a new regime. `template` is its own predictor or expert, if any."""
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
    preprocessor: Preprocessor, stretches: dict[Any, list[Recording]]
) -> tuple[Preprocessor, dict[Any, Examples]]:
    for parts in stretches.values():  # however rare a regime is, its values are not wild
        preprocessor = preprocessor.widened(parts)
    return preprocessor, {
        k: [preprocessor.scale(part) for part in parts] for k, parts in stretches.items()
    }


def _warn_of_ignored_channels(preprocessor: Preprocessor, recordings: list[Recording]) -> None:
    scaling, copies = preprocessor.scaling, [copy.channel for copy in preprocessor.copies]
    values = np.concatenate([preprocessor.channels.align(recording) for recording in recordings])
    differs = (np.isfinite(values) & ~np.isclose(values, scaling.center, 1e-9, 0)).any(axis=0)
    ignored = np.setdiff1d(np.flatnonzero(differs), [*scaling.used, *copies])
    if len(ignored):
        names = preprocessor.channels.names or range(preprocessor.channels.count)
        warn(
            f"The channels {[names[c] for c in ignored]} were constant or empty in fit, and stay "
            "ignored. To use them, fit again on all the data."
        )
