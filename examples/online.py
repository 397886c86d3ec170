"""Watch a stream that nobody has trained: when each change happened, and when it was reported."""

import matplotlib.pyplot as plt
import numpy as np

from sktime_regimes import OnlineSegmenter

rng = np.random.default_rng(0)
regimes = {
    "quiet": lambda n: rng.normal(0, 0.4, n),
    "raised": lambda n: rng.normal(1, 0.4, n),
    "noisy": lambda n: rng.normal(0, 1.2, n),
    "vibrating": lambda n: np.sin(0.5 * np.arange(n)) + rng.normal(0, 0.2, n),
}
visits = ["quiet", "raised", "quiet", "noisy", "vibrating", "quiet", "vibrating"]
x = np.concatenate([regimes[name](400) for name in visits])

stream = OnlineSegmenter(random_state=0).stream()
labels = np.concatenate([stream.push(chunk).labels for chunk in np.split(x, 35)])
changes = stream.changes()

figure, (top, bottom) = plt.subplots(2, figsize=(10, 4.5), sharex=True, layout="constrained")
top.plot(x, color="0.3", linewidth=0.6)
for number, name in enumerate(visits):
    top.text(400 * number + 200, 3.6, name, ha="center")
top.set(title="Changes in a stream, with no training", ylim=(-4, 4.5), xlim=(0, len(x)))
bottom.step(np.arange(len(x)), labels, where="post", color="0.3")
bottom.set(xlabel="sample", ylabel="label at the time", yticks=stream.classes_)
for axes in (top, bottom):
    place = {"ymin": 0, "ymax": 1, "transform": axes.get_xaxis_transform()}
    axes.vlines(changes["ilocs"], **place, color="C0", label="where it began")
    axes.vlines(changes["detected"], **place, color="C1", linestyles="--", label="reported")
    for change in changes.itertuples():
        axes.axvspan(change.ilocs, change.detected, color="C1", alpha=0.15)
bottom.legend(loc="upper left", framealpha=1)
figure.savefig("online.png", dpi=90)
