"""Wake against sleep in one channel of EEG, without labels.

The folder holds excerptN.txt and Hypnogram_excerptN.txt of the DREAMS Sleep Spindles database:
30 minutes of EEG, and a code per 5 seconds, each below one line of header.
"""

import numpy as np
import pandas as pd
from _shared import data_folder, files, read_column, seconds, show
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

import sktime_regimes as sr

WAKE, STAGES_2_TO_4 = 5, (0, 1, 2)
COMMON = {"n_regimes": 2, "dimension": 4, "delay": 2, "stride": 10, "random_state": 0}
MODELS = {
    "KernelMixture": sr.KernelMixtureSegmenter(**COMMON),
    "CompetingExperts": sr.CompetingExpertsSegmenter(**COMMON),
    "CompetingExperts as published": sr.CompetingExpertsSegmenter.as_published(**COMMON),
    "DriftHMM": sr.DriftHMMSegmenter(**COMMON),
    "DriftHMM as published": sr.DriftHMMSegmenter.as_published(**COMMON),
}


rows = {}
for path in files(data_folder(__doc__), "excerpt*.txt"):
    eeg, stages = read_column(path), read_column(path.with_name(f"Hypnogram_{path.name}"))
    rate = len(eeg) / (5 * len(stages))
    if rate % 1:
        raise SystemExit(
            f"{path} has {len(eeg)} samples for {len(stages)} codes: no whole rate in Hz."
        )
    eeg, stages = resample_poly(eeg, 100, int(rate)), stages.repeat(500)
    scored = np.isin(stages, (WAKE, *STAGES_2_TO_4))
    for name, model in MODELS.items():
        time = seconds(lambda model=model, eeg=eeg: model.fit(eeg))
        area = roc_auc_score(stages[scored] == WAKE, model.predict_proba(eeg)[scored, 0])
        rows[path.stem, name] = {"AUC": max(area, 1 - area), "seconds": time}
show("Wake against stages 2 to 4, at 100 Hz", pd.DataFrame(rows).T)
