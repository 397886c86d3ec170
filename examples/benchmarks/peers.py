"""Speed as a ratio to a peer in the same run. Needs claspy and hmmlearn.

The folder is that of segmentation.py, with sets named tssb and activities.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _shared import data_folder, seconds, segmentation_sets, show
from claspy.segmentation import BinaryClaSPSegmentation
from claspy.streaming.segmentation import StreamingClaSPSegmentation
from hmmlearn.hmm import GaussianHMM
from sklearn.linear_model import Ridge

import sktime_regimes as sr
from sktime_regimes.datasets import make_flow, make_mackey_glass
from sktime_regimes.experts import CorrentropyExpert, LMSExpert, SpectralExpert


def whole_set(cases):
    series = [X[0].to_numpy() for X, _, _ in cases.values()]
    for model in (sr.AutoSegmenter(random_state=0), BinaryClaSPSegmentation()):
        type(model)().fit_predict(series[0])
        yield seconds(lambda model=model: [type(model)().fit_predict(x) for x in series])


def first_result():
    for module, name in (
        ("sktime_regimes", "AutoSegmenter"),
        ("claspy.segmentation", "BinaryClaSPSegmentation"),
    ):
        signal = "numpy.sin(numpy.r_[:200:0.2, :500:0.5])"
        code = f"import numpy, {module} as m; m.{name}().fit_predict({signal})"
        with tempfile.TemporaryDirectory() as cache:
            settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True}
            yield seconds(
                lambda code=code, settings=settings: subprocess.run(
                    [sys.executable, "-c", code], **settings
                )
            )


def six_channels(cases):
    X = next(iter(cases.values()))[0].to_numpy()
    model = sr.CompetingExpertsSegmenter(6, random_state=0)
    yield seconds(lambda: model.fit(X), 2)
    peer = partial(GaussianHMM, 6, "full", n_iter=30)
    yield seconds(lambda: [peer(random_state=seed).fit(X) for seed in range(4)], 2)


def no_training():
    x, _ = make_mackey_glass(np.repeat([0, 1, 2] * 4, 2500), random_state=0)
    # claspy's stream does not look for changes until it has 10,000 samples.
    first, rest = np.split(x, [12_000])
    stream, peer = sr.OnlineSegmenter(random_state=0).stream(), StreamingClaSPSegmentation()
    stream.push(first)
    yield seconds(lambda: [stream.push(chunk) for chunk in rest.reshape(-1, 100)]) / len(rest)
    for value in first:
        peer.update(value)
    yield seconds(lambda: [peer.update(value) for value in rest]) / len(rest)


def decoding():
    x, _ = make_mackey_glass(np.repeat([0, 1, 2] * 10, 400), random_state=0)
    model = sr.DriftHMMSegmenter(8, n_experts=8, resolution=32, random_state=0).fit(x)
    yield seconds(lambda: model.predict_proba(x), 3) / len(x)
    peer = GaussianHMM(904)
    peer.startprob_, peer.transmat_ = np.full(904, 1 / 904), np.full((904, 904), 1 / 904)
    peer.means_, peer.covars_ = np.linspace(0, 1.5, 904)[:, None], np.ones((904, 1))
    yield seconds(lambda: peer.decode(x[:1000, None]), 3) / 1000


def streams():
    x, labels = make_flow(np.repeat(["high", "low", "none"], 1000), random_state=0)
    experts = [("high", CorrentropyExpert()), ("low", SpectralExpert()), ("none", LMSExpert())]
    ridge, row, long = Ridge().fit(x[:, None], x), x[:1, None], np.tile(x, 20)
    peer = seconds(lambda: [ridge.predict(row) for _ in x], 3) / len(x)
    for model in (
        sr.PredictorBankDetector(),
        sr.DesignerExpertsDetector(experts),
        sr.DriftHMMSegmenter(3, random_state=0),
        sr.MarkovSwitchingSegmenter(3, lags=2, random_state=0),
        sr.AutoSegmenter(random_state=0, evidence="dynamics", season=None),
        sr.AutoSegmenter(random_state=0, evidence="shapes"),
        sr.OnlineSegmenter(random_state=0),
    ):
        push = model.fit(x, labels).stream().push
        single = seconds(lambda push=push: [push(value) for value in x], 3) / len(x)
        rate = len(long) / seconds(lambda push=push: push(long), 3)
        yield (
            f"{type(model).__name__} {getattr(model, 'evidence', '')}",
            {
                "µs per push": 1e6 * single,
                "times faster than Ridge": peer / single,
                "samples/s in chunks": rate,
            },
        )


warnings.simplefilter("ignore")
sets = dict(segmentation_sets(data_folder(__doc__), ["tssb", "activities"]))
timings = {
    "TSSB, claspy": whole_set(sets["tssb"]),
    "first result, claspy": first_result(),
    "six channels, hmmlearn": six_channels(sets["activities"]),
    "no training, claspy": no_training(),
    "904 states, hmmlearn": decoding(),
}
table = pd.DataFrame({name: list(times) for name, times in timings.items()}, ["ours", "peer"]).T
show(
    "Seconds; per sample in the last two rows", table.assign(ratio=table["peer"] / table["ours"]), 7
)
show("Streams of three regimes", pd.DataFrame(dict(streams())).T, 2)
