"""Name the running regime of real recordings after training on others, and flag an unseen one.

The folder is laid out as for segmentation.py, with the five sets below. Every other recording
trains, and then the halves change places. The peers get rolling features of a set window.
"""

from itertools import product

import numpy as np
import pandas as pd
from _shared import data_folder, segmentation_sets, show
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier

from sktime_regimes import DesignerExpertsDetector, PredictorBankDetector

WINDOWS = {"sleep_bands": 5, "activities": 100, "mouse": 5, "office": 10, "bees": 10}
ACTIVITIES = "walking", "upstairs", "downstairs", "sitting", "standing", "lying"
DETECTORS = DesignerExpertsDetector, PredictorBankDetector


def describe(X, window):
    level, change = X.rolling(window, 1), X.diff().abs().rolling(window, 1)
    return pd.concat([X, level.mean(), level.std(), change.mean()], axis=1).fillna(0).to_numpy()


def train(cls, recordings, without=-1, **settings):
    labels = [np.where(np.isin(y, (-1, without)), np.nan, y) for _, y in recordings]
    return cls(random_state=0, **settings).fit([X for X, _ in recordings], labels)


def share(flags, recordings):
    """Return the mean over recordings of the share of labelled samples that are flagged."""
    return np.mean([flags(X, y)[y >= 0].mean() for X, y in recordings])


def compare(seen, unseen, window):
    row = {}
    for cls in DETECTORS:
        model = train(cls, seen)
        row[cls.__name__] = np.mean([model.score(X, np.where(y < 0, np.nan, y)) for X, y in unseen])
        row[f"{cls.__name__} alarms"] = share(
            lambda X, _, m=model: m.stream().push(X).unknown, unseen
        )
    rows, codes = np.vstack([describe(X, window) for X, _ in seen]), np.hstack([y for _, y in seen])
    used = np.flatnonzero(codes >= 0)[:: max(len(codes) // 30_000, 1)]
    for name, peer in {
        "discriminant": LinearDiscriminantAnalysis(),
        "trees": ExtraTreesClassifier(min_samples_leaf=3, random_state=0),
    }.items():
        peer.fit(rows[used], codes[used])
        row[name] = share(lambda X, y, m=peer: m.predict(describe(X, window)) == y, unseen)
    return row


sets = {
    name: [(X, y) for X, y, _ in cases.values()]
    for name, cases in segmentation_sets(data_folder(__doc__), WINDOWS)
}
rows = {
    (name, half): compare(recordings[half::2], recordings[1 - half :: 2], WINDOWS[name])
    for name, recordings in sets.items()
    for half in (0, 1)
}
show("Accuracy, and the share of false alarms", pd.DataFrame(rows).T)

rows, seen, unseen = {}, sets["activities"][::2], sets["activities"][1::2]
truth = np.hstack([y for _, y in unseen])
for code, activity in enumerate(ACTIVITIES):
    for cls in DETECTORS:
        model = train(cls, seen, code)
        flags = np.hstack([model.stream().push(X).unknown for X, _ in unseen])
        rest = (truth >= 0) & (truth != code)
        rows[activity, cls.__name__] = flags[truth == code].mean(), flags[rest].mean()
show("Flagged", pd.DataFrame(rows, ["left out", "the rest"]).T.unstack())

rows, seen, unseen = {}, sets["sleep_bands"][::2], sets["sleep_bands"][1::2]
truth = np.hstack([y for _, y in unseen])
rarest = np.bincount(truth[truth >= 0]).argmin()
for cls, class_weight in product(DETECTORS, (None, "balanced")):
    model = train(cls, seen, class_weight=class_weight)
    found = np.hstack([model.transform(X)["labels"] for X, _ in unseen])
    recalls = [np.mean(found[truth == k] == k) for k in range(truth.max() + 1)]
    accuracy = np.mean((found == truth)[truth >= 0])
    rows[cls.__name__, str(class_weight)] = recalls[rarest], np.mean(recalls), accuracy
columns = [f"recall of stage {rarest}", "mean recall", "accuracy"]
show("The rarest stage of sleep", pd.DataFrame(rows, columns).T)
