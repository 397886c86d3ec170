"""What a user asks after "where?": how sure, what each regime is like, and what follows what."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.arrays import Floats, Ints, runs
from .._algorithms.decoding.confidence import Verdict, judge_changes
from .._input.labels import label_array
from .._input.preprocessor import Preprocessor
from .._input.reading import Recording, read_series
from .running import one_thread


class Summaries:
    """Mixin for detectors. Each table comes from the labels that `transform` gives."""

    classes_: NDArray[Any]
    _preprocessor: Preprocessor
    _answer: Callable[[Recording], tuple[NDArray[Any], Floats]]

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
        """
        recording = read_series(X)
        labels = self._answer(recording)[0]
        points = runs(labels)[0][1:]
        with one_thread():
            verdicts = judge_changes(self._preprocessor.scale(recording), points)
        changes = {
            "ilocs": points,
            "time": recording.index[points].to_flat_index(),
            "from_regime": labels[points - 1],
            "to_regime": labels[points],
        }
        kinds = dict(zip(Verdict._fields, (float, np.intp, np.intp, np.intp)))
        judged = pd.DataFrame(verdicts, columns=[*kinds]).astype(kinds).round({"confidence": 6})
        names, used = self._channel_names(X, recording), self._preprocessor.scaling.used
        judged["channel"] = [names[used[c]] if c >= 0 else "correlation" for c in judged["channel"]]
        return pd.DataFrame(changes).join(judged)

    def describe_regimes(self, X: Any) -> pd.DataFrame:
        """Return a row per regime, indexed by its label.

        Returns
        -------
        DataFrame
            Its `share` of the samples, its number of `visits`, their `mean_length` in samples, and
            each channel's mean and standard deviation in the units of X, without wild values.
        """
        recording = read_series(X)
        codes, regimes = self._codes(recording)
        counts, visits = (
            np.bincount(c, None, len(regimes)) for c in (codes, codes[runs(codes)[0]])
        )
        table = pd.DataFrame({"share": counts / len(codes), "visits": visits})
        table["mean_length"] = counts / table["visits"]

        channels, scaling = self._preprocessor.channels, self._preprocessor.scaling
        values = channels.align(recording)
        wild = ~np.isfinite(values)
        wild[:, scaling.used] = np.isnan(scaling.apply(values)[0])
        names = self._channel_names(X, recording)
        moments = pd.DataFrame(np.where(wild, np.nan, values)).groupby(codes).agg(["mean", "std"])
        moments.columns = [f"{names[c]} {kind}" for c, kind in moments.columns]
        return table.join(moments).set_axis(regimes.rename("regime"))

    def transition_matrix(self, X: Any) -> pd.DataFrame:
        """Return the chance per sample of passing from each regime (row) to each (column).

        It is counted from the labels of X. The row of a regime that X does not visit is NaN.
        """
        codes, regimes = self._codes(read_series(X))
        size = len(regimes)
        counts = np.bincount(codes[:-1] * size + codes[1:], None, size**2).reshape(size, size)
        table = pd.DataFrame(counts, regimes.rename("from_regime"), regimes.rename("to_regime"))
        return table.div(table.sum(axis=1), axis=0)

    def _channel_names(self, X: Any, recording: Recording) -> list[Any]:
        channels = self._preprocessor.channels
        series_name = getattr(X, "name", None) if channels.count == 1 else None
        names = channels.names or recording.names or (series_name and [series_name])
        return list(names or range(channels.count))

    def _codes(self, recording: Recording) -> tuple[Ints, pd.Index]:
        """Return each sample's position among the regimes, which end with any `unknown_label`."""
        labels, unknown = self._answer(recording)[0], getattr(self, "unknown_label", None)
        known = self.classes_.tolist()
        regimes = pd.Index(label_array(known if unknown is None else [*known, unknown]))
        return regimes.get_indexer(labels), regimes
