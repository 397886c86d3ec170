"""Accuracy against the number of marks. Saves marks.png.

The folder is laid out as for segmentation.py. A program plays the user: it reads each mark from the
true labels. Two series of each set are used, cut to 50,000 rows.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import data_folder, segmentation_sets, show
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import adjusted_mutual_info_score, balanced_accuracy_score

from sktime_regimes import DesignerExpertsDetector, GuidedSegmenter
from sktime_regimes.plotting import COLORS

COUNTS = 1, 2, 3, 5, 10
WITHOUT_RECURRING_LABELS = "tcpd", "latency"


def around(row, truth):
    """Return 0.2% of the rows around one, as far as they have its label."""
    half, changes = len(truth) // 1000, np.r_[0, np.flatnonzero(np.diff(truth)) + 1, len(truth)]
    later = np.searchsorted(changes, row, "right")
    return int(max(row - half, changes[later - 1])), int(min(row + half + 1, changes[later]))


def rolling(X):
    X = X.interpolate(limit_direction="both").fillna(0)
    windows = [
        [each.rolling(width, 1, center=True) for each in (X, X.diff().abs())]
        for width in (5, 25, 125, 625)
    ]
    parts = [part for x, steps in windows for part in (x.mean(), x.std(), steps.mean())]
    return np.nan_to_num(np.hstack([X, *parts]).astype(np.float32))


def of_peers(X, features, y):
    is_marked = ~np.isnan(y)
    trees = ExtraTreesClassifier(60, class_weight="balanced", random_state=0)
    yield (
        "Trees on rolling features",
        trees.fit(features[is_marked], y[is_marked]).predict(features),
    )
    try:
        found = DesignerExpertsDetector(random_state=0).fit(X, y).transform(X)["labels"]
    except ValueError:  # too few marked rows
        found = None
    yield "Designer experts", found


def trial(X, truth):
    """Yield a method, the marks for each regime, its labels, and the share of left-out marks."""
    rng, regimes = np.random.default_rng(0), np.unique(truth[truth >= 0])
    labeler, y = GuidedSegmenter(random_state=0).labeler(X), np.full(len(X), np.nan)
    features = rolling(X)

    def state():
        _, n_tested, n_right = labeler.left_out.sum()
        return labeler.labels, n_right / n_tested if n_tested else np.nan

    def mark(row):
        labeler.mark(int(truth[row]) if truth[row] >= 0 else None, *around(row, truth))

    rows = [[rng.choice(np.flatnonzero(truth == k)) for k in regimes] for _ in range(COUNTS[-1])]
    for count, own in enumerate(rows, 1):
        for row in own:
            mark(row)
            y[slice(*around(row, truth))] = truth[row]
        if count in COUNTS:
            yield "Guided, marks at random", count, *state()
            yield from ((name, count, found, np.nan) for name, found in of_peers(X, features, y))

    labeler = GuidedSegmenter(random_state=0).labeler(X)
    for count in range(1, COUNTS[-1] + 1):
        asked = labeler.suggest(len(regimes)).eval("(start + end - 1) // 2")
        for row in rows[0] if count == 1 else asked:
            mark(row)
        if count in COUNTS:
            yield "Guided, its own questions", count, *state()


warnings.simplefilter("ignore")
results = []
for name, cases in segmentation_sets(data_folder(__doc__)):
    cut = [(X[:50_000], truth[:50_000]) for X, truth, _ in cases.values()]
    usable = [(X, truth) for X, truth in cut if len(set(truth[truth >= 0])) > 1]
    if name in WITHOUT_RECURRING_LABELS:
        continue
    for X, truth in usable[:: -(-len(usable) // 2)]:
        for method, count, found, left_out in trial(X, truth):
            scores = np.nan, np.nan
            if found is not None:
                pair = truth[truth >= 0], np.asarray(found, int)[truth >= 0]
                scores = adjusted_mutual_info_score(*pair), balanced_accuracy_score(*pair)
            results.append((name, method, count, *scores, left_out))

measures = ["AMI", "balanced accuracy"]
table = pd.DataFrame(results, columns=["set", "method", "marks", *measures, "left out"])
by_set = table.groupby(["method", "marks", "set"]).mean()
means = by_set.groupby(["method", "marks"]).mean()
show(f"Means over {table['set'].nunique()} sets", means.unstack().T, 2)
show("Share refused", table["AMI"].isna().groupby([table["method"], table["marks"]]).mean())
show("Each set, three marks", by_set.xs(3, level="marks")["balanced accuracy"].unstack(0), 2)
tested = table.dropna()
errors = (tested["left out"] - tested["balanced accuracy"]).abs()
show("Left out, off by", errors.groupby([tested["method"], tested["marks"]]).mean().unstack(), 2)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, measure in zip(axes, measures):
    means[measure].unstack(0).plot(ax=ax, marker="o", color=COLORS, legend=ax is axes[1])
    ax.set(xlabel="marks for each regime", ylabel=measure, xticks=COUNTS)
axes[1].legend(title=None, frameon=False)
figure.savefig("marks.png", dpi=90)
