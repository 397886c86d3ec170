"""Table 3 of Kriminger et al. This is research code, and no medical device.

The folder holds records of the MIT-BIH Arrhythmia Database as WFDB files. Needs wfdb. The first
150 seconds of all records train, and the rest of the paper's ten records tests.
"""

import numpy as np
import pandas as pd
import wfdb
from _shared import data_folder, files, show
from scipy.signal import resample_poly
from sklearn.dummy import DummyClassifier
from sklearn.neighbors import KNeighborsClassifier

from sktime_regimes import DesignerExpertsClassifier
from sktime_regimes.datasets import beat_features

GROUPS = {"normal": "NLRejAaJS", "ventricular": "VE!", "fusion": "F", "unknown": "/fQ"}
GROUP_OF = {symbol: group for group, symbols in GROUPS.items() for symbol in symbols}
TESTED = ["200", "201", "202", "203", "205", "207", "208", "209", "210", "213"]
MODELS = {
    "as published": DesignerExpertsClassifier.as_published(),
    "default": DesignerExpertsClassifier(random_state=0),
    "1-NN": KNeighborsClassifier(1),
    "always normal": DummyClassifier(strategy="constant", constant="N"),
}


def read_beats(path):
    """Return the features and the type of each beat, and flags for those that train."""
    record, notes = wfdb.rdrecord(str(path)), wfdb.rdann(str(path), "atr")
    signal = resample_poly(record.p_signal[:, 0], 180, round(record.fs))
    is_beat = np.isin(notes.symbol, list(GROUP_OF))
    peaks = notes.sample[is_beat] * 180 // round(record.fs)
    features = beat_features(signal, peaks, 180)
    whole = ~np.isnan(features).any(axis=1)
    return features[whole], np.array(notes.symbol)[is_beat][whole], peaks[whole] < 150 * 180


beats = {
    path.stem: read_beats(path.with_suffix("")) for path in files(data_folder(__doc__), "*.hea")
}
X, y = (np.concatenate([record[part][record[2]] for record in beats.values()]) for part in (0, 1))
parts = []
for name, model in MODELS.items():
    model.fit(X, y)
    for record in [record for record in TESTED if record in beats] or beats:
        features, types, trains = beats[record]
        columns = {"true": types[~trains], "found": model.predict(features[~trains])}
        parts.append(pd.DataFrame(columns).map(GROUP_OF.get).assign(model=name, record=record))
results = pd.concat(parts, ignore_index=True).assign(
    right=lambda table: 100.0 * (table["true"] == table["found"])
)
success = results.pivot_table("right", "record", "model", sort=False)
show("Success in %", pd.concat([success, success.mean().to_frame("mean").T]), 1)
ventricular = {
    title: results[results[column] == "ventricular"].groupby("model")["right"].mean()
    for title, column in (("sensitivity", "true"), ("precision", "found"))
}
show("Ventricular beats, in %", pd.DataFrame(ventricular), 1)
