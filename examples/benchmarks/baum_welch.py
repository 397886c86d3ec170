"""MarkovSwitchingSegmenter beside one default fit of hmmlearn, and four starts in its faster mode.

The folder is that of segmentation.py. Needs hmmlearn.
"""

import logging
import tracemalloc

import numpy as np
import pandas as pd
from _shared import data_folder, seconds, segmentation_sets, show
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits

from sktime_regimes import MarkovSwitchingSegmenter


def steps(n_rows, n_channels=1):
    rng = np.random.default_rng(0)
    return 3.0 * (np.arange(n_rows) // 1000 % 3)[:, None] + rng.normal(size=(n_rows, n_channels))


def compare(X, n_regimes):
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    ours = MarkovSwitchingSegmenter(n_regimes, random_state=0)
    row = {"rows": len(X), "channels": X.shape[1], "seconds": seconds(lambda: ours.fit(X), 3)}
    default = GaussianHMM(n_regimes, "full", random_state=0)
    row["times faster, one default fit"] = seconds(lambda: default.fit(X), 3) / row["seconds"]
    row["our lead in nats, over that"] = ours.log_likelihood(X) - default.score(X)
    for n_iter in (30, 500):
        settings = {"n_iter": n_iter, "implementation": "scaling"}
        peers = [GaussianHMM(n_regimes, "full", random_state=k, **settings) for k in range(4)]
        time = seconds(lambda peers=peers: [peer.fit(X) for peer in peers])
        row[f"times faster, n_iter={n_iter}"] = time / row["seconds"]
        row[f"our lead in nats, n_iter={n_iter}"] = ours.log_likelihood(X) - max(
            p.score(X) for p in peers
        )
    return row


logging.disable()
sets = dict(segmentation_sets(data_folder(__doc__), ("activities", "sleep_bands", "ion_channels")))
cases = {name: next(iter(cases.values()))[:2] for name, cases in sets.items()}
with threadpool_limits(1):
    rows = {name: compare(X.to_numpy(float), len(set(y) - {-1})) for name, (X, y) in cases.items()}
    show("Against hmmlearn", pd.DataFrame(rows | {"steps": compare(steps(100_000), 3)}).T, 2)

rows = {}
for shape in (10_000_000, 1), (12_000, 256):
    X = steps(*shape)
    tracemalloc.start()
    time = seconds(lambda X=X: MarkovSwitchingSegmenter(3, random_state=0).fit(X))
    rows[shape] = {"seconds": time, "peak MB": tracemalloc.get_traced_memory()[1] / 1e6}
    tracemalloc.stop()
show("Three regimes", pd.DataFrame(rows).T, 1)
