"""The rows from which the experts learn: some of each mark, and some that have none."""

from typing import NamedTuple

import numpy as np

from ..features.gaps import has_value
from ..numerics.arrays import Flags, Floats, Ints, renumbered, runs, spread_evenly
from ..numerics.conventions import N_FOLDS
from .sources import Described, Windows

# A mark counts as this many examples at least, and a long one has an example every so many rows.
_LEAST_PER_MARK = 12
_SPACING = 32
# The most examples from which the experts learn.
MOST_EXAMPLES = 6000
# The most unmarked rows on which they are tried.
_N_PROBES = 1000


class Examples(NamedTuple):
    """Some rows, in the order of time.

    Attributes
    ----------
    features : tuple of ndarray of shape (n_rows, n_features)
        For each source.
    codes : ndarray of int, of shape (n_rows,)
        The regime, or -1 for an unmarked row.
    weights : ndarray of shape (n_rows,)
    marks, pieces : ndarray of int, of shape (n_rows,)
        Number the marks, and their parts that are as long as the widest window. Rows of one piece
        are alike, so they are left out together.
    marked_share : float
        Of all rows of the series.
    """

    features: tuple[Floats, ...]
    codes: Ints
    weights: Floats
    marks: Ints
    pieces: Ints
    marked_share: float

    @classmethod
    def of(cls, described: Described, codes: Ints) -> "Examples":
        """Draw examples. `codes` has the regime of each row of all recordings, or -1."""
        joints = np.cumsum([len(each) for each in described.recordings])
        edges = np.union1d(runs(codes)[0], joints)
        is_marked = codes[edges[:-1]] >= 0
        starts, lengths = edges[:-1][is_marked], np.diff(edges)[is_marked]
        spacing = min(len(codes) / MOST_EXAMPLES, _SPACING)
        counts = np.clip(np.maximum(lengths / spacing, _LEAST_PER_MARK), 1, lengths).astype(np.intp)
        marks = np.repeat(np.arange(len(starts)), counts)
        places = (np.arange(len(marks)) - (counts.cumsum() - counts)[marks] + 0.5) / counts[marks]
        widest = max(each.width for each in described.sources if isinstance(each, Windows))
        n_pieces = np.maximum(lengths // widest, 1)
        pieces = ((n_pieces.cumsum() - n_pieces)[marks] + places * n_pieces[marks]).astype(np.intp)
        weights = np.maximum(_LEAST_PER_MARK / counts, 1)[marks]

        probes = spread_evenly(len(codes), _N_PROBES)
        probes = probes[codes[probes] < 0]
        rows = np.r_[starts[marks] + (places * lengths[marks]).astype(np.intp), probes]
        kept = _thinning(codes[rows], MOST_EXAMPLES + len(probes))
        kept = kept[np.argsort(rows[kept])]
        weights, marks, pieces = (
            np.pad(v, (0, len(probes)))[kept] for v in (weights, marks, pieces)
        )
        rows, share = rows[kept], float(lengths.sum() / len(codes))
        return cls(described.at(rows), codes[rows].astype(np.intp), weights, marks, pieces, share)

    def joined(self, later: "Examples") -> "Examples":
        """Return these examples and some `later` ones, whose codes mean the same."""
        return Examples(
            tuple(map(np.concatenate, zip(self.features, later.features))),
            np.r_[self.codes, later.codes],
            np.r_[self.weights, later.weights],
            np.r_[self.marks, self.marks.max() + 1 + later.marks],
            np.r_[self.pieces, self.pieces.max() + 1 + later.pieces],
            (self.marked_share + later.marked_share) / 2,
        )

    def thinned(self, limit: int) -> "Examples":
        """Return about `limit` of them at most."""
        kept = _thinning(self.codes, limit)
        features = tuple(each[kept] for each in self.features)
        of_rows = self.codes[kept], self.weights[kept], self.marks[kept], self.pieces[kept]
        return Examples(features, *of_rows, self.marked_share)

    @property
    def has_values(self) -> Flags:
        """Which rows have a value in their window of four rows, the second source."""
        return has_value(self.features[1])

    def folds(self) -> Ints:
        """Return each row's fold: a third of the pieces, in the order of time.

        All regimes share those thirds, since a fold that left out one regime of a recording and
        kept another would teach the recording. A regime that has few pieces, or lies within one
        third, gets thirds of its own. The fold is -1 for an unmarked row, and for a lone piece.
        """
        folds, is_marked = np.full(len(self.codes), -1), self.codes >= 0
        folds[is_marked] = _thirds(self.pieces[is_marked])
        for k in np.unique(self.codes[is_marked]):
            own = self.codes == k
            n_pieces = len(np.unique(self.pieces[own]))
            if n_pieces <= N_FOLDS or np.ptp(folds[own]) == 0:
                folds[own] = _thirds(self.pieces[own]) if n_pieces > 1 else -1
        return folds

    def targets(self, is_used: Flags | bool, n_regimes: int) -> Floats:
        """Return each row's weight under its regime, so that every regime's used rows sum to 1."""
        table = (self.codes[:, None] == np.arange(n_regimes)) * (self.weights * is_used)[:, None]
        return np.asarray(table / np.maximum(table.sum(axis=0), 1e-12))


def _thirds(pieces: Ints) -> Ints:
    ranks = renumbered(pieces)
    return ranks * N_FOLDS // (ranks.max() + 1)


def _thinning(codes: Ints, limit: int) -> Ints:
    """Return the rising positions of about `limit` codes. The rarest lose none before the rest."""
    counts = np.sort(np.unique(codes, return_counts=True)[1])
    quotas = (limit - (counts.cumsum() - counts)) / np.arange(len(counts), 0, -1)
    groups = (np.flatnonzero(codes == k) for k in np.unique(codes))
    quota = max(int(quotas.max()), _LEAST_PER_MARK)
    return np.sort(np.concatenate([rows[spread_evenly(len(rows), quota)] for rows in groups]))
