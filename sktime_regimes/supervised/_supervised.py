"""What the supervised estimators share: labelled examples in, regimes that come and go.

A public estimator has two bases. A method (`PredictorBank` or `DesignerExperts`) writes `_prepare`,
`_train`, `_extend` and `_assemble`. An interface (`SupervisedDetector` or `SupervisedClassifier`)
writes `_read_examples`, `_folds` and `_count_errors`. `Supervised._fit_regimes` calls them in turn.
"""

from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.evaluation.validation import (
    Choice,
    Fold,
    cross_validate,
    is_clearly_lower,
    stretches_of,
)
from .._algorithms.features.scaling import LONGEST_BURST
from .._algorithms.features.windows import PIECE_ROWS, thinned
from .._algorithms.numerics.arrays import Floats, Ints
from .._algorithms.streaming.alarm import (
    ALARM_SAMPLES,
    FALSE_ALARM_RATE,
    Alarm,
    Extent,
    measure_extent,
)
from .._algorithms.streaming.strays import WithStrays
from .._base.parameters import N_JOBS, RANDOM_STATE, VERBOSE, draw_seed, options
from .._base.running import Runner, one_thread, threads
from .._base.stream import Stream
from .._input.categories import MAX_CATEGORIES
from .._input.labels import Labels, label_array
from .._input.messages import is_in_cross_validation
from .._input.preprocessor import Preprocessor, fit_preprocessor
from .._input.reading import Recording

# The stretches of scaled samples that belong to one regime, each of shape (n_samples, n_channels).
Examples = list[Floats]
# Returns a candidate's model, trained on examples of each regime.
Candidate = Callable[[dict[Any, Examples]], Any]

# These constants are our choices.
# Fewer labelled changes than this do not show the delay that a higher temperature costs.
_FEWEST_CHANGES = 10
# About this many rows of each regime show which channels can be spared.
_USUAL_SAMPLES = 600


class Learned(NamedTuple):
    """What is known of the regimes.

    Attributes
    ----------
    records : dict of label to record
        From `_train` or `_extend`.
    steps : Counter of (label, label)
        How often a sample of the first regime is followed by one of the second.
    extents : dict of label to Extent or None
        Where each regime's samples lie, for the alarm. None if they are too few.
    """

    records: dict[Any, Any]
    steps: Counter[tuple[Any, Any]]
    extents: dict[Any, Extent | None]


class Supervised:
    """The engine behind a detector and a classifier.

    It holds one record per regime, of a type that a subclass chooses, and assembles the model
    from those. Nothing is changed until every step that can fail has passed.
    """

    _constraints = {
        "random_state": RANDOM_STATE,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
        "class_weight": [options("balanced"), dict, None],
    }
    # Only delayed copies of a channel are left out. Twins stay, since a later regime may part them.
    _copy_lag: int | None = 1
    # A stream's costs are divided by `_temperature`, which `_choose` takes from `_temperatures`.
    _temperatures: Sequence[float] = (1.0,)
    _temperature = 1.0
    _steps: Counter[tuple[Any, Any]] = Counter()
    _extents: dict[Any, Extent | None] = {}

    # The variance by which each channel may move between recordings, if the model allows for that.
    _wander: Floats | None = None

    # The range of each regime's scaled channels and some of its rows, for `WithStrays`.
    _usual: dict[Any, tuple[Floats, Floats]] = {}

    class_weight: Any
    random_state: Any
    n_jobs: int | None
    verbose: int
    _require_model: Callable[[str], None]
    _model: Any
    # Reads the X of `add_regime`.
    _read_examples: Callable[[Any], list[Recording]]
    # Yields the folds for `_choose`, given the recordings, their labels, and their examples.
    _folds: Callable[[list[Recording], Labels, dict[Any, Examples]], Iterator[Fold]]
    # Returns a model's errors on a fold at each temperature, given the labels of its regimes.
    _count_errors: Callable[[Any, Fold, Sequence[float], list[Any]], list[float]]

    def stream(self, sensitivity: float = 1.0) -> Stream:
        """Return a stream that names the running regime as samples arrive.

        Parameters
        ----------
        sensitivity : float, default=1.0
            A larger value raises alarms sooner and more often. Try 0.5 to 2.
        """
        self._require_model("stream")
        unknown_label = getattr(self, "unknown_label", None)
        factors = self._class_factors(self.classes_.tolist(), self._model.priors)
        model = self._model
        if self._usual and min(len(self._preprocessor.scaling.used), len(self.classes_)) > 1:
            ranges, samples = zip(*map(self._usual.__getitem__, self.classes_.tolist()))
            model = WithStrays(model, _range_of(np.concatenate(ranges)), samples)
        return Stream(
            self._preprocessor,
            model,
            self._alarm,
            self.classes_,
            sensitivity,
            unknown_label,
            factors,
        )

    def remove_regime(self, label: Hashable) -> Self:
        """Forget a regime, in place. No other is retrained."""
        self._require_model("remove_regime")
        labels = self.classes_.tolist()
        if label not in labels:
            raise ValueError(f"There is no regime {label!r}. The regimes are {labels}.")
        if len(labels) == 1:
            raise ValueError(f"{label!r} is the only regime, and at least 1 must remain.")
        records = dict(zip(labels, self._records))
        steps = Counter({pair: n for pair, n in self._steps.items() if label not in pair})
        extents = {k: extent for k, extent in self._extents.items() if k != label}
        del records[label]
        with one_thread():
            self._set_model(Learned(records, steps, extents), self._preprocessor)
        return self

    def _add_regime(self, label: Hashable, X: Any, template: Any) -> Self:
        """Learn the regime `label` from all of X. `template` is as in `_train`."""
        self._require_model("add_regime")
        if not isinstance(label, Hashable) or pd.isna(label) is True:
            raise TypeError(f"label must be a number or a string, not {label!r}.")
        if label in self.classes_.tolist():
            raise ValueError(f"The regime {label!r} exists. Use update, or remove_regime first.")
        recordings = self._read_examples(X)
        codes = np.zeros(sum(len(recording.values) for recording in recordings), np.intp)
        with threads(self.n_jobs):
            self._update_regimes(recordings, Labels(codes, label_array([label])), template)
        return self

    def _fit_regimes(self, recordings: list[Recording], labels: Labels) -> None:
        """Fit all regimes anew. `labels` has a code for each sample of the `recordings`."""
        stretches = _stretches(recordings, labels)
        preprocessor = fit_preprocessor(recordings, self._copy_lag)
        self._preprocessor, examples = _scale(preprocessor, stretches, known=[])
        self._seed = draw_seed(self.random_state)
        self._steps = _count_steps(recordings, labels)
        self._check_class_weight(list(examples))
        self._wander = self._measure_wander(recordings, labels)
        self._prepare(examples, self._folds(recordings, labels, examples))
        records = self._train_all(examples, known={}, template=None)
        extents = self._measure_extents(examples, {}, len(recordings))
        self._set_model(Learned(records, self._steps, extents), self._preprocessor)
        if not self._is_as_published():
            self._note_usual(examples)

    def _update_regimes(
        self, recordings: list[Recording], labels: Labels, template: Any = None
    ) -> None:
        """Extend the regimes that are known, and add those that are not.

        The arguments are those of `_fit_regimes`, and the `template` of `_train`.
        """
        preprocessor, examples = _scale(
            self._preprocessor, _stretches(recordings, labels), self.classes_.tolist()
        )
        preprocessor.report_ignored(recordings)
        known = dict(zip(self.classes_.tolist(), self._records))
        if len(known | examples) > MAX_CATEGORIES:
            raise ValueError(
                f"That would make {len(known | examples)} regimes, and the limit is "
                f"{MAX_CATEGORIES}. Use remove_regime first."
            )
        learned = Learned(
            known | self._train_all(examples, known, template),
            self._steps + _count_steps(recordings, labels),
            self._measure_extents(examples, known, len(recordings)),
        )
        self._set_model(learned, preprocessor)
        if self._usual:
            self._note_usual(examples, known)

    def _note_usual(self, examples: dict[Any, Examples], known: Container[Any] = ()) -> None:
        usual = dict(self._usual)
        for label, parts in examples.items():
            sample = np.concatenate(thinned(parts, _USUAL_SAMPLES, _USUAL_SAMPLES))
            old_range, sample = usual[label] if label in known else (sample, sample)
            usual[label] = _range_of(np.concatenate([old_range, *parts])), sample
        self._usual = usual

    def _choose(
        self,
        candidates: list[Candidate],
        with_wander: list[Candidate],
        labels: list[Any],
        folds: Iterator[Fold],
        is_tempered: bool,
    ) -> int:
        """Choose a candidate by cross-validation, and set `_temperature` and `_wander` to suit it.

        Parameters
        ----------
        candidates : list of Candidate
            The default first.
        with_wander : list of Candidate
            Those that add `_wander` to their variances. Folds of one recording cannot show the
            merit of that, so there they win unless they are clearly worse. Across recordings they
            must be clearly better. If none wins, `_wander` becomes None.
        labels : list
            The regimes, in the order of the folds.
        folds : iterator of Fold
        is_tempered : bool
            Whether the temperature is to be chosen too.

        Returns
        -------
        int
            A position in ``candidates + with_wander``.
        """
        n_changes = sum(n for (old, new), n in self._steps.items() if old != new)
        may_temper = is_tempered and n_changes >= _FEWEST_CHANGES
        temperatures = self._temperatures if may_temper else self._temperatures[:1]
        n_settings = len(candidates + with_wander) * len(temperatures)
        choice = Choice(candidate=0, variant=0, error_rate=np.inf)
        keeps_wander = False
        if len(labels) > 1 and n_settings > 1:
            kept = list(folds)
            choice = self._validate(candidates, labels, kept, temperatures)
            if with_wander and kept:
                other = self._validate(with_wander, labels, kept, temperatures)
                if kept[0].is_other_recording:
                    keeps_wander = is_clearly_lower(other.error_rate, choice.error_rate)
                else:
                    keeps_wander = not is_clearly_lower(choice.error_rate, other.error_rate)
                if keeps_wander:
                    choice = other._replace(candidate=len(candidates) + other.candidate)
        self._temperature = temperatures[choice.variant]
        self._wander = self._wander if keeps_wander else None
        return choice.candidate

    def _validate(
        self,
        candidates: list[Candidate],
        labels: list[Any],
        folds: list[Fold],
        temperatures: Sequence[float],
    ) -> Choice:
        def count_errors(running: list[int], fold: Fold) -> list[Any]:
            def errors_of(k: int) -> Any:
                try:
                    model = candidates[k](dict(zip(labels, fold.seen)))
                except ValueError:  # a regime is too short for this one
                    return np.full(len(temperatures), np.inf)
                return self._count_errors(model, fold, temperatures, labels)

            return Runner(self.verbose)(errors_of, running, "Candidates")

        return cross_validate(len(candidates), folds, count_errors)

    def _measure_wander(self, recordings: list[Recording], labels: Labels) -> Floats | None:
        """Return the `wander_variances` of the scaled channels, or None to allow for none."""
        return None

    def _check_class_weight(self, labels: list[Any]) -> None:
        if not isinstance(self.class_weight, dict):
            return
        # As in scikit-learn, a key may lack its label, as in a fold, if each label has its key.
        may_have_more = set(labels) <= set(self.class_weight)
        for label, weight in self.class_weight.items():
            is_positive = isinstance(weight, Real) and 0 < float(weight) < np.inf
            is_known = label in labels or may_have_more or is_in_cross_validation()
            if not (is_known and is_positive):
                raise ValueError(
                    f"class_weight must map labels of {labels} to positive numbers, and has "
                    f"{label!r}: {weight!r}."
                )

    def _class_factors(self, labels: list[Any], shares: Floats) -> Floats | None:
        """Return what `class_weight` multiplies the weight of each regime by.

        Parameters
        ----------
        labels : list
        shares : ndarray of shape (n_regimes,)
            How common each is, in any units. "balanced" takes the inverse.

        Returns
        -------
        ndarray of shape (n_regimes,), or None without a `class_weight`
        """
        if self.class_weight is None:
            return None
        if self.class_weight == "balanced":
            return 1 / shares
        return np.array([float(self.class_weight.get(label, 1)) for label in labels])

    def _weighted_errors(self, found: Ints, true: Ints, labels: list[Any]) -> float:
        """Count the wrong codes, each by the `class_weight` of its true regime.

        Parameters
        ----------
        found, true : ndarray of int, of shape (n_cases,)
            Positions in `labels`.
        labels : list

        Returns
        -------
        float
            From 0 to n_cases, since the weights are scaled to a mean of 1 over the cases.
        """
        factors = self._class_factors(labels, np.bincount(true, minlength=len(labels)) + 1e-9)
        weights = None if factors is None else factors[true]
        return float(len(true) * np.average(found != true, weights=weights))

    def _measure_extents(
        self, examples: dict[Any, Examples], known: dict[Any, Any], n_recordings: int
    ) -> dict[Any, Extent | None]:
        rate = getattr(self, "false_alarm_rate", FALSE_ALARM_RATE)
        extents = dict(self._extents)
        for label, parts in examples.items():
            values = np.concatenate(thinned(parts, ALARM_SAMPLES, PIECE_ROWS))
            old, new = extents.get(label), measure_extent(values, rate)
            if new and n_recordings > 1:  # the errors already show how far recordings differ
                new = new._replace(wander=1.0)
            if label not in known:
                extents[label] = new
            else:
                extents[label] = old.joined(new) if old and new else old
        return extents

    def _train_all(
        self, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> dict[Any, Any]:
        def train(label: Any) -> Any:
            if label in known:
                return self._extend(label, known[label], examples[label])
            return self._train(label, examples, known, template)

        labels = list(examples)
        return dict(zip(labels, Runner(self.verbose)(train, labels, "Regimes")))

    def _set_model(self, learned: Learned, preprocessor: Preprocessor) -> None:
        records, steps, extents = learned
        records = {label: records[label] for label in self._in_order(list(records))}
        self._model, thresholds = self._assemble(records, step_table(steps, list(records)))
        self._steps = steps
        self._extents = extents
        self._records = tuple(records.values())
        self._preprocessor = preprocessor
        self._alarm = Alarm.of(thresholds, tuple(map(extents.get, records)))
        self.classes_: NDArray[Any] = label_array(records)
        self._note_regimes()

    def _is_as_published(self) -> bool:
        """Say whether the rule is the paper's, which weighs all evidence as it comes."""
        raise NotImplementedError

    def _in_order(self, labels: list[Any]) -> list[Any]:
        """Return the labels as `classes_` is to list them."""
        return labels

    def _note_regimes(self) -> None:
        """Set the fitted attributes that list something for each regime."""

    def _prepare(self, examples: dict[Any, Examples], folds: Iterator[Fold]) -> None:
        """Settle what all regimes share, by `_choose` on the `folds` where there is a choice."""

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> Any:
        """Learn a new regime. It may run in a thread, beside the others.

        Parameters
        ----------
        label : hashable
        examples : dict of label to Examples
            All that this call of `fit`, `update` or `add_regime` brings.
        known : dict of label to record
            The regimes that were learned before.
        template : regressor, Expert or None
            The regime's own predictor or expert, if `add_regime` was given one.

        Returns
        -------
        record
            All that `_assemble` needs of this regime.
        """
        raise NotImplementedError

    def _extend(self, label: Any, record: Any, examples: Examples) -> Any:
        """Return a new record for a known regime, which has also learned from `examples`."""
        raise NotImplementedError

    def _assemble(self, records: dict[Any, Any], steps: Floats) -> tuple[Any, Floats]:
        """Join the regimes into a model.

        Parameters
        ----------
        records : dict of label to record
            In the order of `classes_`.
        steps : ndarray of shape (n_regimes, n_regimes)
            From `step_table`.

        Returns
        -------
        model : RegimeModel
        thresholds : ndarray of shape (n_regimes,)
            The smoothed anomaly score above which each regime rejects a sample.
        """
        raise NotImplementedError


def require_classes(count: int) -> None:
    """Refuse labels that name no regime, or too many."""
    if not 0 < count <= MAX_CATEGORIES:
        raise ValueError(
            f"y must name from 1 to {MAX_CATEGORIES} regimes, and has {count} distinct labels."
        )


def _range_of(values: Floats) -> Floats:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def _stretches(recordings: list[Recording], labels: Labels) -> dict[Any, list[Recording]]:
    """Cut the recordings at every change of label, so that no window crosses one."""
    require_classes(len(labels.classes))
    found: dict[Any, list[Recording]] = {label: [] for label in labels.classes.tolist()}
    for recording, codes in zip(recordings, _split(labels, recordings)):
        for parts, new in zip(found.values(), stretches_of(recording.values, codes, len(found))):
            parts += [recording._replace(values=values) for values in new]
    return found


def _split(labels: Labels, recordings: list[Recording]) -> list[Ints]:
    return np.split(labels.codes, np.cumsum([len(r.values) for r in recordings])[:-1])


def _count_steps(recordings: list[Recording], labels: Labels) -> Counter[tuple[Any, Any]]:
    """Count the steps from each label to the next, across any samples that have none."""
    names = labels.classes.tolist()
    n_regimes = len(names)
    known = (codes[codes >= 0] for codes in _split(labels, recordings))
    pairs = np.concatenate([codes[:-1] * n_regimes + codes[1:] for codes in known])
    found = zip(*np.unique(pairs, return_counts=True))
    return Counter({(names[p // n_regimes], names[p % n_regimes]): int(n) for p, n in found})


def step_table(steps: Counter[tuple[Any, Any]], labels: list[Any]) -> Floats:
    """Return the counts of `steps` from each of the `labels` (row) to each (column)."""
    return np.array([[steps[a, b] for b in labels] for a in labels], dtype=float)


def _scale(
    preprocessor: Preprocessor, stretches: dict[Any, list[Recording]], known: list[Any]
) -> tuple[Preprocessor, dict[Any, Examples]]:
    for label, parts in stretches.items():  # however rare a new regime is, its values are not wild
        preprocessor = preprocessor.widened(parts, LONGEST_BURST if label in known else 0)
    examples = {k: [preprocessor.scale(part) for part in parts] for k, parts in stretches.items()}
    return preprocessor, examples
