"""The lower panels of both kernel mixture figures."""

import numpy as np

from sktime_regimes.plotting import COLORS


def draw_continuations(figure, model, cases, n_steps=25):
    """For each title's (series, start, blend), continue the series by each expert and the blend."""
    axes = figure.subplots(1, len(cases), sharey=True)
    for ax, (title, (x, start, blend)) in zip(axes, cases.items()):
        times = np.arange(start, start + n_steps)
        ax.plot(times, x[times], color="0.75", linewidth=5, label="series")
        for k, weights in enumerate(np.eye(model.n_regimes_)):
            ax.plot(
                times,
                model.simulate(x[:start], n_steps, weights),
                color=COLORS[k],
                label=f"regime {k}",
            )
        if blend is not None:
            ax.plot(times, model.simulate(x[:start], n_steps, blend), "k--", label="blend")
        ax.set(title=title, xlabel="sample")
    axes[0].set_ylabel("value")
    axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
