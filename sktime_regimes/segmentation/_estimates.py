"""The parameters of a switching model, named and in the units of the user's columns."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from .._algorithms.emissions.categorical import Categorical
from .._algorithms.emissions.family import Family
from .._algorithms.emissions.linear import LinearModel
from .._algorithms.emissions.mean_form import MeanForm
from .._algorithms.emissions.restricted import levels_at
from .._algorithms.numerics.arrays import Floats
from .._algorithms.numerics.parameters import Held, given
from .._algorithms.switching.fitting.durations import most_phases
from .._algorithms.switching.fitting.stated import Values, with_values
from .._algorithms.switching.model import SwitchingModel
from .._algorithms.switching.states import visit_spread
from .._base.parameters import Constraint
from .._input.preprocessor import Preprocessor

REAL = Constraint(np.isfinite, "a finite number")
POSITIVE = Constraint(lambda value: 0 < value < np.inf, "above 0")
CORRELATION = Constraint(lambda value: -1 < value < 1, "between -1 and 1")
PROBABILITY = Constraint(lambda value: 0 <= value <= 1, "from 0 to 1")
LENGTH = Constraint(lambda value: value >= 0, "a number of rows")


class Entry(NamedTuple):
    """A parameter that each regime has. Its value is ``offset + scale * table[position]``.

    Attributes
    ----------
    position : int
        In a regime's row of its part's table. In `Estimates.entries` it is that in all tables.
    is_basic : bool
        Whether `describe_parameters` lists it without `chain`.
    effect : (int, int) or None
        For a coefficient of the linear model, the channel and the covariate that it links.
    """

    channel: Any
    term: Any
    position: int
    domain: Constraint = REAL
    scale: float = 1.0
    offset: float = 0.0
    is_basic: bool = True
    effect: tuple[int, int] | None = None


class Term(NamedTuple):
    """A regressor: its `name`, its `center` and `spread` in the user's units, and any `channel`."""

    name: Any
    center: float = 0.0
    spread: float = 1.0
    channel: int = -1


@dataclass(frozen=True)
class Estimates:
    """Undoes the `preprocessor`'s scaling of a `model`'s parameters, and does it to stated values.

    `names` are the channels', and `classes` the regimes'.
    """

    model: SwitchingModel
    preprocessor: Preprocessor
    names: list[Any]
    classes: NDArray[Any]

    @cached_property
    def entries(self) -> list[Entry]:
        """All parameters: the emissions', any mixture's, any durations, and the chain's."""
        of_parts = [list(self._of_part(part)) for part, _ in self.model.parts]
        firsts = np.cumsum([0, *(table[0].size for table in self._tables(self.model))])
        of_chain, *others = (
            [each._replace(position=first + each.position) for each in own]
            for own, first in zip(of_parts, firsts)
        )
        terms = ("mean", "std") * (self.model.states.shapes is not None)
        durations = [Entry("duration", term, j - 2, LENGTH) for j, term in enumerate(terms)]
        return [*(each for own in others for each in own), *durations, *of_chain]

    def report(self, model: SwitchingModel) -> Floats:
        """Return the `entries` of a model like this one, of shape (n_regimes, n_entries)."""
        positions, scales, offsets = self._mapping
        return np.asarray(offsets + scales * np.hstack(self._tables(model))[:, positions])

    def stated(self, values: Mapping[Any, float], name: str) -> Floats:
        """Return a `report` that has these `values` of the parameter `name`, and NaN elsewhere."""
        regimes, columns = (
            {str(k): row for row, k in enumerate(self.classes)},
            dict[Any, list[int]](),
        )
        for j, entry in enumerate(self.entries):
            columns.setdefault((str(entry.channel), str(entry.term)), []).append(j)
        found = np.full((len(regimes), len(self.entries)), np.nan)
        for key, value in values.items():
            regime, channel, term = map(str, key)
            if len(places := columns.get((channel, term), [])) > 1:
                raise ValueError(f"{key} in {name} names two parameters. Rename that column of X.")
            if regime not in regimes or not places:
                terms = [own for owner, own in columns if owner == channel]
                others = (
                    f"terms {terms}" if terms else f"channels {sorted({c for c, _ in columns})}"
                )
                raise ValueError(
                    f"{key} in {name} is no parameter. The model has the regimes "
                    f"{self.classes.tolist()}, and the {others}."
                )
            is_valid, words = self.entries[places[0]].domain
            if not is_valid(value):
                raise ValueError(f"{key} in {name} must be {words}, not {value}.")
            found[regimes[regime], places[0]] = value
        return found

    def values(self, stated: Floats, absent: Collection[tuple[int, int]]) -> Values:
        """Undo `report` for the values that are `stated`, and refuse those that cannot all hold.

        The `effect` of an entry that is `absent` is 0.
        """
        stated = given(
            stated, np.array([0 if e.effect in absent else np.nan for e in self.entries])
        )
        (positions, scales, offsets), tables = self._mapping, self._tables(self.model)
        edges = np.cumsum([table[0].size for table in tables])
        scaled, is_free = np.full((len(stated), edges[-1]), np.nan), np.zeros(edges[-1], bool)
        scaled[:, positions] = (stated - offsets) / scales
        is_free[positions] = np.isnan(stated).any(axis=0)
        *own, durations = np.hsplit(scaled, edges[:-1])
        with np.errstate(divide="ignore"):  # the mean length of a visit is the chance of staying
            np.fill_diagonal(own[0], given(own[0].diagonal(), 1 - 1 / durations[:, 0].clip(1)))
        parts = tuple(
            None
            if np.isnan(table).all()
            else Held(table.reshape(part.table(origin).shape), origin, not free.any())
            for table, free, (part, _), origin in zip(
                own, np.split(is_free, edges), self.model.parts, self._origins
            )
        )
        shapes = [self._shape(k, *pair) for k, pair in zip(self.classes.tolist(), durations)]
        self._require(values := Values(parts, np.array(shapes)), stated)
        return values

    def moments(self) -> tuple[Floats, Floats]:
        """Return `means_` and `covars_`. A constant column has its value, and no variance."""
        scaling, linear = self.preprocessor.scaling, self.model.linear
        linear = linear.regimes if isinstance(linear, MeanForm) else linear
        size = self.model.n_regimes if linear is None else len(linear.covariance)
        means = np.tile(scaling.center, (size, 1))
        covariances = np.zeros((size, len(self.names), len(self.names)))
        if linear is not None:
            channels = scaling.used[linear.columns]
            spreads = scaling.spread[channels]
            means[:, channels] += spreads * levels_at(linear.coefficients, self._origins[1])[:, 0]
            covariances[:, channels[:, None], channels] = linear.covariance * np.outer(
                spreads, spreads
            )
        families = map(self.preprocessor.family, range(len(self.names)))
        kept = np.flatnonzero(np.isin(list(families), ("gaussian", "student")))
        shape = self.model.states.mixture.parameters.shape if self.model.states.mixture else (size,)
        means, covariances = means[:, kept], covariances[:, kept[:, None], kept]
        return means.reshape(*shape, len(kept)), covariances.reshape(*shape, len(kept), len(kept))

    def _shape(self, regime: Any, mean: float, spread: float) -> float:
        """Return the number of phases that gives a visit this `mean` and `spread`, or NaN."""
        if not np.isfinite(spread):
            return 1.0 if spread > 0 else np.nan
        key, most = (regime, "duration", "std"), min(max(mean, 1), most_phases(self.model))
        if not np.isfinite(mean):
            raise ValueError(f"{key} needs a finite {(regime, 'duration', 'mean')} beside it.")
        whole = np.arange(1.0, most + 0.5)
        if (is_met := np.isclose(visit_spread(mean, whole), spread, rtol=1e-4)).any():
            return float(whole[is_met][0])
        low, high = visit_spread(mean, np.array([most, 1]))
        if not low <= spread <= high:
            raise ValueError(f"For a mean of {mean:g}, {key} must be from {low:.4g} to {high:.4g}.")
        return float(brentq(lambda shape: visit_spread(mean, shape) - spread, 1, most))

    def _require(self, values: Values, stated: Floats) -> None:
        """Probabilities and lengths may be off by 2%, as they are once they have been rounded."""
        with np.errstate(all="ignore"):
            model = with_values(self.model, values)
            found = self.report(model)
        slack = [0.02 if each.domain in (PROBABILITY, LENGTH) else 1e-6 for each in self.entries]
        with np.errstate(invalid="ignore"):  # both may be infinite
            is_near = abs(found - stated) <= slack * abs(stated) + 1e-9 * self._mapping[1]
        for k, j in np.argwhere(~(is_near | (found == stated) | np.isnan(stated))):
            raise ValueError(
                f"{(self.classes.tolist()[k], *self.entries[j][:2])} cannot be {stated[k, j]:g} "
                "beside the other stated values. Probabilities must sum to 1 and keep to "
                "`transitions`, and what is `shared` has one value."
            )
        if model.linear and np.linalg.eigvalsh(model.linear.covariance).min() <= 0:
            raise ValueError("The stated correlations make no valid covariance matrix.")

    def _tables(self, model: SwitchingModel) -> list[Floats]:
        tables = (part.table(origin) for (part, _), origin in zip(model.parts, self._origins))
        rows = [table.reshape(model.n_regimes, -1) for table in tables]
        return [*rows, model.states.durations(model.chain.matrix)]

    @cached_property
    def _mapping(self) -> tuple[Any, ...]:
        fields = zip(*((each.position, each.scale, each.offset) for each in self.entries))
        return tuple(map(np.array, fields))

    @cached_property
    def _origins(self) -> list[Floats]:
        """Hamilton's levels are means, and do not depend on where the lags are 0."""
        return [
            np.array([-t.center / t.spread for t in self._terms(part)])
            * (type(part) is not MeanForm)
            for part, _ in self.model.parts
        ]

    def _terms(self, part: Any) -> list[Term]:
        terms = self.model.terms
        if part is self.model.chain:
            return self._covariates(terms.levels_of(terms.transition_covariates))
        if isinstance(part, Family):
            return self._covariates(part.link.terms if part.link else [])
        own = self._covariates([(column, None) for column in terms.regressed])
        return [
            Term("level"),
            *([Term("trend", *terms.trend)] if terms.trend else []),
            *(Term(f"season {period:g} {wave} {n}") for period, n, wave in terms.waves),
            *self._covariates(terms.levels_of(terms.covariates)),
            *(Term(f"{t.name} lag {n + 1}", *t[1:3]) for n in range(terms.n_lags) for t in own),
        ]

    def _covariates(self, terms: list[tuple[int, int | None]]) -> list[Term]:
        scaling, categories = self.preprocessor.scaling, dict(self.preprocessor.channels.categories)
        return [
            Term(
                self.names[c] if level is None else f"{self.names[c]}={categories[c][level]}",
                scaling.center[c],
                scaling.spread[c],
                int(c),
            )
            for c, level in ((scaling.used[column], level) for column, level in terms)
        ]

    def _of_part(self, part: Any) -> Iterator[Entry]:
        if part is self.model.chain:
            return self._of_chain()
        if part is self.model.states.mixture:
            size = self.model.states.n_densities(self.model.n_regimes)
            return (Entry(f"component {m}", "probability", m, PROBABILITY) for m in range(size))
        return self._of_linear(part) if isinstance(part, LinearModel) else self._of_family(part)

    def _of_linear(self, linear: LinearModel) -> Iterator[Entry]:
        terms, columns = self._terms(linear), self._covariates([(c, None) for c in linear.columns])
        mixture = self.model.states.mixture
        prefixes = (
            [f"component {m} " for m in range(mixture.parameters.shape[1])] if mixture else [""]
        )
        width = len(terms) + len(columns) + 1
        for row, (prefix, (j, (name, center, spread, channel))) in enumerate(
            product(prefixes, enumerate(columns))
        ):
            first, noise = row * width, row * width + len(terms)
            for i, term in enumerate(terms):
                label, effect = (
                    f"{prefix}{term.name}" if prefix else term.name,
                    (channel, term.channel),
                )
                yield Entry(
                    name,
                    label,
                    first + i,
                    REAL,
                    spread / term.spread,
                    center * (i == 0),
                    True,
                    effect,
                )
            yield Entry(name, f"{prefix}std", noise + j, POSITIVE, spread)
            if linear.freedom is not None:
                yield Entry(name, f"{prefix}degrees of freedom", first + width - 1, POSITIVE)
            for i, other in enumerate(columns[: j * (not linear.is_diagonal)]):
                label = f"{prefix}correlation with {other.name}"
                yield Entry(name, label, noise + i, CORRELATION, is_basic=False)

    def _of_family(self, family: Family) -> Iterator[Entry]:
        ((name, center, spread, channel),) = self._covariates([(family.columns[0], None)])
        if isinstance(family, Categorical):
            labels = [f"P({each})" for each in dict(self.preprocessor.channels.categories)[channel]]
            linked = [f" on {label}" for label in labels[1:]]
        else:
            labels, linked = list(family.names), [""]
        for j, label in enumerate(labels):
            domain = (
                PROBABILITY
                if label.startswith("P(")
                else REAL
                if label == "direction"
                else POSITIVE
            )
            yield Entry(name, label, j, domain, *((spread, center) if j == 0 else ()))
        for j, (suffix, term) in enumerate(product(linked, self._terms(family)), len(labels)):
            yield Entry(
                name, f"{term.name}{suffix}" if suffix else term.name, j, REAL, 1 / term.spread
            )

    def _of_chain(self) -> Iterator[Entry]:
        moves = [f"to regime {k}" for k in self.classes]
        for j, (term, move) in enumerate(product(self._terms(self.model.chain), moves)):
            yield Entry(move, term.name, len(moves) + 1 + j, REAL, 1 / term.spread)
        for j, channel in enumerate([*moves, "start"]):
            yield Entry(channel, "probability", j, PROBABILITY, is_basic=False)
