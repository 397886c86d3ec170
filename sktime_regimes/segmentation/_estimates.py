"""The parameters of a switching model, named and in the units of the user's columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._algorithms.emissions.base import Rows
from .._algorithms.emissions.categorical import Categorical
from .._algorithms.emissions.family import Family
from .._algorithms.emissions.linear import LinearModel
from .._algorithms.hmm.logit_chain import LogitChain
from .._algorithms.numerics.arrays import Floats, Ints
from .._algorithms.switching.model import SwitchingModel
from .._algorithms.switching.standard_errors import MOST_PARAMETERS, standard_errors
from .._input.messages import warn
from .._input.preprocessor import Preprocessor

# A channel, a term, and its estimate in each regime.
Estimate = tuple[Any, Any, Floats]


@dataclass(frozen=True)
class Estimates:
    """Undoes the `preprocessor`'s scaling of a `model`'s parameters. `names` are the channels'."""

    model: SwitchingModel
    preprocessor: Preprocessor
    names: list[Any]

    def table(self, sample: Rows, n_rows: int) -> pd.DataFrame:
        """Return `describe_parameters`, given a `sample` of the `n_rows` training rows."""

        def report(model: SwitchingModel) -> Floats:
            estimates = Estimates(model, self.preprocessor, self.names)._all()
            return np.transpose([values for *_, values in estimates]).ravel()

        labels = [(channel, term) for channel, term, _ in self._all()]
        regimes = range(self.model.n_regimes)
        table = pd.DataFrame([(k, *each) for k in regimes for each in labels])
        table = table.set_axis(["regime", "channel", "term"], axis=1)
        if self.model.n_parameters > MOST_PARAMETERS:
            warn(
                f"The model has {self.model.n_parameters} parameters, and standard errors are "
                f"computed for at most {MOST_PARAMETERS}. They are NaN."
            )
            return table.assign(estimate=report(self.model), std_error=np.nan)
        errors = standard_errors(self.model, sample, n_rows, report)
        return table.assign(estimate=report(self.model), std_error=errors)

    def moments(self) -> tuple[Floats, Floats]:
        """Return `means_` and `covars_`. A constant column has its value, and no variance."""
        scaling, n_regimes = self.preprocessor.scaling, self.model.n_regimes
        means = np.tile(scaling.center, (n_regimes, 1))
        covariances = np.zeros((n_regimes, len(self.names), len(self.names)))
        if (linear := self.model.linear) is not None:
            channels = scaling.used[linear.columns]
            means[:, channels], spreads = self._coefficients(linear)[:, 0], scaling.spread[channels]
            covariances[:, channels[:, None], channels] = linear.covariance * np.outer(
                spreads, spreads
            )
        families = map(self.preprocessor.family, range(len(self.names)))
        kept = np.flatnonzero(np.isin(list(families), ("gaussian", "student")))
        return means[:, kept], covariances[:, kept[:, None], kept]

    def _all(self) -> Iterator[Estimate]:
        for emission in self.model.emissions:
            if isinstance(emission, LinearModel):
                yield from self._of_linear(emission)
            elif isinstance(emission, Family):
                yield from self._of_family(emission)
        if isinstance(self.model.chain, LogitChain):
            yield from self._of_chain(self.model.chain)

    def _of_linear(self, linear: LinearModel) -> Iterator[Estimate]:
        scaling, terms = self.preprocessor.scaling, self.model.terms
        names = [self.names[c] for c in scaling.used]
        term_names = ["level", *["trend"] * (terms.trend is not None)]
        term_names += [f"season {period:g} {wave} {n}" for period, n, wave in terms.waves]
        term_names += [name for _, name in self._covariate_terms(terms.covariates)]
        lags = range(1, terms.n_lags + 1)
        term_names += [f"{names[c]} lag {lag}" for lag in lags for c in terms.regressed]
        coefficients = self._coefficients(linear)
        for j, column in enumerate(linear.columns):
            for term, values in zip(term_names, coefficients[..., j].T):
                yield names[column], term, values
            spread = scaling.spread[scaling.used[column]]
            yield names[column], "std", spread * np.sqrt(linear.covariance[:, j, j])
            if linear.freedom is not None:
                yield names[column], "degrees of freedom", linear.freedom

    def _coefficients(self, linear: LinearModel) -> Floats:
        """Return them for terms and values in their own units."""
        scaling, terms = self.preprocessor.scaling, self.model.terms
        scales = np.array([scaling.center, scaling.spread]).T[scaling.used]
        of_time = [terms.trend] * (terms.trend is not None) + [(0, 1)] * len(terms.waves)
        covariates = [column for column, _ in terms.levels_of(terms.covariates)]
        of_columns = scales[covariates + terms.regressed.tolist() * terms.n_lags]
        centers, spreads = np.array([(0, 1), *of_time, *of_columns]).T
        coefficients = linear.coefficients / spreads[:, None] * scales[linear.columns, 1]
        coefficients[:, 0] += scales[linear.columns, 0] - centers @ coefficients
        return np.asarray(coefficients)

    def _of_family(self, family: Family) -> Iterator[Estimate]:
        scaling = self.preprocessor.scaling
        channel, parameters = scaling.used[family.columns[0]], family.parameters.copy()
        if isinstance(family, Categorical):
            terms = [f"P({each})" for each in dict(self.preprocessor.channels.categories)[channel]]
        else:
            terms = list(family.names)
            parameters[:, 0] = scaling.center[channel] + scaling.spread[channel] * parameters[:, 0]
        for term, values in zip(terms, parameters.T):
            yield self.names[channel], term, values

    def _of_chain(self, chain: LogitChain) -> Iterator[Estimate]:
        """The slopes of the log odds of each move, against staying."""
        scaling = self.preprocessor.scaling
        staying = np.einsum("jja->ja", chain.slopes)[:, None]
        slopes = np.where(chain.allowed[..., None], chain.slopes - staying, np.nan)
        drivers = self._covariate_terms(self.model.terms.transition_covariates)
        for a, (channel, name) in enumerate(drivers):
            for k in range(len(slopes)):
                yield f"to regime {k}", name, slopes[:, k, a] / scaling.spread[channel]

    def _covariate_terms(self, covariates: Ints) -> Iterator[tuple[int, Any]]:
        """Yield the channel and the name of each of their terms."""
        categories = dict(self.preprocessor.channels.categories)
        for column, level in self.model.terms.levels_of(covariates):
            name = self.names[channel := self.preprocessor.scaling.used[column]]
            yield channel, name if level is None else f"{name}={categories[channel][level]}"
