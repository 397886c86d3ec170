"""Figure 1 of Kohlmorgen et al. (1997): drifts, switches, and six experts pruned to two."""

import matplotlib.pyplot as plt

from sktime_regimes import DriftHMMSegmenter
from sktime_regimes.datasets import make_drift_loop
from sktime_regimes.plotting import plot_pruning, plot_regimes

x, truth = make_drift_loop(random_state=0)
model = DriftHMMSegmenter(n_experts=6, dimension=6, random_state=0).fit(x)
print(model.predict_transitions(x))

left, right = plt.figure(figsize=(12, 4.5), layout="constrained").subfigures(
    1, 2, width_ratios=[3, 1]
)
plot_regimes(x[:650], model, truth[:650], title="Two loops of the series", figure=left)
plot_pruning(model, figure=right)
plt.savefig("drift_loop.png", dpi=90)
