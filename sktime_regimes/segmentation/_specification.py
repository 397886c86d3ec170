"""From the parameters of `MarkovSwitchingSegmenter` and the columns of X to a model's parts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from .._algorithms.emissions.base import Emission, Rows
from .._algorithms.emissions.families import FAMILIES, WITH_ZEROS
from .._algorithms.emissions.linear import LinearModel
from .._algorithms.emissions.terms import Terms
from .._algorithms.features.choices import MAX_INPUTS
from .._algorithms.features.seasons import FEWEST_CYCLES
from .._algorithms.numerics.arrays import Flags, Floats, Ints
from .._algorithms.switching.fitting.training import MOST_AUTOMATIC
from .._base.parameters import Constraint
from .._input.channels import Channels
from .._input.clock import Clock
from .._input.messages import warn
from .._input.preprocessor import ANGLES, COVARIATE, Preprocessor, fit_preprocessor
from .._input.reading import Recording

PARTS = "level", "trend", "season", "lags", "covariates", "noise"
MOST_REGIMES = 64
_FAMILY_NAMES = ["auto", *(name for name in FAMILIES if name != WITH_ZEROS)]
LINEAR = "gaussian", "student"


def listed(value: Any) -> list[Any]:
    """Return a parameter that is None, one item or several, as a list."""
    if isinstance(value, set):
        return sorted(value, key=str)
    return [] if value is None else [value] if np.ndim(value) == 0 else list(value)


def covariate_list(covariates: Any) -> list[Any]:
    """Return the columns in the parameter `covariates`, which may be a dict of lists."""
    if not isinstance(covariates, Mapping):
        return listed(covariates)
    return list(dict.fromkeys(name for own in covariates.values() for name in listed(own)))


def _is_family(value: Any) -> bool:
    names = value.values() if isinstance(value, Mapping) else [value]
    return all(isinstance(name, str) and name in _FAMILY_NAMES for name in names)


def _is_matrix(value: Any) -> bool:
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return False
    is_square = matrix.ndim == 2 and 0 < len(matrix) == matrix.shape[1] <= MOST_REGIMES
    return is_square and bool(np.isin(matrix, (0, 1)).all())


FAMILY = Constraint(_is_family, f"one of {_FAMILY_NAMES}, or a dict from columns to those")
MATRIX = Constraint(_is_matrix, f"a square boolean matrix of at most {MOST_REGIMES} rows")
SEASON = Constraint(
    lambda value: all(isinstance(p, Real) and 2 <= float(p) < np.inf for p in listed(value)),
    "a period of at least 2 steps of the index, or a list of them",
)
SHARED = Constraint(
    lambda value: all(part in PARTS for part in listed(value)),
    f"some of {list(PARTS)}",
)


def column_families(channels: Channels, family: Any, covariates: list[int]) -> dict[int, str]:
    """Return the family of each column by its position, and `COVARIATE` for the `covariates`."""
    if isinstance(family, Mapping):
        given = {channels.position(c, "Each key of family"): name for c, name in family.items()}
        if both := [channels.name(c) for c in covariates if given.get(c, "auto") != "auto"]:
            raise ValueError(f"The covariates {both} are not modelled, so they take no family.")
    else:
        given = dict.fromkeys(range(channels.count), family)
    families = dict.fromkeys(range(channels.count), "gaussian")
    families |= {position: "categorical" for position, _ in channels.categories}
    families |= {position: name for position, name in given.items() if name != "auto"}
    families |= dict.fromkeys(covariates, COVARIATE)
    if set(families.values()) == {COVARIATE}:
        raise ValueError("All columns of X are covariates, so none is left to model.")
    return families


def covariates_by_column(
    channels: Channels, covariates: Any, families: dict[int, str]
) -> dict[int, list[int]]:
    """Return the positions of each column's `covariates`, given the result of `column_families`."""
    if isinstance(covariates, Mapping):
        found = {
            channels.position(c, "Each key of covariates"): channels.positions(
                listed(own), "covariates"
            )
            for c, own in covariates.items()
        }
    else:
        modelled = [c for c, name in families.items() if name != COVARIATE]
        linear = [c for c in modelled if families[c] in LINEAR]
        found = dict.fromkeys(
            linear or modelled, channels.positions(listed(covariates), "covariates")
        )
    for c in (c for c, own in found.items() if own and families[c] in (*ANGLES, COVARIATE)):
        raise ValueError(
            f"Column {channels.name(c)!r} is an angle or a covariate itself, and can have no "
            "covariates. Give them as a dict from the other columns to their covariates."
        )
    return {c: own for c, own in found.items() if own}


def allowed_transitions(transitions: Any, n_regimes: int | None, min_length: int) -> list[Flags]:
    """Return a mask for each number of regimes to try. `n_regimes` is None for "auto".

    `transitions` and `min_length` are the estimator's parameters. A mask has the shape
    (n_regimes, n_regimes), and is True where a row's regime may lead to a column's.
    """
    if transitions is None or isinstance(transitions, str):
        sizes = range(1, MOST_AUTOMATIC + 1) if n_regimes is None else [n_regimes]
        if transitions is None:
            return [np.ones((size, size), bool) for size in sizes]
        return [np.eye(size, dtype=bool) | np.eye(size, k=1, dtype=bool) for size in sizes]
    allowed = np.array(transitions, dtype=bool)
    if n_regimes not in (None, len(allowed)):
        raise ValueError(f"transitions has {len(allowed)} rows, but n_regimes={n_regimes}.")
    if not allowed.any(axis=1).all():
        raise ValueError(
            f"transitions allows nothing after regime {allowed.any(axis=1).argmin()}. Set its "
            "diagonal entry to True."
        )
    if min_length > 1 and not allowed.diagonal().all():
        raise ValueError(
            f"min_length={min_length} needs every regime to last, but the diagonal of transitions "
            f"forbids that for regime {allowed.diagonal().argmin()}."
        )
    return [allowed]


def report_long_periods(periods: list[float], times: list[Floats]) -> None:
    """Warn of a season that recordings at these `times`, in steps, show too seldom."""
    span = max(each[-1] for each in times) - min(each[0] for each in times) + 1
    if long := [period for period in periods if span < FEWEST_CYCLES * period]:
        warn(
            f"X spans only {span / max(long):.2g} cycles of season={max(long):g}, in steps of its "
            f"index. With fewer than {FEWEST_CYCLES}, a season cannot be told from a change of "
            "regime, and may hide one. Leave that period out, or subtract a known season first."
        )


def preprocessor_for(
    recordings: list[Recording],
    families: dict[int, str],
    shared: list[str],
    uncentered: Mapping[str, list[int]],
    is_timed: bool,
    kept: list[int],
) -> Preprocessor:
    """Return a preprocessor that keeps every value, since the model is to judge them.

    Parameters
    ----------
    recordings : list of Recording
    families : dict of int to str
        From `column_families`.
    shared : list of str
        The parts that do not switch.
    uncentered : mapping of str to list of int
        The channels that serve as the terms of each part. They keep their zero where it matters.
    is_timed : bool
        Whether any term depends on time.
    kept : list of int
        The channels to use even if they are constant.
    """
    preprocessor = fit_preprocessor(recordings, copy_lag=None, families=families, kept=kept)
    preprocessor.report_wild_runs(recordings, are_kept=True)
    for part, channels in uncentered.items():
        if _needs_origin(shared, part):
            preprocessor = preprocessor.uncentered(channels)
    clock = Clock.of([recording.index for recording in recordings]) if is_timed else None
    return replace(preprocessor.unbounded(), clock=clock)


def _needs_origin(shared: list[str], part: str) -> bool:
    """Centring a term moves the level by its coefficient, so a shared level would switch too."""
    return "level" in shared and part not in shared


@dataclass(frozen=True)
class Specification:
    """What the user has asked for, in the columns that the `preprocessor` has kept.

    `covariates` is from `covariates_by_column`.
    """

    preprocessor: Preprocessor
    shared: list[str]
    covariates: dict[int, list[int]]
    is_diagonal: bool

    @property
    def absent(self) -> set[tuple[int, int]]:
        """Each regressed column, with each of the linear model's covariates that it has not."""
        pairs = product(self._columns_of(*LINEAR), self._of_linear)
        return {(c, z) for c, z in pairs if z not in self.covariates.get(c, ())}

    @property
    def _of_linear(self) -> list[int]:
        lists = (self.covariates.get(c, ()) for c in self._columns_of(*LINEAR))
        return list(dict.fromkeys(z for own in lists for z in own))

    def terms(
        self,
        scaled: list[Floats],
        n_lags: int,
        trend: bool,
        harmonics: list[tuple[float, int]],
        transition_covariates: list[int],
    ) -> Terms:
        """Return the terms, for the `scaled` recordings. Covariates are positions in X."""
        regressed = self._scaled_positions(self._columns_of(*LINEAR))
        periods, covariates = [period for period, _ in harmonics], self._of_linear
        if all(self._family(c) == COVARIATE for c in self.preprocessor.scaling.used):
            raise ValueError("No column of X but the covariates varies, so there are no regimes.")
        if any((n_lags, trend, periods, covariates)) and len(regressed) == 0:
            raise ValueError(
                "lags, trend and season apply to Gaussian and Student columns, and X has none that "
                "varies. For another family, add such terms to X as columns of covariates."
            )
        if "covariates" in self.shared and set(self.covariates) - {*self._columns_of(*LINEAR)}:
            raise ValueError("Only Gaussian and Student columns can have shared covariates.")
        self._warn_of_constant(covariate_list(self.covariates) + transition_covariates)
        report_long_periods(periods, [each[:, -1] for each in scaled])
        time_scale = None
        if trend:
            times = np.concatenate([each[:, -1] for each in scaled])
            time_scale = (
                0.0 if _needs_origin(self.shared, "trend") else times.mean(),
                times.std() or 1.0,
            )
        used = self.preprocessor.scaling.used.tolist()
        categories = self.preprocessor.channels.categories
        terms = Terms(
            regressed,
            n_lags,
            time_scale,
            tuple(harmonics),
            self._scaled_positions(covariates),
            self._scaled_positions(transition_covariates),
            integrates_lags=True,
            n_levels=tuple(
                (used.index(c), len(levels))
                for c, levels in categories
                if c in used and self._family(c) == COVARIATE
            ),
        )
        n_terms = n_lags * len(regressed) + len(terms.levels_of(terms.covariates))
        if n_terms > MAX_INPUTS:
            raise ValueError(
                f"lags={n_lags} of {len(regressed)} channels and the covariates make {n_terms} "
                f"terms, and the limit is {MAX_INPUTS}. Use fewer lags, channels or covariates."
            )
        return terms

    def require_switching(self, terms: Terms) -> None:
        """Refuse a model whose regimes could not differ."""
        is_all_linear = len(terms.regressed) == len(self._modelled)
        if is_all_linear and {*terms.parts, "noise"} <= set(self.shared):
            raise ValueError(
                f"shared={tuple(self.shared)} leaves nothing that could differ between regimes."
            )

    def pooled(self, terms: Terms, rows: Rows) -> tuple[Emission, ...]:
        """Return the densities of one regime for some `rows`, the linear model first."""
        return tuple(self._pooled(terms, rows))

    def _pooled(self, terms: Terms, rows: Rows) -> Iterator[Emission]:
        if len(terms.regressed):
            is_shared = np.isin(terms.parts, self.shared)
            is_student = any(self._family(c) == "student" for c in self._modelled)
            yield LinearModel.pooled(
                rows,
                terms.regressed,
                is_shared,
                "noise" in self.shared,
                is_student,
                self.is_diagonal,
            )
        sizes = {c: len(categories) for c, categories in self.preprocessor.channels.categories}
        for channel, column in zip(self._modelled, self._scaled_positions(self._modelled)):
            if density := FAMILIES[self._family(channel)].density:
                family = density.pooled(rows, column, sizes.get(channel))
                linked = terms.levels_of(self._scaled_positions(self.covariates.get(channel, [])))
                yield family.regressed(rows, linked) if linked else family

    @property
    def _modelled(self) -> list[int]:
        return [c for c in self.preprocessor.scaling.used.tolist() if self._family(c) != COVARIATE]

    def _family(self, channel: int) -> str:
        return self.preprocessor.family(channel)

    def _columns_of(self, *families: str) -> list[int]:
        return [c for c in range(self.preprocessor.channels.count) if self._family(c) in families]

    def _scaled_positions(self, channels: list[int]) -> Ints:
        used = self.preprocessor.scaling.used.tolist()
        return np.array([used.index(c) for c in channels if c in used], np.intp)

    def _warn_of_constant(self, covariates: list[int]) -> None:
        channels, used = self.preprocessor.channels, self.preprocessor.scaling.used
        if constant := [channels.name(c) for c in dict.fromkeys(covariates) if c not in used]:
            warn(f"The covariates {constant} are constant or empty, and are left out.")
