"""Linear experts: a level, a slope and a short memory for each channel, and a full covariance.

Each channel is regressed on the *terms* 1, time and its own last values. An expert keeps a term
only if it pays its penalty, as in Schwarz's criterion. Errors follow Student's t.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, chunks, map_tasks
from .prior import PRIOR_SAMPLES, Prior

N_LAGS = 2
# A gap is long if it is this many times the one before it.
_LONG_GAP = 4
# The degrees of freedom of the errors.
_FREEDOM = 8
# A slope and a lag cost this many nats times log n. A slope costs nearly as much as a change,
# because a line also fits a small step well.
_SLOPE_PENALTY, _LAG_PENALTY = 2.0, 1.0


def terms(values: Floats, times: Ints, past: Floats | None = None) -> tuple[Floats, Floats]:
    """Return ``(1, time, lags, value)``, of shape (n_channels, n_samples, n_terms), 0 at gaps.

    Lags are the last values that were present. At the start and after a long gap they begin anew
    from the value itself. `past` holds times and values before these, and is returned for the next.
    """
    table = np.zeros((values.shape[1], len(values), N_LAGS + 3))
    past = np.full((values.shape[1], 2, N_LAGS + 1), np.nan) if past is None else past.copy()
    for rows, channel, before in zip(table, values.T, past):
        present = np.flatnonzero(~np.isnan(channel))
        when, known = np.concatenate([before, [times[present], channel[present]]], axis=1)
        waits, places = np.diff(when), np.arange(len(when))
        goes_on = np.r_[False, waits > 0]
        goes_on[2:] &= ~(waits[1:] > _LONG_GAP * np.abs(waits[:-1]))
        firsts = np.maximum.accumulate(np.where(goes_on, 0, places))
        lagged = [known[np.maximum(places - lag, firsts)] for lag in range(1, N_LAGS + 1)]
        rows[present] = np.column_stack([np.ones(len(when)), when, *lagged, known])[N_LAGS + 1 :]
        before[:] = when[-N_LAGS - 1 :], known[-N_LAGS - 1 :]
    return table, past


def regression_costs(
    moments: Floats, prior: Prior, may_slope: Flags | bool = True
) -> tuple[Floats, Floats]:
    """Return the Gaussian cost with its penalty, and the variance, for each choice of terms.

    `moments` holds the summed products of terms, of shape (n_terms, n_terms, ..., n_channels).
    The results have the shape (2, n_lags + 1, ..., n_channels): without and with a slope, for
    each number of lags.
    """
    counts, centered = moments[0, 0], _eliminate(moments)
    squares = np.empty((2, len(moments) - 2, *counts.shape))
    for row, rest in zip(squares, (centered[1:, 1:], _eliminate(centered))):
        for n_lags in range(len(row)):
            rest = _eliminate(rest) if n_lags else rest
            row[n_lags] = rest[-1, -1]
    lags = np.arange(squares.shape[1]).reshape(-1, *[1] * counts.ndim)
    variance = prior.variance(np.maximum(squares, 0, out=squares), counts, lags)
    costs = (counts * np.log(variance) + squares / variance) / 2
    for n_lags in range(1, costs.shape[1]):
        costs[:, n_lags] += n_lags * _LAG_PENALTY * prior.log_n
    costs[1] += np.where(may_slope, _SLOPE_PENALTY * prior.log_n, np.inf)
    return costs, variance


def segment_costs(moments: Floats, prior: Prior) -> Floats:
    """Return the cost of each segment under its best terms, with the channels taken apart."""
    return np.asarray(regression_costs(moments, prior)[0].min(axis=(0, 1)).sum(axis=-1))


def _eliminate(moments: Floats) -> Floats:
    """Return the moments of what a regression on the first term leaves of the others."""
    return moments[1:, 1:] - moments[1:, :1] * (moments[:1, 1:] / (np.abs(moments[0, 0]) + 1e-9))


class Density(NamedTuple):
    """For each expert, the combination of terms that is its error, and the errors' covariance."""

    filters: Floats  # (n_experts, n_channels, n_terms)
    covariance: Floats  # (n_experts, n_channels, n_channels)

    def errors(self, table: Floats) -> Floats:
        """Return errors of shape (n_experts, n_samples, n_channels), 0 at gaps."""
        return (self.filters.transpose(1, 0, 2) @ table.swapaxes(1, 2)).transpose(1, 2, 0)

    def independent_errors(self, table: Floats) -> tuple[Floats, Floats]:
        """Return each channel's errors given those of the channels before it, and their variances.

        The errors have the shape (n_samples, n_experts, n_channels), and are NaN at gaps.
        """
        roots = np.linalg.cholesky(self.covariance)
        sizes = np.einsum("kcc->kc", roots)
        errors = (self.errors(table) @ np.linalg.inv(roots).swapaxes(1, 2)).swapaxes(0, 1) * sizes
        return np.where(table[..., 0].T[:, None] > 0, errors, np.nan), sizes**2

    def evaluate(self, table: Floats) -> tuple[Floats, Floats]:
        """Return costs of shape (n_samples, n_experts), and the least misfit of each sample."""
        costs, misfit = np.empty((table.shape[1], len(self.filters))), np.empty(table.shape[1])

        def fill(rows: slice) -> None:
            costs[rows], misfit[rows] = self.evaluate_chunk(table[:, rows])

        map_tasks(fill, self.chunks(len(costs)))
        return costs, misfit

    def evaluate_chunk(self, table: Floats) -> tuple[Floats, Floats]:
        """Return the same for one of the `chunks`."""
        return student_costs(self.errors(table), table[..., 0].T > 0, self.covariance)

    def chunks(self, length: int) -> Iterator[slice]:
        """Yield as many rows at a time as keep the errors in the cache."""
        return chunks(length, 64 + 2**17 // self.filters[..., 0].size)


def student_costs(errors: Floats, present: Flags, covariance: Floats) -> tuple[Floats, Floats]:
    """Return each expert's costs and the least misfit, from the channels that are `present`."""
    costs, misfit = _complete_costs(errors, covariance)
    if not present.all():
        gaps = np.flatnonzero(~present.all(axis=1))
        costs[gaps], misfit[gaps] = 0, np.nan
        gaps = gaps[present[gaps].any(axis=1)]
        patterns, which = np.unique(present[gaps], axis=0, return_inverse=True)
        for number, used in enumerate(patterns):
            rows = gaps[which.ravel() == number]
            costs[rows], misfit[rows] = _complete_costs(
                errors[:, rows][..., used], covariance[:, used][..., used]
            )
    return costs, misfit


def _complete_costs(errors: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    roots, n_channels = np.linalg.cholesky(covariance), errors.shape[2]
    errors = errors.swapaxes(1, 2)  # time comes last in memory
    white = np.linalg.inv(roots) @ errors if n_channels > 1 else errors / roots
    squares = np.einsum("kct,kct->kt", white, white)
    costs = (_FREEDOM + n_channels) / 2 * np.log(1 + squares / (_FREEDOM - 2))
    costs += np.log(np.einsum("kcc->kc", roots)).sum(axis=1, keepdims=True)
    return costs.T, squares.min(axis=0) / n_channels


@dataclass(frozen=True)
class LinearExperts:
    """`given_past` judges a sample within a visit. `on_entry` has no lags, and judges the first.

    `penalty` is Schwarz's charge for each expert's parameters, in nats.
    """

    given_past: Density
    on_entry: Density
    penalty: Floats
    moments: Floats  # (n_experts, n_channels, n_terms, n_terms)
    may_slope: Flags
    prior: Prior

    @classmethod
    def fit(
        cls,
        table: Floats,
        labels: Ints,
        may_slope: Flags,
        prior: Prior,
        old: "LinearExperts | None" = None,
    ) -> "LinearExperts":
        """Fit an expert to each label's samples, and to what `old` has seen. -1 is no label."""

        def own_rows(k: int) -> tuple[Floats, Floats]:
            part = table.compress(labels == k, axis=1)
            return part, part.swapaxes(1, 2) @ part

        parts, products = zip(*map_tasks(own_rows, range(len(may_slope))))
        moments = np.array(products)
        moments += old.moments if old else 0
        costs, variance = regression_costs(moments.transpose(2, 3, 0, 1), prior, may_slope[:, None])
        slopes, n_lags = np.divmod(
            costs.reshape(-1, *costs.shape[2:]).argmin(axis=0), costs.shape[1]
        )
        filters, entry_slopes = solve_filters(moments, slopes, n_lags), costs[:, 0].argmin(axis=0)

        def sums(k: int) -> Floats:
            errors, present = (parts[k] @ filters[k, ..., None])[..., 0], parts[k][..., 0].copy()
            return np.array([errors @ errors.T, present @ present.T])

        scatter, pairs = np.stack(map_tasks(sums, range(len(parts))), axis=1)
        if old:
            seen = old.moments[..., 0, 0]
            seen = np.minimum(seen[:, None], seen[..., None])
            scatter, pairs = scatter + seen * old.given_past.covariance, pairs + seen
        covariance, ranks = _covariance(scatter, pairs, prior, n_lags)

        identity = np.eye(len(table))
        on_entry = Density(
            solve_filters(moments, entry_slopes, 0 * n_lags),
            np.choose(entry_slopes, variance[:, 0])[..., None] * identity,
        )
        penalty = prior.log_n * (_SLOPE_PENALTY * slopes + n_lags / 2).sum(axis=1)
        # A correlation pays only the half nat that it gains by chance.
        penalty += len(table) * prior.log_n + ranks * (ranks - 1) / 4
        return cls(Density(filters, covariance), on_entry, penalty, moments, may_slope, prior)

    @property
    def has_lags(self) -> Flags:
        """Whether each expert uses the past of each channel."""
        return np.asarray(self.given_past.filters[..., 2:-1].any(axis=2))

    def switch_costs(self, table: Floats, costs: Floats, usual: float) -> Floats:
        """Return the cost of a switch into each sample: below `usual` where the series jumps."""
        if not self.has_lags.any():
            return np.full(len(costs), usual)

        def saving(rows: slice) -> Floats:
            entries = self.on_entry.evaluate_chunk(table[:, rows])[0]
            return np.asarray(costs[rows].T.copy().min(axis=0) - entries.min(axis=1))

        savings = np.concatenate(map_tasks(saving, self.on_entry.chunks(len(costs))))
        return np.asarray(usual - np.clip(savings, 0, 0.9 * usual))

    def take(self, order: Ints) -> "LinearExperts":
        """Return the experts at `order`."""
        densities = (Density(*(a[order] for a in d)) for d in (self.given_past, self.on_entry))
        arrays = (a[order] for a in (self.penalty, self.moments, self.may_slope))
        return LinearExperts(*densities, *arrays, self.prior)  # type: ignore[call-arg,arg-type]


def solve_filters(moments: Floats, slopes: Ints, n_lags: Ints) -> Floats:
    """Solve the normal equations for the chosen terms."""
    lags = np.arange(moments.shape[-1] - 3) < n_lags[..., None]
    used = np.concatenate(
        [np.ones_like(slopes)[..., None], slopes[..., None], lags], axis=-1, dtype=float
    )
    gram = moments[..., :-1, :-1] * used[..., None] * used[..., None, :]
    gram += (1 - used + 1e-9)[..., None] * np.eye(used.shape[-1])
    coefficients = np.linalg.solve(gram, moments[..., :-1, -1:] * used[..., None])[..., 0]
    return np.concatenate([-coefficients, np.ones_like(coefficients[..., :1])], axis=-1)


def _covariance(scatter: Floats, pairs: Floats, prior: Prior, n_lags: Ints) -> tuple[Floats, Ints]:
    """Return covariances that are nowhere below the floor, and how many axes are above it."""
    n_channels = scatter.shape[1]
    covariance = scatter / (pairs + PRIOR_SAMPLES + n_channels - 1)
    own = np.arange(n_channels)
    covariance[:, own, own] = prior.variance(scatter[:, own, own], pairs[:, own, own])
    roots = np.sqrt(prior.variance(0.0, np.inf, n_lags))
    unit = roots[:, None] * roots[..., None]
    sizes, axes = np.linalg.eigh(covariance / unit)
    floored = (axes * np.maximum(sizes, 1)[:, None]) @ axes.swapaxes(1, 2)
    return floored * unit, np.sum(sizes > 1.01, axis=1)
