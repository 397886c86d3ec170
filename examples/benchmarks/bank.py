"""Experiments I and II of Plataniotis et al., for every rule. Saves bank_nmse.png."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import show

from sktime_regimes import PredictorBankDetector
from sktime_regimes.datasets import make_logistic_map
from sktime_regimes.metrics import detection_delay, false_switches

BANKS = {"as published": PredictorBankDetector.as_published, "default": PredictorBankDetector}
RULES = [(rule, floor) for floor in (0, 1e-10, 1e-3, 0.05) for rule in ("bayes", "icra")]
SWITCH = np.repeat([4.0, 3.75], 500)


def bank(rates, make, **settings):
    x, labels = make_logistic_map(np.repeat(rates, 2000), random_state=10**6)
    return make(dimension=2, random_state=0, **settings).fit(x, labels)


def series(rates, count):
    return [make_logistic_map(rates, random_state=seed)[0] for seed in range(count)]


def experiments(make, **settings):
    first, second = (
        bank(rates, make, loss="absolute", **settings) for rates in ([3.5, 3.9, 4], [3.5, 3.75, 4])
    )
    unlisted = [first.transform(x)[100:] == 3.9 for x in series([3.75] * 1000, 100)]
    found = [second.transform(x)["labels"].to_numpy() for x in series(SWITCH, 100)]
    return {
        "I: given to 3.9": np.mean(unlisted),
        "II: accuracy": np.mean(np.equal(found, SWITCH)),
        "II: median delay": np.median([detection_delay(SWITCH, labels) for labels in found]),
        "II: false switches": np.mean([false_switches(SWITCH, labels) for labels in found]),
    }


warnings.simplefilter("ignore")
rows = {
    (name, rule, floor): experiments(make, rule=rule, floor=floor)
    for name, make in BANKS.items()
    for rule, floor in [*RULES, ("nearest", 0), ("markov", 0)]
}
show("100 runs; the nearest neighbour rule has the absolute loss", pd.DataFrame(rows).T)
rows = {decay: experiments(BANKS["as published"], decay=decay) for decay in (0.9, 0.97, 0.995)}
show("The published rule, by decay", pd.DataFrame(rows).T)

rows, rng = {}, np.random.default_rng(0)
for loss in ("squared", "absolute", "huber"):
    model = bank([3.5, 3.75, 4], PredictorBankDetector, rule="nearest", loss=loss)
    for share in (0, 0.02, 0.1):
        spikes = 1.5 * rng.choice([0, 1, -1], (100, 1000), p=[1 - share, share / 2, share / 2])
        rows[loss, share] = np.mean([model.score(x, SWITCH) for x in series(SWITCH, 100) + spikes])
show("II: accuracy by the share of outliers of size 1.5", pd.Series(rows).unstack())

figure, axes = plt.subplots(1, 2, figsize=(10, 3.2), sharey=True, layout="constrained")
rows = {}
for ax, title, rates, truth in zip(
    axes, ("I", "II"), ([3.5, 3.9, 4], [3.5, 3.75, 4]), ([3.75] * 100, SWITCH)
):
    runs = np.array(series(truth, 1000))
    for (name, make), color in zip(BANKS.items(), ("#E69F00", "#0072B2")):
        model = bank(rates, make, rule="nearest", loss="absolute")
        errors = np.array([model.one_step_predictions(x)[0] - x for x in runs])
        curve = np.mean(errors**2, axis=0) / np.mean(runs**2, axis=0)
        rows[title, name] = np.nanmean(curve[20:])
        ax.plot(curve, color=color, linewidth=0.8, label=name)
    ax.set(title=f"Experiment {title}", xlabel="sample")
axes[0].set(ylabel="mean squared error / mean square", ylim=0)
axes[0].legend(frameon=False)
figure.savefig("bank_nmse.png", dpi=90)
show("NMSE of 1,000 runs, after sample 20", pd.Series(rows).unstack())
