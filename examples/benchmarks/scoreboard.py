"""AutoSegmenter with nothing set on fifteen sets of real series, and without each of its parts.

The folder has four subfolders. `segmentation` is laid out as for segmentation.py, and a series may
also be the array X of an .npz file. `mitdb`, `sleep` and `oil` are those of heartbeats.py, sleep.py
and wells.py. Needs wfdb.
"""

import re
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
import wfdb
from _shared import data_folder, files, read_column, segmentation_sets, show
from joblib import Parallel, delayed

from sktime_regimes import AutoSegmenter
from sktime_regimes.metrics import adjusted_mutual_information, covering

BY_COVERING = "spliced", "tssb", "utsa", "skab", "mocap", "tcpd", "wells"
# A third of the sources, which were kept out of the design.
ASIDE = {
    "spliced": (UCR := "^(Mall|BME|Cric|Word|Stra|Free|UMD|Ham(_|$)|ECG2|Synt|OSUL)|Phalan"),
    "tssb": UCR,
    "utsa": "GrandM|Powerd",
    "skab": "(valve1_(6|9|14)|other_(6|13))$",
    "mocap": "86_08",
    "tcpd": "jfk|unemployment|children|argentina|control_4",
    "wells": "20170917200000|00011_",
    "rhythms": "202|208|223",
    "sleep_bands": "4081|4201|4321|4481|4641|4801",
    "activities": "exp13|exp32|exp50",
    "exercises": "13_31",
    "bees": "bee5",
}
# What to replace in `_algorithms`, and by what.
ABLATIONS = {
    "nothing": None,
    "neighbours and band levels": ("auto.survey.forecast_skills", lambda *_: np.zeros(1)),
    "band levels": ("auto.discovery._bands", lambda *_: None),
    "windows above 64 samples": ("auto.survey._ROOM", 10**9),
    "the test of sharpness": ("auto.partition._LEAST_SHARPNESS", -np.inf),
    "thinning": ("auto.discovery.is_oversampled", lambda _: False),
    "lags": ("linear.experts._LAG_PENALTY", 1e6),
    "slopes": ("linear.experts._SLOPE_PENALTY", 1e6),
    "the floor on variances": ("linear.prior._LEAST_DETAIL", 0.0),
    "the least share of the gain": ("linear.competition._LEAST_SHARE", 0.0),
}


def series(folder):
    """Yield the set, the name and the values of each series, and each annotator's labels."""
    for title, cases in segmentation_sets(folder / "segmentation"):
        for name, (X, labels, entry) in cases.items():
            marks = entry.get("annotations", ())
            truths = [np.searchsorted(sorted(m), np.arange(len(X)), "right") for m in marks]
            yield title, name, X, truths or [labels]
    for path in files(folder, "oil/*/*.csv"):
        well = pd.read_csv(path, index_col=0).reset_index(drop=True)
        yield "wells", path.stem, well, [well.pop("class").ffill().bfill().to_numpy(int)]
    for path in files(folder, "sleep/excerpt*.txt"):
        eeg, stages = read_column(path), read_column(path.with_name(f"Hypnogram_{path.name}"))
        yield "eeg", path.stem, eeg, [stages.astype(int).repeat(len(eeg) // len(stages))]
    for path in files(folder, "mitdb/*.hea"):
        record = str(path.with_suffix(""))
        ecg, notes = wfdb.rdrecord(record).p_signal[:, 0], wfdb.rdann(record, "atr")
        onsets = pd.Series(notes.aux_note, notes.sample).str.strip("\0")
        onsets = onsets[onsets.str.startswith("(")]
        rhythms = pd.factorize(onsets.reindex(range(len(ecg))).ffill().bfill())[0]
        if np.bincount(rhythms).max() < 0.9 * len(ecg):
            yield "rhythms", path.stem, ecg, [rhythms]


def measure(title, found, true):
    if title in BY_COVERING:
        return covering(true, found)
    rows = np.flatnonzero(true >= 0)[:: 1 + len(true) // 40_000]
    return adjusted_mutual_information(true[rows], found[rows])


def scores(folder, without):
    rows, change = [], ABLATIONS[without]
    with patch(f"sktime_regimes._algorithms.{change[0]}", change[1]) if change else nullcontext():
        for title, name, X, truths in series(folder):
            found = AutoSegmenter(random_state=0).fit_transform(X)["labels"].to_numpy()
            score = np.mean([measure(title, found, true) for true in truths])
            rows.append((without, title, bool(re.search(ASIDE.get(title, "^$"), name)), score))
    return pd.DataFrame(rows, columns=["without", "set", "aside", "score"])


if __name__ == "__main__":
    folder = data_folder(__doc__)
    table = pd.concat(Parallel(-1)(delayed(scores)(folder, without) for without in ABLATIONS))
    whole = table[table["without"] == "nothing"]
    show("Scores", whole.pivot_table("score", "set", "aside", ["mean", "count"], margins=True))
    means = table.pivot_table("score", "without", "set", sort=False)
    show("Without each part", means.assign(mean=means.mean(axis=1)))
