"""AutoSegmenter beside hmmlearn and PELT on sets of real series, told and untold.

The folder has four subfolders. `segmentation` is laid out as for segmentation.py, and a series may
also be the array X of an .npz file. `mitdb`, `sleep` and `oil` are those of heartbeats.py, sleep.py
and wells.py. Needs hmmlearn, ruptures and wfdb. The peers' scores are kept in references.csv, and
read from there if it exists.
"""

import logging
import warnings
from pathlib import Path

import _references as peers
import numpy as np
import pandas as pd
import wfdb
from _shared import data_folder, files, read_column, segmentation_sets, show
from joblib import Parallel, delayed

from sktime_regimes import AutoSegmenter, MarkovSwitchingSegmenter
from sktime_regimes.metrics import adjusted_mutual_information, covering

BY_COVERING = "spliced", "tssb", "utsa", "skab", "mocap", "tcpd", "wells", "latency"
# Only changes are marked in these, so there is no number of regimes to tell.
UNLABELLED = "tcpd", "latency"
# On raw signals the peers get features that suit them: a function, and its window in rows.
FEATURES = {
    "rhythms": lambda n_rows: (peers.spectra, 5 * 360),
    "eeg": lambda n_rows: (peers.spectra, n_rows // 360),
    "activities": lambda n_rows: (peers.moments, 50),
    "shoulders": lambda n_rows: (peers.moments, 50),
    "conversation": lambda n_rows: (peers.spectra, 1600),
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


def ours(title, X, n_regimes):
    """Of several answers under one name, the best counts."""
    models = AutoSegmenter(random_state=0).alternatives(X)
    yield "ours", labels_of(models[0], X)
    yield from (("best of five", labels_of(model, X)) for model in models)
    for evidence in ("levels", "dynamics", "spectra", "shapes"):
        try:
            yield evidence, labels_of(AutoSegmenter(random_state=0, evidence=evidence).fit(X), X)
        except ValueError:  # too short for this evidence
            yield evidence, np.zeros(len(X), int)
    if n_regimes:
        yield "ours, told", labels_of(AutoSegmenter(n_regimes, random_state=0).fit(X), X)
        values, rows = features(title, X)
        model = MarkovSwitchingSegmenter(n_regimes, random_state=0).fit(values)
        yield "Markov, told", labels_of(model, values)[rows]


def labels_of(model, X):
    return model.transform(X)["labels"].to_numpy()


def features(title, X):
    """Return what a plain HMM gets to see, and the row of that for each row of X."""
    describe, window = FEATURES[title](len(X)) if title in FEATURES else (lambda X, _: X, 1)
    values = peers.standardised(describe(X, window))
    return values, np.minimum(np.arange(len(X)) // window, len(values) - 1)


def references(title, X, n_regimes):
    values, rows = features(title, X)
    yield "hmmlearn, BIC", peers.hmm_by_bic(values)[rows]
    yield "PELT", peers.pelt(values)[rows]
    if n_regimes:
        yield "hmmlearn, told", peers.hmm_told(values, n_regimes)[rows]


def scores(methods, title, name, X, truths):
    warnings.simplefilter("ignore")
    logging.disable()
    n_regimes = None if title in UNLABELLED else len(set(truths[0]) - {-1})
    found = {}
    for method, labels in methods(title, X, n_regimes):
        score = np.mean([measure(title, labels, true) for true in truths])
        found[method] = max(score, found.get(method, -1))
    return {"set": title, "series": name} | found


def score_all(methods, folder):
    rows = Parallel(-1)(delayed(scores)(methods, *case) for case in series(folder))
    return pd.DataFrame(rows).set_index(["set", "series"])


if __name__ == "__main__":
    folder, kept = data_folder(__doc__), Path("references.csv")
    if not kept.exists():
        score_all(references, folder).to_csv(kept)
    theirs = pd.read_csv(kept, index_col=[0, 1], dtype={"series": str})
    by_set = score_all(ours, folder).join(theirs).groupby("set", sort=False)
    show("Mean scores", by_set.mean().assign(series=by_set.size()))
