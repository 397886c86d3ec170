"""Labels in and out: one per sample, sktime's table of segments, or a table of marks."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.numerics.arrays import Ints, runs
from .marks import is_table_of_marks, read_marks
from .reading import Recording
from .tables import as_pandas


class Labels(NamedTuple):
    """Labels as integer codes.

    Attributes
    ----------
    codes : ndarray of int, of shape (n_samples,)
        Each sample's position in `classes`, or -1 where it has no label.
    classes : ndarray of shape (n_classes,)
        The distinct labels, sorted.
    """

    codes: Ints
    classes: NDArray[Any]


def label_array(labels: Any) -> NDArray[Any]:
    """Return labels as a 1-D array, without turning a mix of numbers and text into text."""
    items = [label.item() if isinstance(label, np.generic) else label for label in labels]
    kinds = {type(label) for label in items}
    if len(kinds) == 1 and kinds <= {int, float, bool, str}:
        return np.array(items)
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


def encode(dense: Any) -> Labels:
    """Number the distinct labels in sorted order. Missing labels get -1."""
    try:
        codes, classes = pd.factorize(pd.Series(dense), sort=True)
    except TypeError as error:
        raise TypeError(f"y must hold one number or string per sample: {error}.") from None
    return Labels(codes.astype(np.intp), label_array(classes))


def read_labels(y: Any, recordings: list[Recording]) -> Labels:
    """Read the labels of all recordings.

    Parameters
    ----------
    y : array-like or table
        Anything that `dense_labels` reads, for the samples end to end. Or a list with an entry per
        recording: its labels, or its one label.
    recordings : list of Recording

    Returns
    -------
    Labels
        Of the samples of all recordings, end to end.
    """
    y = as_pandas(y)
    lengths = [len(recording.values) for recording in recordings]
    per_recording = isinstance(y, list | tuple | np.ndarray | pd.Series) and len(y) == len(lengths)
    check_label_order(y, recordings)
    if per_recording and len(lengths) == 1:  # a lone number is more likely a change point
        per_recording = not isinstance(next(iter(y)), Real)
    if per_recording and sum(lengths) > len(lengths):
        parts = [
            pd.Series([part] * length)
            if np.ndim(part) == 0
            else dense_labels(part, length, r.index)
            for part, length, r in zip(y, lengths, recordings)
        ]
        return encode(pd.concat([part.astype(object) for part in parts], ignore_index=True))
    if len(recordings) > 1 and is_table_of_marks(y):
        raise ValueError(
            f"X has {len(recordings)} recordings. Pass a list with the marks of each, or None."
        )
    index = recordings[0].index if len(recordings) == 1 else None
    return encode(dense_labels(y, sum(lengths), index))


def are_lengths(y: Any, n_samples: int) -> bool:
    """Say whether `y` lists the lengths of recordings that have `n_samples` in all."""
    if not isinstance(y, list | tuple | np.ndarray | pd.Series) or not 1 < len(y) < n_samples:
        return False
    return all(isinstance(each, Integral) for each in y) and sum(y) == n_samples


def accuracy(true: Labels, found: NDArray[Any]) -> float:
    """Return the share of the labelled samples whose label was found.

    Parameters
    ----------
    true : Labels
    found : ndarray of shape (n_samples,)
        Labels, not codes.

    Returns
    -------
    float
    """
    known = true.codes >= 0
    if not known.any():
        raise ValueError("y holds no label to compare with.")
    wanted = true.classes.astype(object)[true.codes[known]]
    return float(np.mean(wanted == found[known].astype(object)))


def check_label_order(y: Any, recordings: list[Recording]) -> None:
    """Refuse labels whose index lists the instances of a panel in another order than X does."""
    keys = [recording.key for recording in recordings]
    if isinstance(y, pd.Series | pd.DataFrame) and keys[0] is not None:
        for index in (y.index, y.index.droplevel(-1) if y.index.nlevels > 1 else y.index):
            listed = index.unique().tolist()
            if listed != keys and set(listed) == set(keys):
                raise ValueError(
                    "y lists the recordings in another order than X. Sort both by sort_index(), "
                    "or pass y.to_numpy() if it is in the order of X."
                )


def dense_labels(y: Any, length: int | None = None, index: pd.Index | None = None) -> pd.Series:
    """Return one label per sample.

    Parameters
    ----------
    y : array-like or table
        A label per sample, a Series of the labelled rows alone, a table for `read_marks`, or
        segments or change points in a column "ilocs", as sktime has them.
    length : int, optional
        The number of samples. Change points need it, and other forms are checked against it.
    index : Index, optional
        That of X, which the index of a Series must not contradict.

    Returns
    -------
    Series of shape (length,)
        With a RangeIndex. Missing where no segment covers a sample.
    """
    y = as_pandas(y)
    if isinstance(y, pd.Series) and isinstance(y.index, pd.IntervalIndex):
        y = pd.DataFrame({"ilocs": y.index, "labels": y.to_numpy()})
    if isinstance(y, pd.DataFrame) and "ilocs" in y and not is_dense_as_ilocs(y, length):
        return _from_sparse(y, length)
    if is_table_of_marks(y):
        starts, ends, labels = read_marks(y, length, index)
        rows = np.full(length or ends.max(initial=0), -1)
        for row in np.flatnonzero(pd.notna(label_array(labels))):
            rows[starts[row] : ends[row]] = row
        return _labels_at(rows, labels)
    if isinstance(y, pd.DataFrame) and "labels" in y:
        y = y["labels"]
    elif isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, np.ndarray) and y.shape[1:] == (1,):
        y = y[:, 0]
    if np.ndim(y) != 1:
        raise ValueError(
            "y must hold one label per sample, or be a frame with the columns 'ilocs' and "
            f"'labels', or 'start', 'end' and 'regime'. It has the shape {np.shape(y)}."
        )
    if isinstance(y, pd.Series) and index is not None and _is_part(y.index, index):
        return _labels_at(y.index.get_indexer(index), y.tolist())
    if length is not None and len(y) != length:
        raise ValueError(
            f"y has {len(y)} labels for {length} samples. Change points must come as "
            "pd.DataFrame({'ilocs': points}), and several recordings as a list of series."
        )
    if isinstance(y, pd.Series) and index is not None:
        _check_same_index(y.index, index)
    return pd.Series(y).reset_index(drop=True)


def is_dense_as_ilocs(table: pd.DataFrame, length: int | None) -> bool:
    """Say whether a lone column "ilocs" holds a label per sample, as some of sktime's detectors'.

    Change points are fewer than the samples, and do not repeat.
    """
    if list(table) != ["ilocs"] or table["ilocs"].dtype.kind not in "iuf":
        return False
    return len(table) == length or (length is None and not table["ilocs"].is_unique)


def _is_part(of_y: pd.Index, of_x: pd.Index) -> bool:
    """Say whether y has some rows of X. An index of 0, 1, 2, ... more likely lacks its end."""
    if len(of_y) >= len(of_x) or of_y.equals(pd.RangeIndex(len(of_y))):
        return False
    if len(strays := of_y[~of_y.isin(of_x) | of_y.duplicated()]):
        raise ValueError(
            f"y has {len(of_y)} labels for {len(of_x)} samples, and its entry {strays[0]} repeats "
            "or is not in the index of X."
        )
    return True


def _check_same_index(of_y: pd.Index, of_x: pd.Index) -> None:
    """Refuse different indexes, unless one only numbers its rows and y is in order."""
    plain = pd.RangeIndex(len(of_y))
    if of_y.equals(of_x) or of_y.equals(plain):
        return
    if not (of_x.equals(plain) and of_y.is_monotonic_increasing):
        raise ValueError("X and y have different indexes. Align them, or pass y.to_numpy().")


def _from_sparse(table: pd.DataFrame, length: int | None) -> pd.Series:
    places = table["ilocs"]
    if len(table) and isinstance(places.iloc[0], pd.Interval):
        starts, ends = _bounds(places)
        labels = table["labels"] if "labels" in table else pd.Series(range(len(table)))
        length = int(ends.max()) if length is None else length
    elif length is None:
        raise ValueError("Change points do not say how long the series is. Pass dense labels.")
    elif places.duplicated().mean() > 0.5:
        raise ValueError(
            f"The 'ilocs' of y repeat like labels, but there are {len(table)} for {length} samples."
        )
    else:
        edges = np.unique(np.r_[0, places.to_numpy(dtype=float), length])
        starts, ends = edges[:-1], edges[1:]
        labels = pd.Series(range(len(starts)))
        if "labels" in table:
            if not np.array_equal(starts, places):
                raise ValueError(
                    "Labelled 'ilocs' must be the start of each segment, rising from 0."
                )
            labels = table["labels"]
    is_outside = starts.min() < 0 or ends.max() > length
    if is_outside or np.any(np.r_[starts, ends] % 1):
        raise ValueError(f"The 'ilocs' of y must be whole positions from 0 to {length}.")
    rows = np.full(length, -1)
    for row, (start, end) in enumerate(zip(starts.astype(int), ends.astype(int))):
        if np.any(rows[start:end] >= 0):
            raise ValueError(f"Segment {row} of y overlaps an earlier one.")
        rows[start:end] = row
    return _labels_at(rows, list(labels))


def _labels_at(rows: Ints, labels: list[Any]) -> pd.Series:
    """Return the `labels` at these positions, and None for -1."""
    return pd.Series(label_array([*labels, None]).astype(object)[rows]).infer_objects()


def detector_labels(answer: Any, length: int, finds_anomalies: bool = False) -> NDArray[Any]:
    """Return a label per sample from what any sktime detector's `predict` returns.

    Parameters
    ----------
    answer : DataFrame, Series or array
        Points, a label per sample in a column of any name, or intervals with or without labels.
    length : int
        The number of samples.
    finds_anomalies : bool, default=False
        Whether points are anomalous samples, and not changes.

    Returns
    -------
    ndarray of int, of shape (length,)
        What no interval or anomaly covers is one more regime, -1.
    """
    table = pd.DataFrame(answer)
    if isinstance(table.index, pd.IntervalIndex):
        table = table.reset_index(names="ilocs")
    if table.empty:
        return np.zeros(length, int)
    places = table["ilocs"] if "ilocs" in table else table.iloc[:, 0]
    if isinstance(places.iloc[0], pd.Interval):
        return _interval_labels(places, table.drop(columns=places.name), length)
    if len(table) == length:
        return encode(table.get("labels", places)).codes
    if finds_anomalies:
        return np.where(np.isin(np.arange(length), places), 0, -1)
    return dense_labels(pd.DataFrame({"ilocs": places.to_numpy(dtype=float)}), length).to_numpy()


def _interval_labels(intervals: pd.Series, names: pd.DataFrame, length: int) -> Ints:
    starts, ends = np.ceil(_bounds(intervals)).astype(np.intp).clip(0, length)
    order = np.argsort(starts)
    labels = np.argsort(order)
    if names.size:
        labels = encode(names["labels"] if "labels" in names else names.iloc[:, 0]).codes
        # sktime's WindowSegmenter labels every sample, but writes each end as the last one.
        if np.array_equal(np.r_[0, ends[order] + 1], np.r_[starts[order], length]):
            ends = ends + 1
    dense = np.full(length, -1)
    for row in order:
        dense[starts[row] : ends[row]] = labels[row]
    return dense


def _bounds(intervals: pd.Series) -> NDArray[Any]:
    """Return the first sample of each interval, and the one after its last, as two rows."""
    return np.transpose([(i.left + i.open_left, i.right + i.closed_right) for i in intervals])


def segment_table(labels: NDArray[Any]) -> pd.DataFrame:
    """Return the runs of dense `labels` as sktime's segments: left-closed `ilocs`, and labels."""
    starts, ends = runs(labels)
    intervals = pd.IntervalIndex.from_arrays(starts, ends, closed="left")
    return pd.DataFrame({"ilocs": intervals, "labels": labels[starts]})


def read_panel_labels(y: Any, recordings: list[Recording]) -> Labels:
    """Give each sample the label of its series.

    Parameters
    ----------
    y : array-like of shape (n_series,) or (n_series, 1)
    recordings : list of Recording

    Returns
    -------
    Labels
        Of the samples of all recordings, end to end.
    """
    y = as_pandas(y)
    check_label_order(y, recordings)
    if np.ndim(y) == 2 and np.shape(y)[1] == 1:
        y = np.asanyarray(y)[:, 0]
    if np.ndim(y) != 1 or len(y) != len(recordings):
        raise ValueError(
            f"y must hold one label for each of the {len(recordings)} series in X, and has the "
            f"shape {np.shape(y)}."
        )
    codes, classes = encode(y)
    return Labels(np.repeat(codes, [len(r.values) for r in recordings]), classes)
