"""The EEG experiments of Kohlmorgen et al. Saves sleep_drift.png and sleep_kernel.png.

The folder holds excerptN.txt and Hypnogram_excerptN.txt of the DREAMS Sleep Spindles database:
30 minutes of EEG, and a code per 5 seconds, each below one line of header. Its licence allows no
adaptations, so the pictures show our answers and not the signal.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import data_folder, files, read_column, show
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

import sktime_regimes as sr

RATE = 100
WAKE, STAGE_1, STAGE_2 = 5, 3, 2
COMMON = {"n_regimes": 2, "dimension": 4, "delay": 2, "stride": 10, "random_state": 0}
WHOLE = {
    "KernelMixture": sr.KernelMixtureSegmenter(**COMMON),
    "CompetingExperts": sr.CompetingExpertsSegmenter(**COMMON),
    "CompetingExperts as published": sr.CompetingExpertsSegmenter.as_published(**COMMON),
    "DriftHMM": sr.DriftHMMSegmenter(**COMMON),
    "DriftHMM as published": sr.DriftHMMSegmenter.as_published(**COMMON),
    "DriftHMM as published, 8 nets": sr.DriftHMMSegmenter.as_published(
        **COMMON | {"n_regimes": 8, "n_experts": 8, "resolution": 32}
    ),
    "DriftHMM as published, 8 nets to 3": sr.DriftHMMSegmenter.as_published(
        **COMMON | {"n_regimes": 3, "n_experts": 8, "resolution": 32}
    ),
}
ONSET = {
    "KernelMixture as published": sr.KernelMixtureSegmenter.as_published(sigma=0.3, C=6, **COMMON),
    "KernelMixture": sr.KernelMixtureSegmenter(**COMMON),
}


def read_excerpt(path):
    """Return the EEG at 100 Hz, and the stage of each sample."""
    eeg, stages = read_column(path), read_column(path.with_name(f"Hypnogram_{path.name}"))
    rate = len(eeg) / (5 * len(stages))
    if rate % 1:
        raise SystemExit(f"{path} has {len(eeg)} samples for {len(stages)} codes: no whole rate.")
    return resample_poly(eeg, RATE, int(rate)), stages.repeat(5 * RATE)


def wake_share(weights, stages):
    """Add up the experts that weigh more in wake than in sleep. Stages only name the experts."""
    is_wake_expert = weights[stages == WAKE].mean(axis=0) > weights[stages != WAKE].mean(axis=0)
    return weights[:, is_wake_expert].sum(axis=1)


def summary(share, stages):
    after_onset = np.arange(len(stages)) > np.argmax(stages != WAKE)
    parts = {
        "first wake": ~after_onset,
        "stage 1": stages == STAGE_1,
        "stage 2": stages == STAGE_2,
        "later wake": after_onset & (stages == WAKE),
    }
    scored = (stages == WAKE) | (stages <= STAGE_2)
    area = roc_auc_score(stages[scored] == WAKE, share[scored]) if parts["stage 2"].any() else None
    return {"AUC": area} | {name: share[rows].mean() for name, rows in parts.items() if rows.any()}


def draw(ax, title, shares, stages):
    seconds = np.arange(len(stages))[::20] / RATE
    for stage, name, color in ((WAKE, "scored wake", "0.78"), (STAGE_1, "scored stage 1", "0.92")):
        ax.fill_between(seconds, 1, where=stages[::20] == stage, color=color, lw=0, label=name)
    for (name, share), color in zip(shares.items(), ("#D55E00", "#0072B2")):
        ax.plot(seconds, share[::20], color=color, linewidth=1, label=name)
    ax.set(title=title, ylabel="share of wake experts", xlabel="seconds", xlim=(0, seconds[-1]))


warnings.simplefilter("ignore")
paths, whole, onset = files(data_folder(__doc__), "excerpt*.txt"), {}, {}
figures = {
    name: plt.subplots(len(paths), figsize=(10, 5.5), layout="constrained", squeeze=False)
    for name in ("sleep_drift", "sleep_kernel")
}
for row, path in enumerate(paths):
    eeg, stages = read_excerpt(path)
    shares = {name: wake_share(m.fit(eeg).predict_proba(eeg), stages) for name, m in WHOLE.items()}
    whole |= {(path.stem, name): summary(share, stages) for name, share in shares.items()}
    drawn = {name: shares[name] for name in ("DriftHMM as published, 8 nets", "DriftHMM")}
    leaders = WHOLE["DriftHMM as published, 8 nets"].transform(eeg)["labels"]
    print(
        path.stem,
        "nets that lead 1% of the time:",
        sum(leaders.value_counts(normalize=True) > 0.01),
    )
    draw(figures["sleep_drift"][1][row, 0], path.stem, drawn, stages)

    # As in the paper: 3,000 pairs, with the onset at the 1,000th. It gives no unit for sigma.
    start = max(np.argmax(stages != WAKE) - 100 * RATE, 0)
    eeg, stages = (values[start : start + 300 * RATE] for values in (eeg, stages))
    eeg = eeg / eeg.std()
    shares = {name: wake_share(m.fit(eeg).proportions_, stages) for name, m in ONSET.items()}
    onset |= {(path.stem, name): summary(share, stages) for name, share in shares.items()}
    draw(figures["sleep_kernel"][1][row, 0], path.stem, shares, stages)
show("Whole excerpts: wake against stages 2 to 4, and mean shares", pd.DataFrame(whole).T)
show("Five minutes around the onset of sleep", pd.DataFrame(onset).T)
for name, (figure, axes) in figures.items():
    legend = axes[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(f"{name}.png", dpi=90)
