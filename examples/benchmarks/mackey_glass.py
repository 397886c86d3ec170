"""The Mackey-Glass experiments of both papers by Kohlmorgen et al., as published.

Saves published_drift_loop.png, published_five_parts.png and published_sine_drift.png.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _shared import show
from scipy.optimize import linear_sum_assignment

from sktime_regimes import DriftHMMSegmenter, KernelMixtureSegmenter
from sktime_regimes.datasets import (
    make_drift_loop,
    make_five_parts,
    make_mackey_glass,
    make_sine_drift,
)
from sktime_regimes.plotting import plot_pruning, plot_regimes

sys.path.append(str(Path(__file__).parent.parent))
from _continuations import draw_continuations

SEEDS = range(6)
HORIZON = 10


def matched_order(found, truth):
    """Return the expert that follows each true mode best."""
    return linear_sum_assignment(np.abs(truth[:, :, None] - found[:, None]).mean(axis=0))[1]


def continuation_error(model, x, start, weights):
    """Return the root mean squared error of iterated predictions, in standard deviations of x."""
    future = np.ravel(model.simulate(x[:start], HORIZON, weights))
    return np.sqrt(np.mean((future - x[start : start + HORIZON]) ** 2)) / x.std()


def draw_mixture(name, x, model, truth, cases):
    figure = plt.figure(figsize=(10, 7), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[5, 3])
    plot_regimes(x, model.proportions_, truth, figure=top)
    draw_continuations(bottom, model, cases)
    figure.savefig(f"published_{name}.png", dpi=90)


def drift_loop(seed):
    x, truth = make_drift_loop(random_state=seed)
    model = DriftHMMSegmenter.as_published(random_state=0).fit(x)
    if seed == 0:
        figure = plt.figure(figsize=(12, 4.5), layout="constrained")
        left, right = figure.subfigures(1, 2, width_ratios=[3, 1])
        plot_regimes(x[:650], model, truth[:650], figure=left)
        plot_pruning(model, figure=right)
        figure.savefig("published_drift_loop.png", dpi=90)
    kinds, errors = model.predict_transitions(x)["kind"], model.pruning_errors_
    return {
        "experts kept": model.n_regimes_,
        "drifts, of 5": sum(kinds == "drift"),
        "switches, of 4": sum(kinds == "switch"),
        **{f"RMSE of {n} / of 6": errors[n] / errors[6] for n in (2, 1)},
    }


def five_parts(seed, **settings):
    x, truth = make_five_parts(random_state=seed)
    model = KernelMixtureSegmenter.as_published(n_regimes=3, random_state=0, **settings).fit(x)
    found = model.proportions_
    if seed == 0 and not settings:
        cases = {"In a pure mode": (x, 60, found[60]), "In a mixture": (x, 150, found[150])}
        draw_mixture("five_parts", x, model, truth, cases)
    parts = found[:, matched_order(found, truth)].reshape(5, 100, 3).mean(axis=1)
    return {
        "pure parts: own share": parts[[0, 2, 4], [0, 1, 2]].mean(),
        **{f"first mixture {mode}": share for mode, share in zip("ABC", parts[1])},
        **{f"second mixture {mode}": share for mode, share in zip("ABC", parts[3])},
        "C leads the second": parts[3].argmax() == 2,
        **{f"from {t}: blend": continuation_error(model, x, t, found[t]) for t in (60, 150)},
        "from 150: best expert": min(continuation_error(model, x, 150, w) for w in np.eye(3)),
    }


def sine_drift(seed):
    x, truth = make_sine_drift(random_state=seed)
    model = KernelMixtureSegmenter.as_published(n_regimes=2, random_state=0).fit(x)
    order = matched_order(model.proportions_, truth)
    pure = [make_mackey_glass([mode] * 100, random_state=seed + 100)[0] for mode in (0, 1)]
    if seed == 0:
        cases = {f"Unseen series of mode {name}": (y, 50, None) for name, y in zip("AB", pure)}
        draw_mixture("sine_drift", x, model, truth, cases)
    errors = np.array(
        [[continuation_error(model, y, 50, np.eye(2)[k]) for k in order] for y in pure]
    )
    return {
        "correlation": np.corrcoef(model.proportions_[:, order[0]], truth[:, 0])[0, 1],
        "continuation by the mode's expert": np.diag(errors).mean(),
        "by the other": np.diag(errors[::-1]).mean(),
    }


warnings.simplefilter("ignore")
for title, experiment in {
    "Drift loop": drift_loop,
    "Five parts": five_parts,
    "Five parts, sigma / sqrt(2)": lambda seed: five_parts(seed, sigma=0.25 / 2**0.5),
    "Sine drift": sine_drift,
}.items():
    table = pd.DataFrame(map(experiment, SEEDS)).astype(float).T
    show(title, table.assign(mean=table.mean(axis=1)), 2)
