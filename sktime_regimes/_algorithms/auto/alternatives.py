"""Which readings to offer beside the first, and when two answers count as different."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

from ..neighbors.graph import N_BLOCKS
from ..numerics.arrays import MAX_REGIMES, Ints, spread_evenly
from .candidate import Candidate
from .choice import choose
from .readings import Study
from .series import Controls

# Two answers differ clearly if their normalised mutual information is below this. Set by eye.
_ALIKE = 0.8


def differs(labels: Ints, others: list[Ints], alike: float = _ALIKE) -> bool:
    """Say whether an answer's normalised mutual information with all `others` is below `alike`.

    Each is a label per sample.
    """
    rows = spread_evenly(len(labels), 5000)
    return all(normalized_mutual_info_score(labels[rows], each[rows]) < alike for each in others)


def proposals(first: Candidate) -> Iterator[dict[str, Any]]:
    """Yield the parameters of other readings than the `first`, in the order of their worth.

    That is how often each was the best on the scoreboard, given those before it.
    """
    same = {"evidence": first.evidence, "window": first.window or "auto"}
    wide = max(2 ** int(np.log2(len(first.labels) / N_BLOCKS / 2)), 2)  # as coarse as shapes
    yield {"evidence": "levels"}
    yield same | {"sensitivity": 0.25}
    yield {"evidence": "shapes"}
    yield {"evidence": "spectra"}
    yield same | {"n_regimes": min(2 * first.n_regimes, MAX_REGIMES)}
    yield {"evidence": "levels", "window": wide}
    yield {"evidence": "dynamics"}
    yield {"evidence": "levels", "n_regimes": 2}
    yield same | {"n_regimes": 2}


def all_candidates(study: Study) -> Iterator[Candidate]:
    """Yield the first choice under no controls, and each of its `proposals` that has room."""
    yield (first := choose(study, None, None, Controls()).candidate)
    for settings in proposals(first):
        evidence, window = settings.pop("evidence"), settings.pop("window", "auto")
        with suppress(ValueError):
            size = None if window == "auto" else window
            yield choose(study, evidence, size, Controls(**settings)).candidate
