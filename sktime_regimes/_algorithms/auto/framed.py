"""A series as the rows of a switching model: what levels, dynamics and spectra all start from."""

from dataclasses import dataclass, replace

import numpy as np

from ..changes.placement import Autoregression, gather
from ..emissions.base import Rows
from ..emissions.categorical import Categorical
from ..emissions.family import Family
from ..emissions.terms import Terms
from ..features.cleaning import spike_limits, without_spikes
from ..features.frames import Frames
from ..features.noise import Noise
from ..features.seasons import Season
from ..numerics.arrays import Floats, Ints, concatenated
from ..switching.fitting.regimes import N_LAGS
from .candidate import Candidate
from .description import Description
from .model import FrameModel
from .series import Series, bounded_share


@dataclass(frozen=True)
class Framed:
    """The frames of some recordings.

    Attributes
    ----------
    description : Description
        How samples become frames.
    samples : list of ndarray of shape (n_samples, n_channels)
        Each recording without its repeats and its season.
    values : ndarray of shape (n_rows, n_columns)
        A bounded share of the frames, from which a search learns.
    rows : Rows
        The same without their spikes, under the `terms`: a trend and `N_LAGS` lags.
    terms : Terms
    families : tuple of Family
        The pooled density of each column of categories.
    noise : Noise
        Of the other columns.
    """

    description: Description
    samples: list[Floats]
    values: Floats
    rows: Rows
    terms: Terms
    families: tuple[Family, ...]
    noise: Noise

    @property
    def hop(self) -> int:
        """The samples from one frame to the next."""
        return self.description.frames.hop

    @property
    def lengths(self) -> list[int]:
        """The number of frames in each recording."""
        return [-(-len(each) // self.hop) for each in self.samples]

    def candidate(self, model: FrameModel, path: Ints | None = None) -> Candidate:
        """Return the candidate of a `model` of these frames, given any `path` of the `rows`."""
        if path is not None and len(path) == sum(self.lengths):
            paths = np.split(path, np.cumsum(self.lengths)[:-1])
        else:
            paths = [model.frame_labels(each) for each in self.samples]
        labels = concatenated([p.repeat(self.hop)[: len(x)] for p, x in zip(paths, self.samples)])
        if self.hop > 1:
            moments = gather(concatenated(self.samples), labels, model.n_regimes)
            model = replace(model, linear=Autoregression.of(moments))
        window, season = self.description.frames.window, self.description.season
        return Candidate(model.evidence, window, model, labels, self.hop, season=season)


def frame(
    series: Series, frames: Frames, season: Season | None = None, is_bounded: bool = True
) -> Framed:
    """Describe a series.

    Parameters
    ----------
    series : Series
    frames : Frames
        How windows of samples become the rows that are modelled.
    season : Season or None
        To subtract first.
    is_bounded : bool
        If not, a search learns from all frames.
    """
    description, categories, scaled = Description(frames), {}, series.recordings
    if frames.keeps_channels:
        description = Description(frames, series.held, season, flags=series.flags)
        categories = {c: size for c, size in series.categories.items() if c not in series.followers}
        categories |= {channel: 2 for channel, _ in series.flags}
    if season is not None and series.times is not None:
        scaled = [np.c_[both] for both in zip(scaled, series.times)]
    samples = [description.samples(each) for each in scaled]
    parts = [frames.describe(each) for each in samples]
    values = concatenated(parts)

    regressed = np.setdiff1d(np.arange(values.shape[1]), list(categories)).astype(np.intp)
    terms = Terms(regressed, N_LAGS, (0.0, float(max(map(len, parts)))), skips_gaps=True)
    columns = regressed if categories else slice(None)
    recorded = None if season is None else frames.describe(series.samples)[:, columns]
    noise = Noise.of(values[:, columns], recorded)
    share = bounded_share(values) if is_bounded else np.arange(len(values))
    values, limits = values[share], np.full(values.shape[1], np.inf)
    limits[regressed] = spike_limits(values[:, regressed], noise.usual)

    rows = _rows_at(share, parts, terms, limits)
    families = tuple(Categorical.pooled(rows, c, size) for c, size in categories.items())
    description = description._replace(spike_limits=limits)
    return Framed(description, samples, values, rows, terms, families, noise)


def _rows_at(share: Ints, parts: list[Floats], terms: Terms, spike_limits: Floats) -> Rows:
    """Lay out the frames at the positions `share` among all `parts`, each with its own lags."""
    found, offset = [], 0
    for frames in parts:
        own = share[(share >= offset) & (share < offset + len(frames))] - offset
        offset += len(frames)
        if len(own):
            wanted = np.unique(np.maximum(own[:, None] - np.arange(N_LAGS + 1), 0))
            values = without_spikes(frames[wanted], spike_limits)
            rows, _ = terms.rows(np.c_[values, wanted], terms.no_past(), True)
            found.append(rows.take(np.searchsorted(wanted, own)))
    return Rows.joined(found)


def without_terms(rows: Rows) -> Rows:
    """Return the rows with no term but the level."""
    values = rows.table[len(rows.table) - len(rows.present) :]
    return replace(rows, table=np.r_[rows.table[:1], values])
