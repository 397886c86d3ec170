"""What the user states of a switching model's parameters and regimes."""

from collections.abc import Mapping
from itertools import count, islice
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.emissions.terms import Terms
from .._algorithms.features.seasons import MOST_HARMONICS
from .._algorithms.numerics.arrays import Flags
from .._algorithms.switching.fitting.stated import Statement
from .._algorithms.switching.states import MOST_STATES
from .._input.categories import recode
from .._input.labels import label_array
from .._input.reading import Recording
from .._input.tables import as_pandas

Key = tuple[Any, Any, Any]
_COLUMNS = ["regime", "channel", "term", "estimate"]


def read_values(given: Any, name: str) -> dict[Key, float]:
    """Read the parameter `name`: None, a dict, or a table. A table's empty cells state nothing."""
    if isinstance(given := as_pandas(given), pd.DataFrame):
        table = given if "term" in given else given.reset_index()
        if not set(_COLUMNS) <= set(table):
            raise ValueError(f"A table for {name} needs the columns {_COLUMNS}, not {list(given)}.")
        rows = table[_COLUMNS].dropna(subset="estimate").drop_duplicates().astype(object)
        if len(twice := rows[rows.duplicated(_COLUMNS[:3])]):
            raise ValueError(f"{name} has two values for {tuple(twice.iloc[0, :3])}.")
        given = {tuple(key): value for *key, value in rows.to_numpy()}
    if not isinstance(given, Mapping | pd.Series | None):
        raise TypeError(f"{name} must be a dict or a table like that of describe_parameters.")
    found = {}
    for key, value in () if given is None else given.items():
        if not (isinstance(key, tuple) and len(key) == 3 and isinstance(value, Real)):
            raise ValueError(
                f"{name} must map (regime, channel, term) to numbers: {key}: {value!r}."
            )
        is_whole = isinstance(key[0], float) and key[0].is_integer()
        found[int(key[0]) if is_whole else key[0], *key[1:]] = float(value)
    return found


def regime_names(labels: list[Any], keys: list[Key], n_regimes: int | None) -> NDArray[Any] | None:
    """Return `classes_`: the `labels`, the regimes in the `keys`, and then unnamed ones.

    With neither, it is None. `n_regimes` is None for "auto", which then adds no regime.
    """
    known = set(map(str, labels))
    named = list(dict.fromkeys(regime for regime, *_ in keys if str(regime) not in known))
    if not labels and all(type(k) is not bool and isinstance(k, Integral) for k in named):
        if named and not n_regimes and sorted(named) != list(range(max(len(named), 2))):
            raise ValueError(f"Values are stated for the regimes {named} alone. Set n_regimes.")
        return np.arange(n_regimes or len(named)) if named else None
    size = n_regimes or len(labels or named)
    if size < len(labels):
        raise ValueError(f"y has the {len(labels)} labels {labels}, but n_regimes={n_regimes}.")
    is_text = any(isinstance(each, str) for each in labels + named)
    fresh = (f"regime {k}" if is_text else k for k in count(len(labels) * is_text))
    unnamed = islice((each for each in fresh if each not in labels + named), size)
    return label_array([*labels, *named, *unnamed][:size])


def with_stated_levels(recording: Recording, keys: list[Key]) -> Recording:
    """Give a short series the categories that its dtypes declare, and that the `keys` need."""
    values, categories = recording.values.copy(), dict(recording.categories)
    for c, declared in recording.declared:
        name = recording.names[c] if recording.names else recording.series_name or c
        own = {term for _, channel, term in keys if str(channel) == str(name)}
        terms = {str(term).partition(" on P(")[0] for *_, term in keys}
        effects = [k for k in declared if any(term.endswith(f"{name}={k}") for term in terms)]
        needed = {*categories[c], *effects, *(k for k in declared if f"P({k})" in own)}
        if needed == set(effects):  # a covariate's first level has no term
            needed.add(declared[0])
        levels = tuple(k for k in declared if k in needed)
        values[:, c], categories[c] = recode(values[:, c], categories[c], levels, name), levels
    return recording._replace(values=values, categories=tuple(categories.items()))


def harmonics_in(periods: list[float], keys: list[Key]) -> list[tuple[float, int]]:
    """Return each period's harmonics, up to the highest whose term is among the `keys`."""
    terms, found = [str(term) for *_, term in keys], list[tuple[float, int]]()
    for period in map(float, dict.fromkeys(periods)):
        numbers = range(1, int(min(period // 2, MOST_HARMONICS)) + 1)
        ends = {n: (f"season {period:g} cos {n}", f"season {period:g} sin {n}") for n in numbers}
        highest = max((n for n in numbers for term in terms if term.endswith(ends[n])), default=1)
        found += [(period, n) for n in numbers[:highest]]
    return found


def supported(statement: Statement, terms: Terms, masks: list[Flags]) -> list[Flags]:
    """Refuse parts that do not combine. Return the `masks` whose states are within the limit."""
    is_mean_form, is_mixture = statement.is_mean_form and terms.n_lags, statement.n_components > 1
    conflicts = {
        "n_components makes mixtures of Gaussian or Student columns, and X has none that varies": (
            is_mixture and not len(terms.regressed)
        ),
        "autoregression='mean' needs one mean in each regime, so n_components must be 1": (
            is_mean_form and is_mixture
        ),
        "autoregression='mean' needs a constant mean in each regime, so it takes no trend, season "
        "or covariates. Use 'intercept'": is_mean_form and {*terms.parts} != {"level", "lags"},
        "durations and transition_covariates both say when a visit ends. Use one of them": (
            statement.has_durations and len(terms.transition_covariates)
        ),
    }
    for reason in (reason for reason, applies in conflicts.items() if applies):
        raise ValueError(f"{reason}.")
    sizes = [statement.n_states(len(mask), terms.n_lags) for mask in masks]
    limit = MOST_STATES // (1 + statement.has_durations)
    if (needed := sizes[len(masks) > 1]) > limit:
        raise ValueError(
            f"This model needs {needed} states, and the limit is {limit}. Use fewer regimes, lags "
            "or components, or autoregression='intercept'."
        )
    return [mask for mask, size in zip(masks, sizes) if size <= limit]
