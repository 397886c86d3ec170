"""The way from a user's series to the scaled channels that a model sees, and back."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._algorithms.emissions.families import FAMILIES
from .._algorithms.features.scaling import LONGEST_BURST, Scaling, fit_scaling
from .._algorithms.numerics.arrays import Flags, Floats, Ints, concatenated
from .._algorithms.streaming.sensors import Sensors
from .categories import MAX_CATEGORIES, are_flags
from .channels import Channels
from .checks.artifacts import report_counters, report_sentinels, report_wild_runs
from .checks.copies import Copy, find_copies
from .clock import Clock
from .messages import warn
from .reading import Recording

# Stands among the families for a channel that is not modelled.
COVARIATE = "covariate"
# The families whose values are angles.
ANGLES = "degrees", "radians"


@dataclass(frozen=True)
class Preprocessor:
    """What a model learned about its input: the channels, their scales, and those left out.

    Attributes
    ----------
    channels : Channels
    scaling : Scaling
        Its `used` lists the channels that the model sees.
    copies : tuple of Copy
        The channels that are left out because they repeat another.
    varies : bool
        False if every channel was constant or empty in training.
    counters : tuple of int
        The channels that are left out because they count rows or time.
    families : tuple of (int, str)
        The position and the family of each channel that is not Gaussian.
    clock : Clock or None
        With one, a scaled series ends with a column of times.
    sensors : Sensors or None
        What a stream checks of each channel. None in a model that was saved before release 0.4.
    """

    channels: Channels
    scaling: Scaling
    copies: tuple[Copy, ...]
    varies: bool
    counters: tuple[int, ...] = ()
    families: tuple[tuple[int, str], ...] = ()
    clock: Clock | None = None
    sensors: Sensors | None = None

    def family(self, channel: int) -> str:
        """Return the name of a channel's family, or `COVARIATE`."""
        return dict(self.families).get(channel, "gaussian")

    @property
    def copy_lags(self) -> list[int]:
        """The lag of each of the `copies` behind its source."""
        return [copy.lag for copy in self.copies]

    def scale(self, recording: Recording) -> Floats:
        """Return what a model sees: the scaled channels in use, and any column of times.

        The shape is (n_samples, n_columns), with NaN for gaps and wild values.
        """
        scaled, _ = self.apply(self.channels.align(recording))
        return self.with_times(scaled, recording)

    def apply(self, values: Floats) -> tuple[Floats, Flags]:
        """Scale the channels in use. Refuse a value outside the support of its family.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
            From `Channels.align`.

        Returns
        -------
        scaled : ndarray of shape (n_samples, n_used)
            NaN for gaps and wild values.
        wild : ndarray of bool, of shape (n_samples,)
            The rows that hold a finite wild value.
        """
        scaled, wild = self.scaling.apply(values)
        for channel, name in self.families:
            density = FAMILIES[name].density if name in FAMILIES else None
            if density is None:
                continue
            column = values[:, channel]
            low, high = self.scaling.low[channel], self.scaling.high[channel]
            present = np.flatnonzero((low <= column) & (column <= high))
            rows = present[~density.allows(column[present])]
            if len(rows):
                raise ValueError(
                    f"Column {self.channels.name(channel)!r} holds {column[rows[0]]:.15g} in row "
                    f"{rows[0]}, but a value of the family {name!r} is {density.support}."
                )
        return scaled, wild

    def with_times(self, scaled: Floats, recording: Recording) -> Floats:
        """Append the recording's times to its `scaled` channels, if there is a `clock`."""
        return scaled if self.clock is None else np.c_[scaled, self.clock.times(recording.index)]

    def as_numbers(self, scaled: Floats) -> tuple[Floats, Ints]:
        """Turn the channels that `apply` has `scaled` into columns whose levels can be compared.

        A category becomes an indicator, and an angle its cosine and its sine.

        Returns
        -------
        columns : ndarray of shape (n_samples, n_columns)
        channels : ndarray of int, of shape (n_columns,)
            The channel behind each column.
        """
        if not self.families:
            return scaled, self.scaling.used
        categories = dict(self.channels.categories)
        parts = []
        for channel, column in zip(self.scaling.used, scaled.T[..., None]):
            if channel in categories:
                n_categories = len(categories[channel])
                codes = [1] if n_categories == 2 else np.arange(n_categories)  # one tells two apart
                column = np.where(np.isnan(column), np.nan, column == codes)
            elif self.family(channel) in ANGLES:
                column = np.c_[np.cos(column), np.sin(column)]
            parts.append(column)
        return np.hstack(parts), np.repeat(self.scaling.used, [part.shape[1] for part in parts])

    def uncentered(self, channels: list[int]) -> "Preprocessor":
        """Return a preprocessor that keeps the zero of these channels, if they are in use."""
        center = self.scaling.center.copy()
        center[np.intersect1d(channels, self.scaling.used).astype(np.intp)] = 0
        return replace(self, scaling=replace(self.scaling, center=center))

    def limits(self) -> tuple[Floats, Floats]:
        """Return the lowest and highest scaled value that is not wild, each of shape (n_used,)."""
        scaling = self.scaling
        low, high = (np.array([scaling.low, scaling.high]) - scaling.center) / scaling.spread
        return np.nan_to_num(low[scaling.used]), np.nan_to_num(high[scaling.used])

    def unscale(self, scaled: Floats, past: Floats | float) -> Floats:
        """Return all channels in the user's units, for samples that the model has made.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_columns)
            Columns after the channels in use are ignored.
        past : ndarray of shape (n_samples, n_channels), or NaN
            What was observed in the same rows, in the user's units. A lagged copy follows its
            source here, and where this is NaN, in `scaled`.

        Returns
        -------
        ndarray of shape (n_samples, n_channels)
            Constant channels keep their value, and counters get NaN.
        """
        scaling = self.scaling
        full = np.zeros((len(scaled), self.channels.count))
        full[:, scaling.used] = scaled[:, : len(scaling.used)]
        full[:, list(self.counters)] = np.nan
        known = np.broadcast_to((past - scaling.center) / scaling.spread, full.shape)
        for channel, source, lag, gain, offset in reversed(self.copies):
            origin = full[:, source]
            if lag:
                origin = np.where(np.isnan(known[:, source]), origin, known[:, source])
            lagged = np.r_[np.full(lag, np.nan), origin][: len(full)]
            full[:, channel] = gain * lagged + offset
        return scaling.center + scaling.spread * full

    def report_wild_runs(self, recordings: list[Recording], are_kept: bool = False) -> None:
        """Warn of a brief excursion, which is lost as wild values unless they `are_kept`."""
        values = concatenated([self.channels.align(recording) for recording in recordings])
        names = [self.channels.name(c) for c in range(self.channels.count)]
        report_wild_runs(values, names, self.scaling, are_kept)

    def widened(self, recordings: list[Recording], n_spikes: int = LONGEST_BURST) -> "Preprocessor":
        """Return a preprocessor to which the range of `recordings` is no longer wild.

        A channel keeps its range if no more than `n_spikes` of its values are beyond it.
        """
        values = [self.channels.align(recording) for recording in recordings]
        scaling = self.scaling.widened(values, n_spikes)
        sensors = self.sensors and self.sensors.widened(values, scaling)
        return replace(self, scaling=scaling, sensors=sensors)

    def unbounded(self) -> "Preprocessor":
        """Return a preprocessor to which no value is wild, but for the codes of missing ones."""
        return replace(self, scaling=self.scaling.unbounded(self.scaling.used.tolist()))

    def report_ignored(self, recordings: list[Recording]) -> None:
        """Warn of channels that vary in `recordings`, but were left out for not doing so in fit."""
        values = concatenated([self.channels.align(recording) for recording in recordings])
        is_as_in_fit = np.isclose(values, self.scaling.center, rtol=1e-9, atol=0)
        n_others = np.sum(np.isfinite(values) & ~is_as_in_fit, axis=0)
        accounted_for = [*self.scaling.used, *(c.channel for c in self.copies), *self.counters]
        if len(ignored := np.setdiff1d(np.flatnonzero(n_others), accounted_for)):
            warn(
                f"The channels {list(map(self.channels.name, ignored))} were constant or empty in "
                "fit, and stay ignored. To use them, fit again on all the data."
            )


def fit_preprocessor(
    recordings: list[Recording],
    copy_lag: int | None = 0,
    standardize: bool = True,
    families: Mapping[int, str] | None = None,
    kept: Collection[int] = (),
) -> Preprocessor:
    """Learn the channels and their scaling. If nothing varies, one channel stands in for all.

    Parameters
    ----------
    recordings : list of Recording
    copy_lag : int or None
        Channels that repeat another at this lag or more are left out. With None, none is.
    standardize : bool
        If False, channels are centered but keep their units.
    families : mapping of int to str, optional
        The name of each position's family, or `COVARIATE`. The default is Gaussian. Only Gaussian
        channels have wild values, and only they are left out as copies or counters.
    kept : collection of int
        Channels that are used even if they are constant, or seem to count rows.

    Returns
    -------
    Preprocessor
    """
    others = {c: name for c, name in (families or {}).items() if name != "gaussian"}
    channels = _with_categories(Channels.of(recordings), others)
    channels.require_modest(sum(len(recording.values) for recording in recordings))
    values = [channels.align(recording) for recording in recordings]
    names = list(channels.names or range(channels.count))
    scaling = fit_scaling(values, report_sentinels(concatenated(values), names))
    if np.isnan(scaling.center).all():
        raise ValueError("X has no finite sample in any channel.")
    scaling = _with_rare_events(scaling, list(others), values)
    present = np.intersect1d(list(kept), np.flatnonzero(~np.isnan(scaling.center)))
    scaling = replace(scaling, used=np.union1d(scaling.used, present).astype(np.intp))
    varies = len(scaling.used) > 0
    if not varies:
        is_modelled = [others.get(c) != COVARIATE for c in range(channels.count)]
        candidates = np.flatnonzero(~np.isnan(scaling.center) & is_modelled)
        scaling = replace(scaling, used=candidates[:1])
    scaling = _in_units_of_families(scaling, others, dict(channels.categories), values)
    gaussian = [c for c in scaling.used.tolist() if c not in others]
    counters = report_counters(values, names, [c for c in gaussian if c not in kept])
    used = np.setdiff1d(gaussian, counters).astype(np.intp)
    copies = _copies_among(used, values, scaling, copy_lag)
    left_out = [*counters, *(copy.channel for copy in copies)]
    scaling = replace(scaling, used=np.setdiff1d(scaling.used, left_out).astype(np.intp))
    if not standardize:
        spread = scaling.spread
        copies = [
            c._replace(
                gain=c.gain * spread[c.channel] / spread[c.source],
                offset=c.offset * spread[c.channel],
            )
            for c in copies
        ]
        scaling = replace(scaling, spread=np.ones_like(spread))
    angles = [c for c, name in others.items() if name in ANGLES]
    sensors = Sensors.of(values, scaling, [*counters, *angles, *dict(channels.categories)])
    modelled = tuple(others.items())
    return Preprocessor(channels, scaling, tuple(copies), varies, counters, modelled, None, sensors)


def _copies_among(
    used: Ints, recordings: list[Floats], scaling: Scaling, least_lag: int | None
) -> list[Copy]:
    """Return the copies among the `used` channels, by their positions among all channels."""
    if least_lag is None or len(used) < 2:
        return []
    scaling = replace(scaling, used=used)
    scaled = [scaling.apply(values)[0] for values in recordings]
    return [
        copy._replace(channel=int(used[copy.channel]), source=int(used[copy.source]))
        for copy in find_copies(scaled)
        if copy.lag >= least_lag
    ]


def _with_categories(channels: Channels, families: Mapping[int, str]) -> Channels:
    """Keep the categories of the categorical channels and of covariates that are no flags."""
    kept = tuple(
        (position, categories)
        for position, categories in channels.categories
        if families.get(position) == "categorical"
        or (families.get(position) == COVARIATE and not are_flags(categories))
    )
    for position, categories in kept:
        if len(categories) > MAX_CATEGORIES:
            raise ValueError(
                f"Column {channels.name(position)!r} has {len(categories)} categories, and the "
                f"limit is {MAX_CATEGORIES}. If they are identifiers, drop the column."
            )
    return replace(channels, categories=kept)


def _with_rare_events(scaling: Scaling, channels: list[int], recordings: list[Floats]) -> Scaling:
    """Use these `channels` even if they are constant but for a few rows, as a holiday's flag is."""
    spread, used = scaling.spread.copy(), scaling.used
    for channel in np.setdiff1d(channels, used).astype(np.intp):
        column = np.concatenate([each[:, channel] for each in recordings])
        offsets = np.abs(column[np.isfinite(column)] - scaling.center[channel])
        if (largest := offsets.max(initial=0)) > 1e-9 * abs(scaling.center[channel]):
            spread[channel], used = largest, np.union1d(used, [channel])
    return replace(scaling, used=used, spread=spread)


def _in_units_of_families(
    scaling: Scaling, families: Mapping[int, str], coded: Collection[int], recordings: list[Floats]
) -> Scaling:
    """Lift the limits of these channels. Counts, angles and `coded` ones keep their units."""
    center, spread = scaling.center.copy(), scaling.spread.copy()
    for channel, name in families.items():
        density, unit = FAMILIES.get("categorical" if channel in coded else name, (None, None))
        if density and channel in scaling.used:
            center[channel] = 0
            spread[channel] = unit or spread[channel]
            # Half a turn for a centre brings answers back in the range from 0 that the user has.
            if name in ANGLES and not any(np.any(each[:, channel] < 0) for each in recordings):
                center[channel] = np.pi * spread[channel]
    return replace(scaling, center=center, spread=spread).unbounded(list(families))
