"""Each witness links blocks that are alike in some way, and says which edges are changes."""

from typing import Protocol

import numpy as np

from ..arrays import Floats
from .contrast import Pair, edge_contrast
from .graph import Affinity

# Neighbours vouch for a change of this much evidence and sharpness, and a statistic of one
# channel for a step of this likelihood ratio statistic. All three come from the benchmarks, and
# docs/benchmarks.md shows how they do on families of series that were left out.
LEAST_EVIDENCE, LEAST_SHARPNESS, LEAST_STEP = 4.6, 0.42, 50.0
# A step must also be this large, in standard deviations or as the log of a ratio of spreads.
_SMALLEST_STEP = 0.2
# Blocks are alike within this many standard deviations of their statistic.
_BANDWIDTH = 0.7
# The blocks on each side of an edge through which a step may run.
_TRANSITION = 2


class Witness(Protocol):
    """A kind of evidence."""

    table: Affinity

    def sees_change(self, a: int, c: int, b: int) -> bool:
        """Say whether the blocks from a to c are another regime than those from c to b."""


class NeighborWitness:
    """Sees a change where windows find their neighbours on their own side."""

    def __init__(self, table: Affinity, length: int) -> None:
        self.table, self.length, self.sums = table, length, table.cumulative()

    def sees_change(self, a: int, c: int, b: int) -> bool:
        """Require evidence beyond chance, and more sharpness than slow change has."""
        gain, _, own_rate = edge_contrast(self.sums[0], self.sums[1], a, c, b)
        if gain / own_rate * self.length < LEAST_EVIDENCE:  # a bound, which spares most tests
            return False
        pair = Pair(self.table, np.arange(a, c), np.arange(c, b), self.length)
        return pair.evidence() >= LEAST_EVIDENCE and pair.sharpness() >= LEAST_SHARPNESS


class StepWitness:
    """Sees a change where a statistic of the blocks steps. It is NaN in empty blocks."""

    def __init__(self, statistic: Floats) -> None:
        self.present = ~np.isnan(statistic)
        self.values = np.nan_to_num(statistic)
        chance = np.outer(self.present, self.present) / self.present.sum() ** 2
        kernel = np.exp(
            -0.5
            * (
                np.subtract.outer(self.values, self.values)
                / (_BANDWIDTH * np.nanstd(statistic) + 1e-9)
            )
            ** 2
        )
        self.table = Affinity(chance * kernel, chance).evened()

    @staticmethod
    def may_see_change(statistic: Floats) -> bool:
        """Say whether any three blocks in a row differ enough from any others. Most often not."""
        present = statistic[~np.isnan(statistic)]
        if len(present) < 8:
            return False
        means = (present[2:] + present[1:-1] + present[:-2]) / 3
        return bool(np.ptp(means) >= max(_SMALLEST_STEP, 4 * np.median(np.abs(np.diff(present)))))

    def sees_change(self, a: int, c: int, b: int) -> bool:
        """Take a t-test that allows for memory, under which a wandering level proves nothing."""
        skip = min(_TRANSITION, (c - a) // 3, (b - c) // 3)
        parts = slice(a + (a > 0), c - skip), slice(c + skip, b - (b < len(self.values)))
        sides = [self.values[part][self.present[part]] for part in parts]
        n1, n2 = map(len, sides)
        if min(n1, n2) < 2:
            return False
        step = sides[0].mean() - sides[1].mean()
        rest = np.concatenate([side - side.mean() for side in sides])
        energy = rest @ rest + 1e-6
        # From the mean squared difference, which is not biased low on a short trend.
        roughness = sum(np.sum(np.diff(side) ** 2) for side in sides) / 2 + 1e-6
        memory = max(1 - roughness / energy, 0)
        count = n1 * n2 / (n1 + n2) * (1 - memory) / (1 + memory)
        freedom = n1 + n2 - 2
        return bool(
            abs(step) >= _SMALLEST_STEP
            and freedom * np.log1p(count * step**2 / energy) >= LEAST_STEP
        )


def block_statistics(channel: Floats, n_blocks: int) -> tuple[Floats, Floats]:
    """Return the level and the spread of each block: the mean, and the log of the mean step."""
    starts = -(-np.arange(n_blocks) * len(channel) // n_blocks)

    def means(values: Floats) -> Floats:
        counts = np.add.reduceat(~np.isnan(values), starts, dtype=float)
        return np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts > 0, counts, np.nan)

    steps = np.abs(np.diff(channel, prepend=np.nan))
    return means(channel), np.log(means(steps) + 0.1 * np.nan_to_num(steps).mean() + 1e-6)
