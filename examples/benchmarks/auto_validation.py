"""Do AutoSegmenter's three thresholds hold on series that did not choose them?

For each family of related series, the best thresholds on a grid are chosen on all other
families, and then measured on that one. The folder is that of segmentation.py.
"""

import re
from itertools import product

import pandas as pd
from _shared import data_folder, segmentation_sets, show

from sktime_regimes import AutoSegmenter
from sktime_regimes._algorithms.auto import witnesses
from sktime_regimes.metrics import adjusted_mutual_information, covering

SHIPPED = witnesses.LEAST_EVIDENCE, witnesses.LEAST_SHARPNESS, witnesses.LEAST_STEP
GRID = list(product([3, 4.6, 7.5], [0.3, 0.42, 0.6], [30, 50, 80]))


def family(title, name):
    if "Phalanx" in name:
        return "Phalanx"
    return re.sub(r"_\d+$", "", name) if title in ("skab", "mocap") else name[:4]


def measure(sets, thresholds, seed):
    witnesses.LEAST_EVIDENCE, witnesses.LEAST_SHARPNESS, witnesses.LEAST_STEP = thresholds
    rows = []
    for title, cases in sets.items():
        for name, (X, labels, _) in cases.items():
            found = AutoSegmenter(random_state=seed).fit_transform(X)
            scores = covering(labels, found), adjusted_mutual_information(labels, found)
            rows.append((title, family(title, name), *scores))
    return pd.DataFrame(rows, columns=["set", "family", "covering", "ami"])


sets = dict(segmentation_sets(data_folder(__doc__)))
by_seed = pd.concat(
    measure(sets, SHIPPED, seed).groupby("set").mean(numeric_only=True) for seed in range(5)
)
show("shipped thresholds, seeds 0 to 4", by_seed.groupby("set").agg(["mean", "min", "max"]))

tables, left_out = [measure(sets, thresholds, 0) for thresholds in GRID], []
for name in tables[0]["family"].unique():
    inside = tables[0]["family"] == name
    left_out.append(max(tables, key=lambda table: table["covering"][~inside].mean())[inside])
show(
    f"each of {len(left_out)} families left out",
    pd.concat(left_out).groupby("set").mean(numeric_only=True),
)
