"""The linear model: in regime k, the regressed columns y follow

    y[t] = B[k]' terms[t] + e[t],    e[t] Gaussian or Student, with the scale matrix S[k].

The M-step is weighted least squares. Student's errors are Gaussian ones whose precision has a
gamma-distributed factor u, so each row weighs E[u] = (v + d) / (v + q), for v degrees of freedom,
d values and the squared distance q. Missing values are replaced by their expectations.

So are missing lags, since a stand-in would shrink their coefficients. Within a regime the lags l
are taken for Gaussian too, around a regression on the other terms. That gives a joint linear model
of l and y, and p(y | the known lags) is the ratio of its density to that of the known lags.

Hamilton, "Analysis of time series subject to changes in regime", 1990. Liu and Rubin, "ML
estimation of the t distribution using EM and its extensions", 1995.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats
from scipy.special import digamma

from ..numerics.arrays import Flags, Floats, Ints
from ..numerics.conventions import TINY
from ..numerics.gaussian import complete_errors, joint_costs
from ..numerics.least_squares import solve
from ..numerics.parameters import Held, Statistics, given
from . import restricted
from .base import Emission, Rows
from .gamma import gamma_shape
from .restricted import Readable

# The prior on a covariance is one row whose errors have this share of the usual noise. A stronger
# one misses statsmodels' likelihoods on short series.
_PRIOR_SHARE = 0.3
# Steps beyond this many times the median one are taken for switches, and not for noise.
_LARGEST_STEP = 4.0
# Student's degrees of freedom start from the first, and stay between the others.
_FIRST_FREEDOM = 8.0
_FREEDOM_RANGE = (0.5, 200.0)


Pool = Callable[[Floats], Floats]


class Distances(NamedTuple):
    """The squared distance q of each row from each regime, and log det S of its present values."""

    squares: Floats
    log_determinants: Floats


@dataclass(frozen=True)
class LinearModel(Emission):
    """A regression of several columns in each regime.

    Attributes
    ----------
    coefficients : ndarray of shape (n_regimes, n_terms, n_columns)
    covariance : ndarray of shape (n_regimes, n_columns, n_columns)
        The scale matrix S.
    freedom : ndarray of shape (n_regimes,), or None for Gaussian errors
    is_shared : ndarray of bool, of shape (n_terms,)
        The terms whose coefficients do not switch.
    shares_noise : bool
        Whether all regimes have one covariance and one `freedom`.
    prior : ndarray of shape (n_columns, n_columns)
        The scatter of the prior's one row.
    is_diagonal : bool
        Whether all correlations are 0.
    """

    columns: Ints
    coefficients: Floats
    covariance: Floats
    freedom: Floats | None
    is_shared: Flags
    shares_noise: bool
    prior: Floats
    seen: Statistics = ()
    is_diagonal: bool = False

    @classmethod
    def pooled(
        cls,
        rows: Rows,
        columns: Ints,
        is_shared: Flags,
        shares_noise: bool,
        is_student: bool,
        is_diagonal: bool = False,
    ) -> Self:
        """Return the model of one regime for `rows`. The other arguments are the attributes."""
        unit, weights = np.eye(len(columns)), np.ones((1, len(rows)))
        freedom = np.array([_FIRST_FREEDOM]) if is_student else None
        zeros = np.zeros((1, len(is_shared), len(columns)))
        model = cls(
            columns, zeros, unit[None], freedom, is_shared, shares_noise, 0 * unit, (), is_diagonal
        )
        for _ in range(3 if is_student or rows.gaps or rows.lag_gaps else 1):
            model = model.fitted(model.statistics(rows, weights))
        noise = _usual_noise(model.errors(rows)[0], rows.present)
        return replace(model, prior=_PRIOR_SHARE * noise)

    def predictions(self, rows: Rows) -> Floats:
        """Return each regime's prediction, of shape (n_regimes, n_columns, n_rows)."""
        return self.coefficients.swapaxes(1, 2) @ rows.table[: len(self.is_shared)]

    def errors(self, rows: Rows) -> Floats:
        """Return each regime's errors in that shape, with 0 at gaps."""
        return np.asarray(self._filters @ rows.table * rows.present)

    def has_terms(self, rows: Rows) -> Flags:
        return rows.has_terms

    def expected(self, rows: Rows, weights: Floats) -> Floats:
        return np.asarray(np.einsum("tk,kct->tc", weights, self.predictions(rows)))

    def laws(self, rows: Rows) -> list[Any]:
        spreads = np.sqrt(np.einsum("kcc->ck", self.covariance))
        law = stats.norm if self.freedom is None else partial(stats.t, self.freedom)
        return list(map(law, self.predictions(rows).transpose(1, 2, 0), spreads))

    def costs(self, rows: Rows) -> Floats:
        n_present = rows.n_present[:1] if rows.is_complete else rows.n_present
        return joint_costs(*self._distances(rows), n_present, self.freedom)

    def anomalies(self, rows: Rows) -> Floats:
        return self._distances(rows).squares * self.anomaly_scales[:, None]

    def surprises(self, rows: Rows) -> Floats:
        squares = self._distances(rows).squares
        if self.freedom is None:
            return squares
        v = self.freedom[:, None]
        return np.asarray((v + rows.n_present) * np.log1p(squares / v))

    @property
    def anomaly_scales(self) -> Floats:
        """The factor from each regime's squared distance to its anomaly score."""
        return np.ones(len(self.covariance))

    def statistics(self, rows: Rows, weights: Floats) -> Statistics:
        """Return the moments of the table, the rows' weight, and that of E[u - log u] - 1."""
        weights = np.multiply(weights, rows.n_present > 0, order="C")
        factors, tails = weights, np.zeros(len(weights))
        if self.freedom is not None:
            v = self.freedom[:, None]
            shapes = (v + np.arange(len(self.columns) + 1)) / 2
            u = (v + rows.n_present) / (v + self._distances(rows).squares)
            bias = (np.log(shapes) - digamma(shapes)).take(rows.n_present.astype(np.intp), axis=1)
            factors, tails = weights * u, np.sum(weights * (u - np.log(u) - 1 + bias), axis=1)

        if rows.lag_gaps is None:
            return self._moments(rows, weights, factors), weights.sum(axis=1), tails
        (places, joint_rows, _), has_lags = rows.lag_gaps, rows.has_lags.all(axis=0)
        joint, _ = self._with_lags(len(rows.has_lags))
        moments = self._moments(rows, weights * has_lags, factors * has_lags)
        moments += joint._moments(joint_rows, weights[:, places], factors[:, places])
        return moments, weights.sum(axis=1), tails

    def _moments(self, rows: Rows, weights: Floats, factors: Floats) -> Floats:
        """Return the expected moments of the table. `factors` are the `weights` times E[u]."""
        table, n_terms = rows.table, len(self.is_shared)
        weighted = (factors[:, None] * table).reshape(-1, len(rows))
        moments = (weighted @ table.T).reshape(len(weights), len(table), -1)
        for group in rows.gaps:  # their missing values had stand-ins in the sum above
            part = table[:, group.rows]
            shifts, covariances = complete_errors(self._filters @ part, self._precision, group)
            weighted = shifts * factors[:, None, group.rows]
            cross = weighted @ part.T
            moments[:, n_terms:] += cross
            moments[:, :, n_terms:] += cross.swapaxes(1, 2)
            moments[:, n_terms:, n_terms:] += weighted @ shifts.swapaxes(1, 2)
            totals = np.array([np.bincount(group.which, w[group.rows]) for w in weights])
            places = n_terms + group.patterns
            cells = (
                np.arange(len(weights))[:, None, None, None],
                places[:, :, None],
                places[:, None],
            )
            np.add.at(moments, cells, totals[..., None, None] * covariances)
        return np.asarray(moments)

    def _with_lags(self, n_lagged: int) -> tuple["LinearModel", "LinearModel"]:
        """Return the Gaussian models of the last `n_lagged` terms with the values, and alone.

        With the lags' regression C and covariance W, from `seen`, and B split into the other terms'
        part B0 and the lags' B1, the values have the coefficients B0 + C B1, the covariance
        S + B1' W B1, and the covariance W B1 with the lags.
        """
        n_regimes, n_terms, _ = self.coefficients.shape
        others, lags = slice(n_terms - n_lagged), slice(n_terms - n_lagged, n_terms)
        moments, counts, _ = self.seen or (np.zeros((n_regimes, n_terms, n_terms)), 0, 0)
        regression = solve(moments[:, others, others], moments[:, others, lags])
        scatter = moments[:, lags, lags] - moments[:, lags, others] @ regression
        # The prior is one row of independent lags, with their variance in the whole series.
        prior = np.eye(n_lagged) * (1 + TINY * np.einsum("kii->k", moments))[:, None, None]
        spread = (scatter + prior) / np.reshape(counts + 1, (-1, 1, 1))
        effects = self.coefficients[:, lags]
        cross = spread @ effects
        of_values = self.covariance + effects.swapaxes(1, 2) @ cross
        covariance = np.block([[spread, cross], [cross.swapaxes(1, 2), of_values]])
        coefficients = np.dstack([regression, self.coefficients[:, others] + regression @ effects])

        def gaussian(coefficients: Floats, covariance: Floats) -> LinearModel:
            columns, is_shared = np.arange(covariance.shape[1]), self.is_shared[others]
            return LinearModel(columns, coefficients, covariance, None, is_shared, False, prior)

        return gaussian(coefficients, covariance), gaussian(regression, spread)

    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        if held is None:
            step = self._coefficient_step(statistics[0])
        else:
            directions = self._directions(held)
            step = np.tensordot(self._amounts(directions, statistics[0]), directions, 1)
        model = replace(self, coefficients=self.coefficients + step)
        return model._with_noise_of(model._scatter(statistics[0]), statistics, held)

    def _with_noise_of(self, scatter: Floats, statistics: Statistics, held: Held | None) -> Self:
        """The second half of the M-step, given the errors' `scatter` in each regime."""
        moments, counts, tails = statistics
        if self.shares_noise:
            scatter, counts, tails = (
                np.broadcast_to(a.sum(0), a.shape) for a in (scatter, counts, tails)
            )
        covariance = (scatter + self.prior) / (counts[:, None, None] + 1)
        # Rounding in the moments of a repeated column can exceed a fixed jitter.
        sizes = 1 + np.einsum("kii->k", moments) / (statistics[1] + 1)
        sizes = np.full_like(sizes, sizes.max()) if self.shares_noise else sizes
        covariance += TINY * sizes[:, None, None] * np.eye(len(self.columns))
        if self.is_diagonal:
            covariance *= np.eye(len(self.columns))
        if held is not None:
            stated = self._readable(held.values).noise
            found = map(restricted.restricted_covariance, self.covariance, covariance, stated)
            covariance = np.array(list(found))
        freedom = self.freedom
        if freedom is not None:
            estimate = np.clip(2 * gamma_shape(tails / np.maximum(counts, 1e-9)), *_FREEDOM_RANGE)
            freedom = np.where(counts > 1, estimate, freedom)
        return replace(self, covariance=covariance, freedom=freedom, seen=statistics)

    def table(self, origin: Floats) -> Floats:
        """See `Readable.table`."""
        freedom = np.ones(len(self.covariance)) if self.freedom is None else self.freedom
        return Readable(
            restricted.levels_at(self.coefficients, origin),
            restricted.noise_of(self.covariance),
            np.outer(freedom, np.ones(len(self.columns))),
        ).table

    def with_table(self, values: Floats, origin: Floats) -> Self:
        stated = self._readable(values)
        coefficients = given(stated.coefficients, restricted.levels_at(self.coefficients, origin))
        return replace(
            self,
            coefficients=restricted.levels_at(coefficients, -origin),
            covariance=restricted.with_noise(self.covariance, stated.noise),
            freedom=None if self.freedom is None else given(stated.freedom[:, 0], self.freedom),
        )

    def _readable(self, table: Floats) -> Readable:
        return Readable.of(table, self.is_shared, self.shares_noise)

    def _directions(self, held: Held) -> Floats:
        stated = self._readable(held.values).coefficients
        return restricted.coefficient_directions(stated, held.origin, self.is_shared)

    def _amounts(self, directions: Floats, moments: Floats) -> Floats:
        return restricted.least_squares_along(directions, moments, self._filters, self._precision)

    def draw(self, rows: Rows, regimes: Ints, rng: np.random.Generator) -> Floats:
        errors = rng.normal(size=(*regimes.shape, len(self.columns)))
        for k, root in enumerate(self._roots):
            errors[regimes == k] @= root.T
        if self.freedom is not None:
            errors /= np.sqrt(rng.chisquare(self.freedom[regimes]) / self.freedom[regimes])[
                ..., None
            ]
        return np.asarray(errors + self.predictions(rows)[regimes, :, np.arange(len(rows))])

    def take(self, order: Ints) -> Self:
        return replace(
            self,
            coefficients=self.coefficients[order],
            covariance=self.covariance[order],
            freedom=None if self.freedom is None else self.freedom[order],
            seen=tuple(each[order] for each in self.seen),
        )

    def features(self, rows: Rows) -> Floats:
        return np.where(rows.present, rows.table[len(self.is_shared) :], np.nan).T

    def scores(self, rows: Rows) -> Floats:
        """Return features that show a switch of the other coefficients, or of the covariance.

        They are the products of the first regime's errors with the terms and with each other, as in
        the gradient of a row's cost. Square roots tame their tails.
        """
        errors = self.errors(rows)[0]
        terms = rows.table[1 : len(self.is_shared)][~self.is_shared[1:]]
        products = [errors[:, None] * terms]
        if not self.shares_noise:
            products.append(errors[:, None] * errors)
        table = np.concatenate([each.reshape(-1, len(rows)) for each in products])
        return np.where(rows.n_present > 0, np.sign(table) * np.sqrt(np.abs(table)), np.nan).T

    @property
    def vector(self) -> Floats:
        """Shared and switching coefficients, the Cholesky factors with log diagonals, and log v."""
        roots = self._roots.copy()
        np.log(diagonal := np.einsum("kcc->kc", roots), out=diagonal)
        freedom = None if self.freedom is None else np.log(self.freedom)
        return self._packed(self.coefficients, roots, freedom, lambda each: each[:1])

    def with_vector(self, vector: Floats) -> Self:
        (n_regimes, _, d), n_shared = self.coefficients.shape, int(self.is_shared.sum())
        n_noises, lower = 1 if self.shares_noise else n_regimes, self._cells
        sizes = (
            n_shared * d,
            n_regimes * (len(self.is_shared) - n_shared) * d,
            n_noises * len(lower[0]),
        )
        shared, switching, triangles, logs = np.split(vector, np.cumsum(sizes))
        coefficients, roots = np.empty_like(self.coefficients), np.zeros_like(self.covariance)
        coefficients[:, self.is_shared] = shared.reshape(n_shared, d)
        coefficients[:, ~self.is_shared] = switching.reshape(n_regimes, -1, d)
        roots[:, *lower] = triangles.reshape(n_noises, -1)
        np.exp(diagonal := np.einsum("kcc->kc", roots), out=diagonal)
        freedom = None if self.freedom is None else np.exp(logs) * np.ones(n_regimes)
        covariance = roots @ roots.swapaxes(1, 2)
        return replace(self, coefficients=coefficients, covariance=covariance, freedom=freedom)

    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        """By Fisher's identity, it is the gradient of what the M-step maximises."""
        return self._packed(*self._derivatives(rows, weights), lambda each: each.sum(0)[None])

    def _derivatives(self, rows: Rows, weights: Floats) -> tuple[Floats, Floats, Floats | None]:
        """Return those by each regime's coefficients, factors and log v, as if none were shared."""
        moments, counts, tails = self.statistics(rows, weights)
        precision, n_terms = self._precision, len(self.is_shared)
        by_coefficients = moments[:, :n_terms] @ self._filters.swapaxes(1, 2) @ precision
        by_roots = self._by_roots(self._scatter(moments) - counts[:, None, None] * self.covariance)
        by_freedom = None
        if self.freedom is not None:
            shape = self.freedom / 2
            by_freedom = shape * (counts * (np.log(shape) - digamma(shape)) - tails)
        return by_coefficients, by_roots, by_freedom

    def prior_gradient(self) -> Floats:
        """The prior's row alone sets the variance of a column that is constant in a regime."""
        by_roots = self._by_roots(self.prior - self.covariance)
        by_freedom = None if self.freedom is None else 0 * self.freedom
        return self._packed(0 * self.coefficients, by_roots, by_freedom, lambda each: each[:1])

    def _by_roots(self, excess: Floats) -> Floats:
        """Return the gradient by the factors in `vector`, for a scatter of n S + `excess`."""
        by_roots = self._precision @ excess @ self._precision @ self._roots
        np.einsum("kcc->kc", by_roots)[:] *= np.einsum("kcc->kc", self._roots)
        return np.asarray(by_roots)

    def _packed(
        self, coefficients: Floats, roots: Floats, freedom: Floats | None, pool: Pool
    ) -> Floats:
        """Lay out arrays like the parameters as one vector. `pool` makes one of what is shared."""
        noise = [
            roots[:, *self._cells],
            *([] if freedom is None else [freedom]),
        ]
        parts = [pool(coefficients[:, self.is_shared]), coefficients[:, ~self.is_shared]]
        parts += map(pool, noise) if self.shares_noise else noise
        return np.concatenate([part.ravel() for part in parts])

    @property
    def _cells(self) -> Any:
        """Those of a Cholesky factor that are parameters."""
        size = len(self.columns)
        return np.diag_indices(size) if self.is_diagonal else np.tril_indices(size)

    @cached_property
    def _filters(self) -> Floats:
        """Maps a column of the table to its errors: (n_regimes, n_columns, n_terms + n_columns)."""
        unit = np.broadcast_to(np.eye(len(self.columns)), self.covariance.shape)
        return np.concatenate([-self.coefficients.swapaxes(1, 2), unit], axis=2)

    @cached_property
    def _roots(self) -> Floats:
        return np.linalg.cholesky(self.covariance)

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(self._roots)

    @cached_property
    def white_filters(self) -> Floats:
        """Maps a column of the table to the uncorrelated errors of all regimes, in one product."""
        return (self._whitening @ self._filters).reshape(-1, self._filters.shape[2])

    @cached_property
    def _precision(self) -> Floats:
        return self._whitening.swapaxes(1, 2) @ self._whitening

    def _scatter(self, moments: Floats) -> Floats:
        return self._filters @ moments @ self._filters.swapaxes(1, 2)

    def _distances(self, rows: Rows) -> Distances:
        white = (self.white_filters @ rows.table).reshape(len(self.covariance), -1, len(rows))
        logs = 2 * np.log(np.einsum("kcc->kc", self._roots)).sum(axis=1, keepdims=True)
        if not rows.is_complete:
            logs = logs * (rows.n_present > 0)
            white[:, :, rows.n_present == 0] = 0
        for group in rows.gaps:
            errors = self._filters @ rows.table[:, group.rows]
            shifts, covariances = complete_errors(errors, self._precision, group)
            white[:, :, group.rows] = self._whitening @ (errors + shifts)
            logs[:, group.rows] -= np.linalg.slogdet(covariances)[1][:, group.which]
        found = Distances(np.einsum("kct,kct->kt", white, white), logs)
        if rows.lag_gaps is None:
            return found
        places, joint_rows, lag_rows = rows.lag_gaps
        joint, lags = self._with_lags(len(rows.has_lags))
        found = Distances(found.squares, logs * np.ones(len(rows)))
        for own, both, alone in zip(found, joint._distances(joint_rows), lags._distances(lag_rows)):
            own[:, places] = both - alone
        return found._replace(squares=np.maximum(found.squares, 0))

    def _coefficient_step(self, moments: Floats) -> Floats:
        """Return the change of the coefficients. An empty regime keeps what it has.

        Switching coefficients are least squares, given the shared ones (Frisch and Waugh). Shared
        ones are generalised least squares under the present covariances, by one preconditioned step
        of the best length. That is exact for one column or one covariance, and else never worse.
        """
        own, shared = np.flatnonzero(~self.is_shared), np.flatnonzero(self.is_shared)
        cross = moments[:, : len(self.is_shared)] @ self._filters.swapaxes(1, 2)
        step, gram = np.zeros_like(self.coefficients), moments[:, own[:, None], own]
        step[:, own] = solve(gram, cross[:, own])
        if len(shared) == 0:
            return step
        mixed = moments[:, shared[:, None], own]
        overlap = solve(gram, mixed.swapaxes(1, 2))
        grams = moments[:, shared[:, None], shared] - mixed @ overlap
        slope = np.sum((cross[:, shared] - mixed @ step[:, own]) @ self._precision, axis=0)
        shares = np.einsum("kii->k", grams).clip(0) + 1e-12
        direction = solve(grams.sum(axis=0), slope) @ np.linalg.inv(
            np.average(self._precision, 0, shares)
        )
        curvature = np.sum(direction * (grams @ direction @ self._precision))
        step[:, shared] = direction * np.sum(direction * slope) / max(curvature, 1e-12)
        step[:, own] -= overlap @ step[:, shared]
        return step


def _usual_noise(errors: Floats, present: Flags) -> Floats:
    """Estimate the covariance within regimes, from the steps between errors (n_columns, n_rows).

    A column that is never present twice in a row, or never moves, gets the variance of its errors.
    """
    is_pair = present[:, 1:] & present[:, :-1]
    steps = np.diff(errors) * is_pair
    sizes = np.linalg.norm(steps, axis=0)
    if sizes.any():
        largest = _LARGEST_STEP * np.median(sizes[sizes > 0])
        steps *= largest / np.maximum(sizes, largest)
    steps /= np.sqrt(2 * np.maximum(is_pair.sum(axis=1, keepdims=True), 1))
    variances = np.sum(errors**2, axis=1) / np.maximum(present.sum(axis=1), 1)
    return np.asarray(steps @ steps.T + np.diag(variances * ~steps.any(axis=1)))
