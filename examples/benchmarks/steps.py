"""A million samples of plain steps, beside the fastest searches. Needs skchange and ruptures."""

import numpy as np
import pandas as pd
import ruptures
from _shared import seconds, show
from skchange.detectors import FPOP

from sktime_regimes import AutoSegmenter

rng = np.random.default_rng(0)
labels = np.repeat(np.cumsum(rng.integers(1, 3, 1000)) % 3, rng.integers(500, 1500, 1000))
x = rng.normal(3 * labels)[:, None]
calls = {
    "skchange, FPOP": lambda: FPOP().fit(x).predict(x),
    "ruptures, PELT": lambda: ruptures.KernelCPD("linear").fit(x).predict(pen=2 * np.log(len(x))),
    "nothing set": lambda: AutoSegmenter(random_state=0).fit_predict(x),
    "levels": lambda: AutoSegmenter(random_state=0, evidence="levels").fit_predict(x),
}
times = pd.Series({name: seconds(call, 3) for name, call in calls.items()})
show("A million samples", pd.DataFrame({"seconds": times, "times FPOP's": times / times.iloc[0]}))

wide = {n: rng.normal(labels[:20_000, None] * np.ones(n)) for n in (4, 16, 64, 256)}
times = {n: seconds(lambda X=X: AutoSegmenter(random_state=0).fit(X), 2) for n, X in wide.items()}
show("Seconds for 20,000 samples, by the number of channels", pd.Series(times))
