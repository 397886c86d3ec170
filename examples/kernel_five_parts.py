"""Figure 1 of Kohlmorgen et al. (2000): three modes, two mixtures, and their continuations."""

import matplotlib.pyplot as plt
from _continuations import draw_continuations

from sktime_regimes import KernelMixtureSegmenter
from sktime_regimes.datasets import make_five_parts
from sktime_regimes.plotting import plot_regimes

x, truth = make_five_parts(random_state=0)
model = KernelMixtureSegmenter(n_regimes=3, dimension=6, random_state=0).fit(x)

top, bottom = plt.figure(figsize=(10, 7), layout="constrained").subfigures(2, height_ratios=[5, 3])
plot_regimes(x, model, truth, figure=top)
weights = model.predict_proba(x)
draw_continuations(
    bottom, model, {"In a pure mode": (x, 60, weights[60]), "In a mixture": (x, 150, weights[150])}
)
plt.savefig("kernel_five_parts.png", dpi=90)
