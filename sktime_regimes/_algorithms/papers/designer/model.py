"""A fitted mixture of designer experts: impute the samples, measure their windows, and compete.

The rule and the reference are in `paper`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import softmax

from ...features.gaps import fill_rows
from ...features.windows import complete, sliding, with_past
from ...hmm.counted_chain import long_run_shares, transition_matrix
from ...numerics.arrays import BATCH_NUMBERS, Floats, Ints, chunks
from ...streaming.model import Filtered, RegimeModel
from ..shared.units import unscaled
from .paper import Competition, Filters, compete


class Association(Protocol):
    """An association measure: all that a model needs of a fitted expert."""

    window_: int

    def measure(self, windows: Floats) -> Floats:
        """Map windows of shape (n_windows, window_, n_channels) to a number each."""


class Imputer(NamedTuple):
    """Turns scaled samples into what experts see: all channels in place, with stray gaps filled.

    Attributes
    ----------
    used : ndarray of int, of shape (n_used,)
        The position of each scaled column among the channels. The other channels are set to 0.
    n_channels : int
    covariance : ndarray of shape (n_used, n_used)
        Of the scaled columns. A missing value is regressed on the rest of its row.
    units : ndarray of shape (2, n_used), optional
        A row of centers and a row of spreads, if experts are to see the units of the series.
    """

    used: Ints
    n_channels: int
    covariance: Floats
    units: Floats | None = None

    def __call__(self, scaled: Floats) -> Floats:
        """Map (n_samples, n_used) to (n_samples, n_channels). A row is whole or all NaN."""
        filled = fill_rows(scaled, self.covariance)
        if self.units is not None:
            filled = unscaled(filled, self.units)
        if len(self.used) == self.n_channels:
            return filled
        # 0 * NaN is NaN, so a gap spreads to the unused channels.
        values = np.zeros((len(scaled), self.n_channels)) + 0 * filled[:, :1]
        values[:, self.used] = filled
        return values


def take_measures(expert: Association, windows: Floats) -> Floats:
    """Call an expert, in batches, and check its answer.

    Parameters
    ----------
    expert : Association
    windows : ndarray of shape (n_windows, window, n_channels)
        Without gaps.

    Returns
    -------
    ndarray of shape (n_windows,)
        Finite, or a ValueError is raised.
    """
    measures = np.empty(len(windows))
    for rows in chunks(len(windows), 1 + BATCH_NUMBERS // (windows.shape[1] * windows.shape[2])):
        found = np.asarray(expert.measure(windows[rows]), dtype=float)
        if found.shape != measures[rows].shape or not np.isfinite(found).all():
            raise ValueError(
                f"{type(expert).__name__}.measure must return one finite number per window. For "
                f"{rows.stop - rows.start} windows it returned the shape {found.shape}, with "
                f"{np.sum(~np.isfinite(found))} NaN or infinite."
            )
        measures[rows] = found
    return measures


@dataclass(frozen=True)
class DesignerModel(RegimeModel):
    """An expert for each regime, and the rule by which their measures compete.

    Its state is a pair: the latest weights, and the coefficients of the LMS filters.

    Attributes
    ----------
    imputer : Imputer
    experts : tuple of Association
        In the order of the regimes.
    filters : Filters
        Those of the experts that adapt in a stream, as trained.
    rule : Competition
    steps : ndarray of shape (n_regimes, n_regimes), optional
        The labelled steps from each regime (row) to each, if the chain learns from them.
    """

    imputer: Imputer
    experts: tuple[Association, ...]
    filters: Filters
    rule: Competition
    steps: Floats | None = None

    @cached_property
    def chain(self) -> Floats:
        """The transition matrix."""
        steps = np.zeros((len(self.experts),) * 2) if self.steps is None else self.steps
        return transition_matrix(steps, self.rule.switch_probability, self.rule.priors)

    @property
    def priors(self) -> Floats:
        """The share of each regime that a stream expects in the long run."""
        return long_run_shares(self.chain)

    @property
    def memory(self) -> int:
        return max(expert.window_ for expert in self.experts) - 1

    def start(self) -> tuple[Floats, Floats]:
        return self.rule.priors, self.filters.coefficients

    def filter(self, state: Any, window: Floats) -> Filtered:
        belief, coefficients = state
        values = self.imputer(window)
        filters = self.filters._replace(coefficients=coefficients.copy())
        measures = self._measures(values, filters.regimes)
        weights, anomalies = compete(measures, values, belief, self.rule, self.chain, filters)
        return Filtered(weights, anomalies, (weights[-1].copy(), filters.coefficients))

    def tempered(self, scaled: Floats, temperatures: Sequence[float]) -> Iterator[Floats]:
        """Filter one series at several temperatures, for cross-validation. It is measured once.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_used)
        temperatures : sequence of float
            Factors on the temperatures of the rule.

        Yields
        ------
        ndarray of shape (n_samples, n_regimes)
            The weights of a fresh stream.
        """
        values = self.imputer(with_past(scaled, slice(0, len(scaled)), self.memory))
        measures = self._measures(values, self.filters.regimes)
        for factor in temperatures:
            rule = self.rule._replace(temperatures=factor * self.rule.temperatures)
            filters = self.filters._replace(coefficients=self.filters.coefficients.copy())
            weights, _ = compete(measures, values, rule.priors, rule, self.chain, filters)
            yield weights

    def classify(self, joined: Floats, lengths: Ints) -> Floats:
        """Return the posterior of each regime, for series that each stay in one.

        It is proportional to ``prior * exp(-n * the mean cost)``. Overlapping windows repeat their
        evidence, so n is the number of measured samples over the longest window, and at least 1.
        LMS filters do not adapt.

        Parameters
        ----------
        joined : ndarray of shape (sum(lengths + 1), n_used)
            Scaled series end to end, each followed by a row of NaN.
        lengths : ndarray of int, of shape (n_series,)

        Returns
        -------
        ndarray of shape (n_series, n_regimes)
            NaN for a series without evidence.
        """
        no_past = np.full((self.memory, joined.shape[1]), np.nan)
        values = self.imputer(np.r_[no_past, joined])
        measures = self._measures(values, skipped=np.empty(0, np.intp))
        costs = np.array([np.interp(m, *c) for m, c in zip(measures.T, self.rule.cost_curves)]).T
        starts = np.cumsum(lengths + 1) - lengths - 1
        counts = np.add.reduceat(~np.isnan(costs), starts, dtype=float)
        means = np.add.reduceat(np.nan_to_num(costs), starts) / np.maximum(counts, 1)
        n_windows = np.maximum(counts.max(axis=1, keepdims=True) / (self.memory + 1), 1)
        weights = softmax(np.log(self.rule.priors) - n_windows * means, axis=1)
        measured = counts.any(axis=1) if self.rule.has_neutral else counts.all(axis=1)
        return np.where(np.reshape(measured, (-1, 1)), weights, np.nan)

    def _measures(self, values: Floats, skipped: Ints) -> Floats:
        """Return the measures for the rows after the first `memory`: NaN at gaps, 0 if skipped."""
        memory = self.memory
        measures = np.full((len(values) - memory, len(self.experts)), np.nan)
        for k, expert in enumerate(self.experts):
            seen = values[memory + 1 - expert.window_ :]
            whole = np.flatnonzero(complete(seen, expert.window_))
            if k in skipped:
                measures[whole, k] = 0.0
                continue
            view = sliding(seen, expert.window_)
            for rows in chunks(len(whole), 1 + BATCH_NUMBERS // view[0].size):
                measures[whole[rows], k] = take_measures(expert, view[whole[rows]])
        return measures
