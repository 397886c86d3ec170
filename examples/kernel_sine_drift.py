"""Figure 2 of Kohlmorgen et al. (2000): experts learn two modes that never run alone for long."""

import matplotlib.pyplot as plt
from _continuations import draw_continuations

from sktime_regimes import KernelMixtureSegmenter
from sktime_regimes.datasets import make_mackey_glass, make_sine_drift
from sktime_regimes.plotting import plot_regimes

x, truth = make_sine_drift(random_state=0)
model = KernelMixtureSegmenter(n_regimes=2, dimension=6, random_state=0).fit(x)

top, bottom = plt.figure(figsize=(10, 7), layout="constrained").subfigures(2, height_ratios=[5, 3])
plot_regimes(x, model, truth, figure=top)
pure = [make_mackey_glass([mode] * 100, random_state=1)[0] for mode in (0, 1)]
draw_continuations(
    bottom, model, {f"Unseen series of mode {k}": (pure[k], 50, None) for k in (0, 1)}
)
plt.savefig("kernel_sine_drift.png", dpi=90)
