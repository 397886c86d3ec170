"""Label a smartwatch's recording by answering eight questions."""

import numpy as np
import pandas as pd
from sktime.datasets import load_basic_motions

from sktime_regimes import GuidedSegmenter

recordings, activities = load_basic_motions(return_type="numpy3D")
order = np.argsort(activities, kind="stable").reshape(4, 5, 4).swapaxes(0, 1)
order = np.random.default_rng(0).permuted(order, axis=1).ravel()
X = pd.DataFrame(np.hstack(recordings[order, :3]).T, columns=["x", "y", "z"])
truth = activities[order].repeat(100)

labeler = GuidedSegmenter(random_state=0).labeler(X)
for _ in range(8):
    start, end = labeler.suggest().loc[0, ["start", "end"]]
    for row in range(start, end):  # the known labels play the user
        labeler.mark(str(truth[row]), row, row + 1)

print(f"{labeler.left_out}\nAccuracy: {np.mean(labeler.labels == truth):.3f}")
labeler.plot().savefig("guided.png", dpi=80)  # or pyplot.show(), to go on with the mouse
