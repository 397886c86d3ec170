"""The readings of dynamics and of spectra: a switching autoregression on the frames of a series.

In regime k, channel c of frame t is

    x[t, c] = level + slope * t + a1 * x[t - 1, c] + a2 * x[t - 2, c] + b * (a lag of another) + e

with only the terms that pay, and errors e from a multivariate t. `elimination` finds the regimes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..changes.placement import Autoregression, gather
from ..emissions.base import Rows
from ..emissions.categorical import Categorical
from ..emissions.sparse import SparseLinearModel
from ..emissions.terms import Terms
from ..features.cleaning import spike_limits
from ..features.frames import Frames
from ..features.noise import Noise
from ..features.seasons import Season
from ..hmm.chain import Chain, sticky
from ..numerics.arrays import Floats, Ints, concatenated, runs
from ..switching.fitting.elimination import SHORTEST, Elimination, Solution
from ..switching.fitting.regimes import N_LAGS, Estimator
from ..switching.model import SwitchingModel
from ..switching.scoring import WHITE_NOISE_COST
from .constraints import alternating
from .description import Description
from .model import FrameModel
from .reading import Reading
from .series import bounded_share


@dataclass(frozen=True)
class Dynamics(Reading):
    """Regimes of level, slope, lags and covariance.

    Attributes
    ----------
    frames : Frames
        How windows of samples become the rows that are modelled.
    subtracted : Season or None
    """

    frames: Frames
    subtracted: Season | None = None

    evidence = "dynamics"
    _has_terms = True

    @property
    def window(self) -> int:
        return self.frames.window

    @property
    def season(self) -> Season | None:
        return self.subtracted

    @property
    def resolution(self) -> int:
        return self.frames.hop

    @property
    def has_room(self) -> bool:
        shortest = max(SHORTEST, -(-self.controls.min_length // self.frames.hop))
        return self.series.length // self.frames.hop >= shortest * self.controls.n_segments

    @property
    def n_regimes(self) -> int:
        return self.solution.size.n_regimes

    @property
    def needs_its_terms(self) -> bool:
        """Whether its regimes have a slope or a season, or differ mostly in their lags."""
        linear, labels = self.solution.regimes.emissions[0], self.solution.labels
        if not isinstance(linear, SparseLinearModel):
            return False
        has_slopes = np.mean(np.any(linear.coefficients[labels, 1], axis=1)) > 0.5
        plain = replace(self.search, estimator=replace(self.search.estimator, most_lags=0))
        with_lags, without = (
            search.train(0 * labels, 0).cost - search.train(labels, 0).cost
            for search in (self.search, plain)
        )
        return bool(self.season is not None or has_slopes or without < with_lags / 2)

    @property
    def gain(self) -> float:
        """The nats per value by which the best regimes by BIC beat white noise, after penalties."""
        return self._gain_of(self.search.richest)

    @property
    def gain_of_one(self) -> float:
        """The same for a single regime."""
        return self._gain_of(self.search.solutions[0])

    def _gain_of(self, solution: Solution) -> float:
        _, cost, penalty = solution.size
        if self.season is not None:
            penalty += (self.season.coefficients.size + 1) * np.log(len(self.rows)) / 2
        n_values = self.rows.present.sum() + len(self._categories) * len(self.rows)
        return float(WHITE_NOISE_COST - (cost + penalty) / max(n_values, 1))

    @cached_property
    def samples(self) -> list[Floats]:
        """Each recording without its repeats and its season."""
        scaled = self.series.recordings
        if self.season is not None and self.series.times is not None:
            scaled = [np.c_[both] for both in zip(scaled, self.series.times)]
        return [self._with_spikes.samples(each) for each in scaled]

    @cached_property
    def search(self) -> Elimination:
        """The search for regimes, on a bounded share of the frames."""
        rows, noise = self.rows, self._noise
        families = tuple(Categorical.pooled(rows, c, size) for c, size in self._categories.items())
        estimator = Estimator(rows, self._terms, families, noise, N_LAGS * self._has_terms)
        shortest = max(min(SHORTEST, len(rows) // self.controls.n_segments), 1)
        n_sloped = len(self.samples) * self._has_terms
        strictness = self.controls.sensitivity**-0.5
        return Elimination(estimator, n_sloped, shortest, strictness, self.controls.n_regimes)

    @cached_property
    def solution(self) -> Solution:
        """The regimes that the controls ask for."""
        search, (n_regimes, n_changes, min_length, _) = self.search, self.controls
        best = search.best(may_be_flat=self.frames.keeps_channels)
        if n_changes is None:
            return best
        # Regimes are chosen first. Visits that are too long for them would blur their contrast.
        if min_length > search.shortest * self.frames.hop:
            search = replace(search, shortest=-(-min_length // self.frames.hop))
            best = search.train(best.labels)
        edges = search.segments.resized(np.r_[0, runs(best.labels)[1]], n_changes + 1)
        usual = [np.bincount(part).argmax() for part in np.split(best.labels, edges[1:-1])]
        labels = alternating(np.array(usual), np.diff(edges), n_regimes)
        return search.train(np.repeat(labels, np.diff(edges)), n_rounds=0)

    @cached_property
    def rows(self) -> Rows:
        """The frames that the search learns from, without their spikes."""
        description, parts, offset = self._description._replace(frames=Frames(1)), [], 0
        for frames in self._frames:
            own = self._share - offset
            own = own[(own >= 0) & (own < len(frames))]
            offset += len(frames)
            if len(own):
                wanted = np.unique(np.maximum(own[:, None] - np.arange(N_LAGS + 1), 0))
                values = description.rows(frames[wanted])
                rows, _ = self._terms.rows(np.c_[values, wanted], self._terms.no_past(), True)
                parts.append(rows.take(np.searchsorted(wanted, own)))
        return Rows.joined(parts)

    @cached_property
    def _with_spikes(self) -> Description:
        if not self.frames.keeps_channels:
            return Description(self.frames)
        return Description(self.frames, self.series.held, self.season, flags=self.series.flags)

    @cached_property
    def _description(self) -> Description:
        limits, regressed = np.full(self._frames[0].shape[1], np.inf), self._terms.regressed
        frames = concatenated(self._frames)[self._share]
        limits[regressed] = spike_limits(frames[:, regressed], self._noise.usual)
        return self._with_spikes._replace(spike_limits=limits)

    @cached_property
    def _frames(self) -> list[Floats]:
        return [self.frames.describe(each) for each in self.samples]

    @cached_property
    def _share(self) -> Ints:
        frames = concatenated(self._frames)
        if self.controls.n_changes is not None:
            return np.arange(len(frames))
        return bounded_share(frames, not self.frames.keeps_channels)

    @property
    def _categories(self) -> dict[int, int]:
        if not self.frames.keeps_channels:
            return {}
        return self.series.categories | {channel: 2 for channel, _ in self.series.flags}

    @cached_property
    def _terms(self) -> Terms:
        regressed = np.setdiff1d(np.arange(self._frames[0].shape[1]), list(self._categories))
        length = max(map(len, self._frames))
        return Terms(regressed.astype(np.intp), N_LAGS, (0.0, float(length)), skips_gaps=True)

    @cached_property
    def _noise(self) -> Noise:
        columns = self._terms.regressed if self._categories else slice(None)
        frames = concatenated(self._frames)[:, columns]
        if self.season is None:
            return self.frames.noise(frames)
        return Noise.of(frames, recorded=self.frames.describe(self.series.samples)[:, columns])

    def _labels(self) -> Ints:
        if len(self._share) == sum(map(len, self._frames)):
            paths = np.split(self._frame_labels(), np.cumsum([len(f) for f in self._frames])[:-1])
        else:
            paths = [self._frame_model.frame_labels(each) for each in self.samples]
        both = zip(paths, self.samples)
        return concatenated([np.repeat(path, self.frames.hop)[: len(each)] for path, each in both])

    def _frame_labels(self) -> Ints:
        return self.solution.labels

    def _model(self) -> FrameModel:
        if self.frames.hop == 1:
            return self._frame_model
        moments = gather(concatenated(self.samples), self.labels, self._frame_model.n_regimes)
        return replace(self._frame_model, linear=Autoregression.of(moments))

    @cached_property
    def _frame_model(self) -> FrameModel:
        return self._model_of_frames()

    def _model_of_frames(self) -> FrameModel:
        labels, regimes, switch_cost, *_ = self.solution
        weights = (labels == np.arange(self.n_regimes)[:, None]).astype(float)
        terms, rows, emissions = self._terms, self.rows, regimes.emissions
        linear = emissions[0]
        if isinstance(linear, SparseLinearModel) and not linear.coefficients[:, 1:].any():
            terms, rows = replace(terms, n_lags=0, trend=None), without_terms(rows)
            levels, is_shared = linear.coefficients[:, :1], linear.is_shared[:1]
            emissions = replace(linear, coefficients=levels, is_shared=is_shared), *emissions[1:]
        emissions = tuple(each.having_seen(rows, weights) for each in emissions)
        chain = Chain(
            np.full(self.n_regimes, 1 / self.n_regimes), sticky(self.n_regimes, switch_cost)
        )
        switching = SwitchingModel(terms, emissions, chain, SHORTEST)
        return FrameModel(self.evidence, self._description, switching, regimes.on_entry, None)


@dataclass(frozen=True)
class Spectra(Dynamics):
    """The same, in frames of band levels. Unless some of those `lasts`, regimes would be chance."""

    lasts: bool = True

    evidence = "spectra"


def without_terms(rows: Rows) -> Rows:
    """Return the rows with no term but the level."""
    return replace(
        rows, table=np.r_[rows.table[:1], rows.table[len(rows.table) - len(rows.present) :]]
    )
