"""Rest and travel in the simulated tracks of six animals, and how heat changes them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktime_regimes import MarkovSwitchingSegmenter
from sktime_regimes.plotting import COLORS

rng, tracks = np.random.default_rng(0), []
for _ in range(6):
    heat, travels = 20 + 8 * np.sin(np.arange(400) * np.pi / 12) + rng.normal(size=400), [False]
    for degrees in heat[1:]:
        chance = 0.85 if travels[-1] else 1 / (1 + np.exp(2 + 0.15 * (degrees - 20)))
        travels.append(rng.random() < chance)
    step = rng.gamma(np.where(travels, 4, 1), np.where(travels, 100, 30))
    turn = rng.vonmises(np.where(travels, 0, np.pi), np.where(travels, 4, 0.5))
    tracks.append(pd.DataFrame({"step": step, "turn": turn, "heat": heat}))

model = MarkovSwitchingSegmenter(
    2,
    family={"step": "gamma", "turn": "radians"},
    transition_covariates=["heat"],
    initial={("rest", "step", "mean"): 50, ("travel", "step", "mean"): 300},
    random_state=0,
).fit(tracks)

figure, (track, chance) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
places = np.cumsum(tracks[0]["step"] * np.exp(1j * tracks[0]["turn"].cumsum())).to_numpy() / 1000
track.plot(places.real, places.imag, color="0.8", zorder=0)
for name, color in zip(model.classes_[::-1], COLORS[1::-1]):
    own = places[model.transform(tracks[0])["labels"] == name]
    track.scatter(own.real, own.imag, 10, color, label=name)
track.set(title="The first animal", xlabel="km", ylabel="km", aspect="equal", adjustable="datalim")
track.legend(frameon=False)
heats = np.linspace(10, 30, 6)
found = pd.DataFrame(model.describe_transitions({"heat": each}).iloc[1] for each in heats)
chance.fill_between(heats, found["lower"], found["upper"], color=COLORS[0], alpha=0.25)
chance.plot(heats, found["estimate"], color=COLORS[0], label="estimate, with its 95% interval")
chance.plot(heats, 1 / (1 + np.exp(2 + 0.15 * (heats - 20))), "k--", label="truth")
chance.set(title="Setting off", xlabel="°C", ylabel="chance per hour of rest", ylim=0)
chance.legend(frameon=False)
figure.savefig("animals.png", dpi=85)
