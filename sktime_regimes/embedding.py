"""Time-delay coordinates as a transformer."""

from typing import Any, Self

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Tags, TransformerTags
from sktime.transformations.base import BaseTransformer

from ._algorithms.features.delays import choose_delay, choose_dimension, delay_vectors
from ._algorithms.numerics.arrays import Floats, require_memory
from ._base.compat import Compatible
from ._base.parameters import AUTO, COUNT, check_arguments, options
from ._input.channels import Channels
from ._input.panels import map_recordings
from ._input.preprocessor import fit_preprocessor
from ._input.reading import Recording, read_recordings

__all__ = ["DelayEmbedding"]


class DelayEmbedding(Compatible, BaseTransformer):
    """Replace each channel by ``x(t), x(t - delay), ...``, the current value first.

    Frames give frames with the same index, arrays give arrays, and each recording of a panel
    is embedded on its own. The columns of a channel stay together, and are named like
    ``flow_lag0, flow_lag3``. Values and gaps pass through unchanged.

    Parameters
    ----------
    dimension : int or "auto", default="auto"
        The number of columns per channel. "auto" is the smallest that leaves about the
        fewest false nearest neighbours, up to 10.
    delay : int or "auto", default="auto"
        The samples between columns. "auto" is the first minimum of the mutual information,
        or where that has fallen by a factor of e, up to 100.
    warmup : {"repeat", "nan", "drop"}, default="repeat"
        The first ``(dimension - 1) * delay`` rows reach back before the series. They repeat
        its first value there, or hold NaN, or are dropped. After "drop", the positions that
        a later detector reports refer to the shorter series.

    Attributes
    ----------
    dimension_, delay_ : int

    Examples
    --------
    >>> from sktime_regimes import DelayEmbedding
    >>> DelayEmbedding(dimension=3, delay=1, warmup="drop").fit_transform([1, 2, 3, 4])
    array([[3., 2., 1.],
           [4., 3., 2.]])
    """

    _tags = {
        "authors": "sktime-regimes developers",
        "maintainers": "sktime-regimes developers",
        "scitype:transform-input": "Series",
        "scitype:transform-output": "Series",
        "scitype:instancewise": True,
        "X_inner_mtype": "pd.DataFrame",
        "y_inner_mtype": "None",
        "fit_is_empty": False,
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:unequal_length": True,
        "capability:categorical_in_X": False,
        "transform-returns-same-time-index": False,
    }
    _constraints = {
        "dimension": [COUNT, AUTO],
        "delay": [COUNT, AUTO],
        "warmup": [options("repeat", "nan", "drop")],
    }
    _test_params = [{}, {"dimension": 3, "delay": 2, "warmup": "nan"}]

    def __init__(
        self, dimension: int | str = "auto", delay: int | str = "auto", warmup: str = "repeat"
    ) -> None:
        self.dimension = dimension
        self.delay = delay
        self.warmup = warmup
        super().__init__()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the channels of a series or panel, and choose what is "auto". `y` is ignored."""
        with self._fitting():
            self._learn(read_recordings(X))
        return self

    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the delay vectors, of shape (n_samples, n_channels * dimension) per series."""
        self.check_is_fitted()
        found = map_recordings(self._embed, X, self._output_container != "default")
        if self._output_container == "polars" and isinstance(found, pd.DataFrame):
            if not found.columns.is_unique:
                twins = found.columns[found.columns.duplicated()].tolist()
                raise ValueError(f"polars needs unique names, and X's give duplicates: {twins}.")
            columns = {name: column.to_numpy() for name, column in found.items()}
            return nw.from_dict(columns, backend="polars").to_native()
        return found

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to X and return its delay vectors."""
        return self.fit(X).transform(X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Check X and keep the embedding, so that later steps of a pipeline keep their columns."""
        self.check_is_fitted()
        for recording in read_recordings(X):
            self._channels.align(recording)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Return the names of the columns of `transform`."""
        self.check_is_fitted()
        names = self._channels.names
        if input_features is not None:
            names = tuple(input_features)
            self._channels.align(Recording(np.empty((0, len(names))), pd.RangeIndex(0), names))
            names = self._channels.names or names
        if names is None or names == tuple(range(len(names))):
            names = tuple(f"x{position}" for position in range(self._channels.count))
        lags = range(0, self.dimension_ * self.delay_, self.delay_)
        return np.array([f"{name}_lag{lag}" for name in names for lag in lags], dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """With "pandas" or "polars", return such frames. With "default", follow the input."""
        allowed = {"transform": [options("default", "pandas", "polars"), None]}
        check_arguments("set_output", allowed, transform=transform)
        if transform is not None:
            self._output_container = transform
        return self

    @property
    def _fitted_channels(self) -> Channels:
        return self._channels

    def _learn(self, recordings: list[Recording]) -> None:
        self._channels = Channels.of(recordings)
        series = [self._channels.align(recording) for recording in recordings]
        if "auto" in (self.dimension, self.delay):
            preprocessor = fit_preprocessor(recordings)
            series = [preprocessor.scale(recording) for recording in recordings]
        self.delay_ = choose_delay(series) if self.delay == "auto" else int(self.delay)
        if self.dimension == "auto":
            self.dimension_ = choose_dimension(series, self.delay_)
        else:
            self.dimension_ = int(self.dimension)

    def _embed(self, recording: Recording) -> pd.DataFrame:
        values: Floats = self._channels.align(recording)
        reach = (self.dimension_ - 1) * self.delay_
        require_memory(values.size * self.dimension_, "This embedding", "Lower the dimension.")
        if self.warmup == "drop" and len(values) <= reach:
            raise ValueError(f"X needs at least {reach + 1} samples, and has {len(values)}.")
        vectors = delay_vectors(values, self.dimension_, self.delay_)
        if self.warmup == "repeat":
            for step in range(1, self.dimension_):
                vectors[: step * self.delay_, step :: self.dimension_] = values[0]
        frame = pd.DataFrame(vectors, recording.index, self.get_feature_names_out(), copy=False)
        return frame.iloc[reach:] if self.warmup == "drop" else frame

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags = TransformerTags()
        return tags
