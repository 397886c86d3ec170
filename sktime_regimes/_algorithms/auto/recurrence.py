"""Find a few regimes that take many turns, by annealed competition for short blocks."""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, runs
from ..decoding.markov import forward_backward
from ..drift.paper import SCHEDULE, posterior
from .graph import Links
from .partition import merged, odds_between
from .search import VOTES

# Blocks have at least this many samples, and there are at most this many.
_SHORTEST_BLOCK, _MOST_BLOCKS = 32, 8000
_N_EXPERTS = 10
# Errors are summed over this many blocks, and a switch costs the evidence of about as many.
_WINDOW, _SWITCH_COST = 3, 1.0
# At this inverse temperature the likeliest labels are those of the best path.
_COLD = 20.0
# The share of links that go anywhere, whatever the regime.
_STRAY = 0.2
# Regimes are reached where merging experts makes their odds leap: by this factor, from at least
# this. Parts of one regime have odds that rise smoothly.
_LEAP, _LOW_ODDS = 2.2, 0.25
# Each regime takes this many turns at least, and their mean length times the odds is this many
# samples, with odds counted up to this.
_FEWEST_TURNS, _SHORTEST_TURN, _CLEAR_ODDS = 4, 150, 1.5
# Experts can fit a few turns by luck, so their number times the squared odds must reach this.
_LUCK = 18.0
# A visit must link to itself about as it does to other visits. The phases of a cycle do so
# less, and slow change does so more.
_SELF_LINKS = (0.55, 1.2)
# The samples around a window, on average over the views, that cannot be its neighbours.
_OVERLAP = 48


def information(counts: Floats) -> float:
    """Return the mutual information in a table of counts."""
    joint = counts / counts.sum() + 1e-12
    return float(np.sum(joint * np.log(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)))))


class Turns:
    """The links from each short block of a series to the others."""

    def __init__(self, views: list[Links], length: int) -> None:
        self.length = length
        self.n_blocks = n_blocks = int(np.clip(length // _SHORTEST_BLOCK, 1, _MOST_BLOCKS))
        rows = np.concatenate([links.times for links in views]) * n_blocks // length
        columns = np.concatenate([links.neighbor_times for links in views]) * n_blocks // length
        cells = (np.repeat(rows, len(VOTES)), columns.ravel())
        self.links = sparse.csr_array(
            (np.tile(VOTES / len(rows), len(rows)), cells), (n_blocks, n_blocks)
        )
        self.asked, self.offered = self.links.sum(axis=1), self.links.sum(axis=0)

    def find(self, rng: np.random.Generator, n_regimes: int | None) -> Ints | None:
        """Return a label for each block, or None if no regimes take turns."""
        labels, highest, found, best = self.compete(rng), _LOW_ODDS, None, _LEAP
        while labels.max() > 0:
            odds = self.odds(labels)
            leap = odds.min() / highest
            if (
                leap > best
                and n_regimes in (None, len(odds))
                and self._takes_turns(labels, odds.min())
            ):
                found, best = labels, leap
            highest = max(highest, odds.min())
            labels = self.settle(merged(labels, *np.divmod(odds.argmin(), len(odds))))
        return found

    def explains(self, labels: Ints) -> float:
        """Return the mutual information between the labels at the two ends of a link."""
        members = np.eye(labels.max() + 1)[labels]
        return information(members.T @ (self.links @ members))

    def _takes_turns(self, labels: Ints, odds: float) -> bool:
        starts, ends = runs(labels)
        is_brief = self.length / len(starts) * min(odds, _CLEAR_ODDS) < _SHORTEST_TURN
        fewest = np.bincount(labels[starts]).min()
        if is_brief or fewest < max(_FEWEST_TURNS, _LUCK / odds**2):
            return False
        visit, links = np.repeat(np.arange(len(starts)), ends - starts), self.links.tocoo()
        same_visit = links.data[visit[links.row] == visit[links.col]].sum()
        same_regime = links.data[labels[links.row] == labels[links.col]].sum()
        sizes = ends - starts
        offers = (sizes - _OVERLAP * self.n_blocks / self.length) / np.bincount(labels)[
            labels[starts]
        ]
        expected = same_regime * np.sum(sizes * np.maximum(offers, 0)) / self.n_blocks
        return bool(_SELF_LINKS[0] * expected <= same_visit <= _SELF_LINKS[1] * expected)

    def compete(self, rng: np.random.Generator) -> Ints:
        """Return a label for each block, from more experts than there are regimes."""
        costs = rng.normal(size=(self.n_blocks, _N_EXPERTS))
        for beta in np.r_[SCHEDULE[:6].repeat(2), SCHEDULE[6:]]:
            costs = self._costs(posterior(costs, _WINDOW, beta))
        labels = self.settle(costs.argmin(axis=1))
        # An expert whose turns are all this brief has learned the windows that hold a change.
        starts, ends = runs(labels)
        lasting = np.bincount(labels[starts], ends - starts) > _WINDOW * np.bincount(labels[starts])
        if lasting.any():
            labels = self._costs(np.eye(len(lasting))[labels][:, lasting]).argmin(axis=1)
        return self.settle(labels)

    def settle(self, labels: Ints) -> Ints:
        """Let each block go where its neighbours are, at a cost for each switch."""
        for _ in range(2):
            costs = self._costs(np.eye(labels.max() + 1)[labels])
            labels = forward_backward(_COLD * costs, _COLD * _SWITCH_COST).argmax(axis=1)
        return np.unique(labels, return_inverse=True)[1]

    def odds(self, labels: Ints) -> Floats:
        """Return the odds between each two labels, and infinity on the diagonal."""
        members = np.eye(labels.max() + 1)[labels]
        seen, chance = (
            members.T @ (self.links @ members),
            np.outer(self.asked @ members, self.offered @ members),
        )
        return odds_between((seen + seen.T) / 2, (chance + chance.T) / 2) + np.diag(
            np.full(len(seen), np.inf)
        )

    def _costs(self, shares: Floats) -> Floats:
        chance = np.outer(self.asked, self.offered @ shares)
        return -np.log(_STRAY + (1 - _STRAY) * (self.links @ shares + 1e-12) / (chance + 1e-12))
