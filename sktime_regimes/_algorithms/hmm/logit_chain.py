"""A Markov chain whose transitions follow covariates z, by a multinomial logit:

    P(regime k at t | regime j at t - 1)  ∝  A[j, k] * exp(slopes[j, k] @ z[t])

The M-step is one `damped_newton` step. The model is from Filardo, "Business-cycle phases and their
transitional dynamics", 1994.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints
from ..numerics.least_squares import with_intercept
from ..numerics.parameters import LINK_PRECISION, Held, Statistics, damped_newton, given
from .chain import PRIOR_STEPS, Chain, softmax_of_allowed
from .forward_backward import Transitions


@dataclass(frozen=True)
class LogitChain(Chain):
    """A chain whose `matrix` holds where all covariates are 0.

    Attributes
    ----------
    slopes : ndarray of shape (n_regimes, n_regimes, n_covariates)
    reach : ndarray of shape (n_covariates,)
        The largest size of each covariate in training.
    """

    slopes: Floats = field(default_factory=lambda: np.empty(0))
    reach: Floats = field(default_factory=lambda: np.empty(0))

    def transitions(self, covariates: Floats, is_first: Flags) -> Transitions:
        start = np.broadcast_to(self.start, self.matrix.shape)
        matrices = np.concatenate([self._matrices(covariates), start[None]])
        return Transitions(matrices, np.where(is_first, len(is_first), np.arange(len(is_first))))

    def statistics(self, covariates: Floats, flows: Floats) -> tuple[Floats, ...]:
        """Add the normal equations of iteratively reweighted least squares, for each origin."""
        curvature, slope = self._derivatives(covariates, flows[:-1])
        response = np.einsum("jkalb,jlb->jka", curvature, self._coefficients) + slope
        return *super().statistics(covariates, flows), curvature, response

    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        n_regimes, _, n_terms = (old := self._coefficients).shape
        # The prior is a few steps at zero covariates, and a ridge on the slopes.
        prior_steps = PRIOR_STEPS / n_regimes * self.allowed[None]
        curvature, slope = self._derivatives(np.zeros((1, n_terms - 1)), prior_steps)
        ridge = np.r_[np.full(n_terms - 1, LINK_PRECISION), 0]
        slope += self._slope(statistics) - ridge * old
        curvature = (curvature + statistics[2]).reshape(n_regimes, n_regimes * n_terms, -1)
        curvature += np.diag(np.tile(ridge, n_regimes))
        free = self.free_directions(held)
        directions = np.zeros((old.size, free.shape[1]))
        directions[np.repeat(self._is_free, n_terms)] = free

        def reach(step: Floats) -> Floats:
            return 2 * (np.abs(step.reshape(old.shape)) @ np.r_[self.reach, 1]).max(axis=1)

        step = damped_newton(curvature, slope.reshape(n_regimes, -1), directions, reach)
        new = old + step.reshape(old.shape)
        return super().fitted(statistics, held).with_vector(new[self._is_free].ravel())

    def table(self, origin: Floats) -> Floats:
        """Add the slopes of each move's log odds against staying, covariate by covariate."""
        slopes = self.slopes - np.einsum("jja->ja", self.slopes)[:, None]
        slopes = np.where(self.allowed[..., None], slopes, np.nan).swapaxes(1, 2)
        return np.c_[self._moved(origin).matrix, self.start, slopes.reshape(len(slopes), -1)]

    def with_table(self, values: Floats, origin: Floats) -> Self:
        size = len(self.matrix)
        slopes = np.nan_to_num(given(values, self.table(origin))[:, size + 1 :])
        sloped = replace(self, slopes=slopes.reshape(size, -1, size).swapaxes(1, 2))
        chain = Chain.with_table(sloped._moved(origin), values, origin)._moved(-origin)
        is_free = np.isnan(values[:, :size]).all(axis=1, keepdims=True)
        return replace(chain, matrix=np.where(is_free, self.matrix, chain.matrix))

    def _moved(self, covariates: Floats) -> Self:
        """Return the chain whose `matrix` holds at these `covariates`."""
        logits = self._coefficients @ np.r_[covariates, 1]
        return replace(self, matrix=softmax_of_allowed(logits, self.allowed, 1e-300))

    def take(self, order: Ints) -> Self:
        both = np.ix_(order, order)
        chain = replace(super().take(order), slopes=self.slopes[both])
        if self.seen:
            curvature, response = self.seen[2][both][:, :, :, order], self.seen[3][both]
            chain = replace(chain, seen=(*chain.seen, curvature, response))
        return chain

    @property
    def vector(self) -> Floats:
        return self._coefficients[self._is_free].ravel()

    def with_vector(self, vector: Floats) -> Self:
        table, slopes = vector.reshape(-1, len(self.reach) + 1), np.zeros_like(self.slopes)
        slopes[self._is_free] = table[:, :-1]
        return replace(super().with_vector(table[:, -1]), slopes=slopes)

    def gradient(self, statistics: tuple[Floats, ...]) -> Floats:
        return self._slope(statistics)[self._is_free].ravel()

    @property
    def _coefficients(self) -> Floats:
        """The slopes and the intercepts, against the first allowed move of each row."""
        logits = np.log(self.matrix, out=np.zeros_like(self.matrix), where=self.allowed)
        table = np.concatenate([self.slopes, logits[..., None]], axis=2)
        firsts = table[np.arange(len(table)), self.allowed.argmax(axis=1)]
        return np.asarray((table - firsts[:, None]) * self.allowed[..., None])

    def _slope(self, statistics: tuple[Floats, ...]) -> Floats:
        curvature, response = statistics[2:]
        return np.asarray(response - np.einsum("jkalb,jlb->jka", curvature, self._coefficients))

    def _matrices(self, covariates: Floats) -> Floats:
        logits = np.einsum("ta,jka->tjk", with_intercept(covariates), self._coefficients)
        return softmax_of_allowed(logits, self.allowed)

    def _derivatives(self, covariates: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """Return minus the Hessian and the gradient of the expected log-likelihood of `flows`."""
        terms, chances = with_intercept(covariates), self._matrices(covariates)
        expected = flows.sum(axis=2, keepdims=True) * chances
        weighted, plain = (p[..., None] * terms[:, None, None] for p in (expected, chances))
        curvature = -np.einsum("tjka,tjlb->jkalb", weighted, plain, optimize=True)
        own = np.einsum("jkakb->jkab", curvature)  # a view of the diagonal blocks
        own += np.tensordot(weighted, terms, (0, 0))
        return curvature, np.tensordot(flows - expected, terms, (0, 0))
