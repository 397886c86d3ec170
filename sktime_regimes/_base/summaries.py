"""What a user asks after "where?": how sure, what each regime is like, and what follows what."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.changes.confidence import ChangeTest, assess_changes
from .._algorithms.hmm.counted_chain import step_counts
from .._algorithms.numerics.arrays import Floats, Ints, runs
from .._input.categories import IsNamed, are_flags, recode
from .._input.dates import durations
from .._input.labels import label_array
from .._input.preprocessor import ANGLES, Preprocessor
from .._input.reading import Recording, read_indexed
from .running import one_thread


class Summaries:
    """Mixin for detectors. Each table comes from the labels that `transform` gives.

    X may hold several recordings, as a panel or a list. The recording is then the first level of
    the table's index, and rows count from the start of each.
    """

    classes_: NDArray[Any]
    _preprocessor: Preprocessor
    _labels: Callable[[Recording], NDArray[Any]]

    @property
    def _is_named(self) -> IsNamed | None:
        """Says which columns hold categories whatever their dtype. None if the model takes none."""
        return None

    def describe_changes(self, X: Any) -> pd.DataFrame:
        """Return a row per change, with how sure it is and where it may lie.

        Returns
        -------
        DataFrame
            `ilocs` is the first sample of the new segment, and `time` the index of X there. The
            change leads `from_regime` `to_regime`. `confidence` is 1 less the chance that a search
            finds so large a difference between two sides where nothing changes, autocorrelation
            allowed for. It compares level, spread, linear dynamics and correlation. `earliest` and
            `latest` are a 90% range for `ilocs`. `channel` names the one that differs most
            surely, or is "correlation" for a change between channels.
            Several recordings are the first level of the index.
        """
        return self._for_each_recording(X, self._changes_of)

    def describe_regimes(self, X: Any) -> pd.DataFrame:
        """Return a row per regime, indexed by its label, and by the recording if X has several.

        Returns
        -------
        DataFrame
            Its `share` of the samples, its number of `visits`, their `mean_length` in samples, and
            each channel's mean and standard deviation in the units of X, without wild values. With
            an index of times, its total `duration` and the `mean_duration` of a visit follow.
        """
        return self._for_each_recording(X, self._regimes_of)

    def describe_segments(self, X: Any) -> pd.DataFrame:
        """Return a row per segment, with its level, its spread and its direction.

        Returns
        -------
        DataFrame
            `start` and the exclusive `end` are rows, and `first` and `last` the index of X at the
            segment's first and last row. After its `regime` come each channel's mean, standard
            deviation and least-squares slope per row, in the units of X, without wild values. With
            an index of times, its `duration` until the next segment follows. Several recordings
            are the first level of the index.
        """
        return self._for_each_recording(X, self._segments_of)

    def transition_matrix(self, X: Any) -> pd.DataFrame:
        """Return the chance per sample of passing from each regime (row) to each (column).

        It is counted from the labels of X, within each recording, and pooled over them. The row of
        a regime that X does not visit is NaN.
        """
        codes, (regimes, *_) = zip(*map(self._codes, self._read_indexed(X)[1]))
        counts = sum(step_counts(each, len(regimes)) for each in codes)
        table = pd.DataFrame(counts, regimes.rename("from_regime"), regimes.rename("to_regime"))
        return table.div(table.sum(axis=1), axis=0)

    def _read_indexed(self, X: Any) -> tuple[pd.Index, list[Recording]]:
        return read_indexed(X, self._is_named, getattr(self, "n_features_in_", None))

    def _for_each_recording(
        self, X: Any, table_of: Callable[[Recording], pd.DataFrame]
    ) -> pd.DataFrame:
        index, recordings = self._read_indexed(X)
        if len(recordings) == 1:
            return table_of(recordings[0]._replace(index=index))
        keys = index.droplevel(-1).unique()
        return pd.concat(map(table_of, recordings), keys=keys.tolist(), names=keys.names)

    def _changes_of(self, recording: Recording) -> pd.DataFrame:
        labels = self._labels(recording)
        points = runs(labels)[0][1:]
        numbers, used = self._preprocessor.as_numbers(self._adjusted(recording))
        with one_thread():
            tests = assess_changes(numbers, points)
        changes = {
            "ilocs": points,
            "time": recording.index[points].to_flat_index(),
            "from_regime": labels[points - 1],
            "to_regime": labels[points],
        }
        kinds = dict(zip(ChangeTest._fields, (float, np.intp, np.intp, np.intp)))
        assessed = pd.DataFrame(tests, columns=[*kinds]).astype(kinds).round({"confidence": 6})
        names = self._channel_names(recording)
        assessed["channel"] = [
            names[used[c]] if c >= 0 else "correlation" for c in assessed["channel"]
        ]
        return pd.DataFrame(changes).join(assessed)

    def _regimes_of(self, recording: Recording) -> pd.DataFrame:
        codes, regimes = self._codes(recording)
        starts = runs(codes)[0]
        counts, visits = (np.bincount(c, None, len(regimes)) for c in (codes, codes[starts]))
        table = pd.DataFrame({"share": counts / len(codes), "visits": visits})
        table["mean_length"] = counts / table["visits"]
        table = table.join(self._moments(recording, codes))
        if (spans := durations(recording.index, starts)) is not None:
            by_regime = pd.Series(spans).groupby(
                pd.Categorical(codes[starts], table.index), observed=False
            )
            table["duration"], table["mean_duration"] = (
                by_regime.sum().array,
                by_regime.mean().array,
            )
        return table.set_axis(regimes.rename("regime"))

    def _segments_of(self, recording: Recording) -> pd.DataFrame:
        labels, index = self._labels(recording), recording.index.to_flat_index()
        starts, ends = runs(labels)
        places = {"start": starts, "end": ends, "first": index[starts], "last": index[ends - 1]}
        segments = np.repeat(np.arange(len(starts)), ends - starts)
        moments = self._moments(recording, segments, with_slopes=True)
        table = pd.DataFrame(places | {"regime": labels[starts]}).join(moments)
        spans = durations(recording.index, starts)
        return table if spans is None else table.assign(duration=spans)

    def _adjusted(self, recording: Recording) -> Floats:
        """Return the scaled channels in which changes are assessed. A model may remove a season."""
        return self._without_wild(recording)

    def _without_wild(self, recording: Recording) -> Floats:
        """Return the scaled channels, with NaN for gaps and wild values."""
        return self._preprocessor.apply(self._preprocessor.channels.align(recording))[0]

    def _moments(
        self, recording: Recording, groups: Ints, with_slopes: bool = False
    ) -> pd.DataFrame:
        """Return each channel's mean, standard deviation and slope, by group of rows."""
        found = []
        for name, values in self._columns(recording, groups):
            # In a unit near their size, squares neither overflow nor underflow.
            unit = np.ldexp(0.5, np.frexp(np.fmax.reduce(np.abs(values)))[1])
            by_group = pd.Series(values / unit).groupby(groups)
            moments = {"mean": by_group.mean(), "std": by_group.std()}
            if with_slopes:
                moments["slope"] = _slopes(values / unit, groups)
            found += [(unit * each).rename(f"{name} {kind}") for kind, each in moments.items()]
        return pd.concat(found, axis=1)

    def _columns(self, recording: Recording, groups: Ints) -> list[tuple[Any, Floats]]:
        """Return named columns in the user's units, without wild values, that can be averaged.

        Each category gets an indicator. Angles are unwrapped around the direction of their group.
        """
        preprocessor, scaling = self._preprocessor, self._preprocessor.scaling
        values, columns = preprocessor.channels.align(recording), []
        wild = ~np.isfinite(values)
        wild[:, scaling.used] = np.isnan(self._without_wild(recording))
        categories = dict(preprocessor.channels.categories)
        for c, name in enumerate(self._channel_names(recording)):
            column = np.where(wild[:, c], np.nan, values[:, c])
            if c in categories and not are_flags(categories[c]):
                named = enumerate(categories[c])
                columns += [(f"{name}={each}", (column == k) + 0 * column) for k, each in named]
                continue
            if c in categories:
                column = recode(column, categories[c], None, name)
            elif preprocessor.family(c) in ANGLES:
                center, unit = scaling.center[c], scaling.spread[c]
                column = center + unit * _unwrapped((column - center) / unit, groups)
            columns.append((name, column))
        return columns

    def _channel_names(self, recording: Recording) -> list[Any]:
        channels = self._preprocessor.channels
        series_name = recording.series_name if channels.count == 1 else None
        given = recording.names or (series_name and [series_name])
        names = channels.names or given
        return list(names or range(channels.count))

    def _codes(self, recording: Recording) -> tuple[Ints, pd.Index]:
        """Return each sample's position among the regimes, which end with any `unknown_label`."""
        labels, unknown = self._labels(recording), getattr(self, "unknown_label", None)
        known = self.classes_.tolist()
        regimes = pd.Index(label_array(known if unknown is None else [*known, unknown]))
        return regimes.get_indexer(labels), regimes


def _slopes(values: Floats, groups: Ints) -> pd.Series:
    """Regress the values of each group on their row numbers. Fewer than two give NaN."""
    both = pd.DataFrame({"row": np.arange(len(values)) + 0 * values, "value": values})
    centered = both - both.groupby(groups).transform("mean")
    products = centered.mul(centered["row"], axis=0).groupby(groups).sum()
    return products["value"] / products["row"]


def _unwrapped(angles: Floats, groups: Ints) -> Floats:
    """Move each angle, in radians, by whole turns to within half a turn of its group's mean."""
    sums = (np.bincount(groups, np.nan_to_num(wave(angles))) for wave in (np.sin, np.cos))
    directions = np.arctan2(*sums)[groups]
    return np.asarray(directions + (angles - directions + np.pi) % (2 * np.pi) - np.pi)
