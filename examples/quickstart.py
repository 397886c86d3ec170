"""Find the activities in a smartwatch's recording, and the other ways to read it."""

import pandas as pd
from sktime.datasets import load_basic_motions

from sktime_regimes import AutoSegmenter
from sktime_regimes.plotting import plot_alternatives

recordings, activities = load_basic_motions(split="train", return_type="numpy3D")
x = pd.Series(recordings[:, 0].ravel(), name="acceleration")

models = AutoSegmenter(random_state=0).alternatives(x, n=3)
print(f"{models[0].evidence_}\n{models[0].describe_segments(x).round(2).to_string()}")
plot_alternatives(x, models, truth=activities.repeat(100)).savefig("quickstart.png", dpi=90)
print("Saved quickstart.png")
