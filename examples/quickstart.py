"""Split a real series and a drifting one into regimes. Saves quickstart.png."""

import matplotlib.pyplot as plt
import numpy as np
from sktime.datasets import load_gun_point_segmentation

from sktime_regimes import AutoSegmenter, KernelMixtureSegmenter
from sktime_regimes.datasets import make_sine_drift
from sktime_regimes.plotting import plot_regimes

top, bottom = plt.figure(figsize=(10, 8), layout="constrained").subfigures(2)

hand, _, (change,) = load_gun_point_segmentation()
auto = AutoSegmenter(random_state=0).fit(hand)
print(
    f"A hand that makes two gestures, with a labelled change at {change}:\n{auto.predict(hand)}\n"
)
truth = np.where(np.arange(len(hand)) < change, "first gesture", "second gesture")
plot_regimes(
    hand.rename("position"), auto, truth, title="AutoSegmenter on a real motion", figure=top
)

x, shares = make_sine_drift(random_state=0)
mixture = KernelMixtureSegmenter(n_regimes=2, random_state=0).fit(x)
print(f"A Mackey-Glass series that drifts between two modes:\n{mixture.predict(x)}\n")
plot_regimes(x, mixture, shares, title="KernelMixtureSegmenter on a drift", figure=bottom)

plt.savefig("quickstart.png", dpi=90)
print("Saved quickstart.png")
