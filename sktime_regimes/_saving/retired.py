"""Records that earlier releases saved, as functions that return today's in their place."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._algorithms.auto.description import Description
from .._algorithms.auto.model import FrameModel, FrameState
from .._algorithms.changes.placement import Autoregression
from .._algorithms.emissions.linear import LinearModel
from .._algorithms.emissions.sparse import SparseLinearModel
from .._algorithms.emissions.terms import Terms
from .._algorithms.features.frames import Frames
from .._algorithms.hmm.chain import Chain, sticky
from .._algorithms.numerics.arrays import Floats, Ints
from .._algorithms.streaming.model import StreamState
from .._algorithms.switching.fitting.elimination import SHORTEST
from .._algorithms.switching.fitting.regimes import (
    N_LAGS,
    coefficients_of,
    own_terms,
    student_model,
)
from .._algorithms.switching.model import FilterState, SwitchingModel
from .edited import Checksum, EditedConstrained, EditedFrameModel


def _constrained(
    model: Any, min_length: int, checksum: int | None, *segments: Ints
) -> EditedConstrained:
    return EditedConstrained(
        model, min_length, None if checksum is None else Checksum(checksum), *segments
    )


def _values(*values: Any) -> tuple[Any, ...]:
    """For the parts of a record that is converted as a whole."""
    return values


def _linear_model(
    frames: Frames, experts: Any, switch_cost: float, linear: Autoregression
) -> FrameModel:
    """Its experts had a filter for each channel, over ``1, time, two lags, value``."""
    given_past, on_entry, _, moments, _, (floor, *_) = experts
    n_regimes, n_channels = moments.shape[:2]
    columns, floors = np.arange(n_channels), np.tile(floor, (n_regimes, 1))
    emission, entry = (
        student_model(columns, coefficients_of(filters), covariance, floors)
        for filters, covariance in (given_past, on_entry)
    )
    emission = replace(emission, seen=_implied_statistics(emission, moments))
    terms = Terms(columns, N_LAGS, (0.0, 1.0), skips_gaps=True)
    chain = Chain(np.full(n_regimes, 1 / n_regimes), sticky(n_regimes, switch_cost))
    return EditedFrameModel(
        "dynamics" if frames.projection is None else "spectra",
        Description(frames),
        SwitchingModel(terms, (emission,), chain, SHORTEST),
        entry if given_past[0][..., 2:-1].any() else None,
        linear if frames.hop > 1 else None,
    )


def _implied_statistics(model: LinearModel, own_moments: Floats) -> tuple[Floats, ...]:
    """Return statistics whose estimate is `model`, from the moments of each channel's own terms."""
    n_regimes, n_terms, n_channels = model.coefficients.shape
    counts, places = own_moments[..., 0, 0].max(axis=1), own_terms(n_channels)[:, :-1]
    gram = np.zeros((n_regimes, n_terms, n_terms))
    per_row = own_moments[..., :-1, :-1] / (own_moments[..., :1, :1] + 1e-9)
    gram[:, places[:, :, None], places[:, None]] = per_row
    unit = np.broadcast_to(np.eye(n_terms), gram.shape)
    to_table = np.concatenate([unit, model.coefficients], axis=2)
    moments = to_table.swapaxes(1, 2) @ gram @ to_table
    moments[:, n_terms:, n_terms:] += model.covariance
    return moments * counts[:, None, None], counts, np.zeros(n_regimes)


def _stream(past: Floats, state: Any, smoothed: Floats) -> StreamState:
    """The state of a `_linear_model` was its weights, its anomaly score, its lags and its count."""
    has_four_parts = type(state) is tuple and len(state) == 4
    if has_four_parts and isinstance(state[1], float):
        belief, anomalies, lags, count = state
        if lags is None:
            inner = FilterState(belief, np.full((2, N_LAGS, 0), np.nan), np.array([np.nan]))
        else:
            times, values = lags.transpose(1, 2, 0)[:, 1:]
            time = np.nan_to_num(times, nan=0).max(keepdims=True)[0]
            inner = FilterState(belief, np.array([values, values]), time)
        state = FrameState(inner, anomalies, count, np.array([np.nan]))
    return StreamState(past, state, smoothed)


def _autoregression(sums: Floats, coefficients: Floats, noise: Floats) -> Autoregression:
    """Its terms were the lags and then 1."""
    n_lags = coefficients.shape[-1] - 1
    order = np.r_[n_lags, :n_lags, n_lags + 1]
    filters = np.concatenate([-coefficients, np.ones((*noise.shape, 1))], axis=-1)
    return Autoregression(sums[..., order[:, None], order], filters[..., order], noise)


def _sparse_linear(*fields: Any) -> SparseLinearModel:
    """Its `floor` came right after `seen`."""
    return replace(SparseLinearModel(*fields[:-1]), floor=fields[-1])


RETIRED: dict[str, Callable[..., Any]] = {
    "linear": _autoregression,
    "prior": _values,
    "density": _values,
    "linear_experts": _values,
    "linear_model": _linear_model,
    "constrained": _constrained,
    "stream": _stream,
    "sparse_linear": _sparse_linear,
}
