"""Record the public signatures, and saved models for which the current format has no file yet."""

import gzip
import inspect
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.naive_bayes import GaussianNB

import sktime_regimes as sr
from sktime_regimes import experts, predictors
from sktime_regimes._saving import FORMAT_VERSION
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.online import LearningStream
from tests.estimators import LABELS, SERIES, STREAMERS, UNSEEN, fit, pieces, signal

FOLDER = Path(__file__).parent
MODULES = [
    "",
    ".benchmarking",
    ".datasets",
    ".experts",
    ".metrics",
    ".online",
    ".plotting",
    ".predictors",
    ".supervised",
]


def signatures():
    """Yield a line for each public name, and for each public method that this package defines."""

    def line(name, function):
        parameters = inspect.signature(function).parameters.values()
        return f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in parameters])}"

    for suffix in MODULES:
        module = import_module(f"sktime_regimes{suffix}")
        for name in module.__all__:
            item, name = getattr(module, name), f"{suffix}.{name}".lstrip(".")
            # Users make no stream or labeler, and PerSampleMLP has scikit-learn's parameters.
            has_signature = callable(item) and not name.endswith(
                ("Stream", "Labeler", "PerSampleMLP")
            )
            yield line(name, item) if has_signature else name
            for method, function in inspect.getmembers(item, inspect.isroutine):
                if not method.startswith("_") and "sktime_regimes" in str(
                    getattr(function, "__module__", "")
                ):
                    yield line(f"{name}.{method}", function)


def correlated(x):
    """Return two channels of noise, whose correlation changes sign half way."""
    first, second = np.random.default_rng(0).normal(size=(2, len(x)))
    return np.c_[first, first * np.sign(np.arange(len(x)) - len(x) / 2) + second / 2]


def models():
    """Yield every kind of thing that a user can save, by name."""
    designs = [
        experts.CorrentropyExpert(),
        experts.LMSExpert(),
        experts.NearestNeighborExpert(8),
        experts.SpectralExpert(),
    ]
    variants = {cls.__name__: (cls, {}) for cls in STREAMERS} | {
        **{
            f"bank {rule}": (sr.PredictorBankDetector, {"rule": rule})
            for rule in ("bayes", "nearest", "icra")
        },
        "bank of regressors": (sr.PredictorBankDetector, {"predictor": predictors.RBFNetwork(8)}),
        "local noise": (sr.DriftHMMSegmenter, {"noise": "local"}),
        **{
            f"designs {k}": (
                sr.DesignerExpertsDetector,
                {"experts": list(enumerate(designs[k::2]))},
            )
            for k in (0, 1)
        },
    }
    variants["features"] = sr.DesignerExpertsDetector, {"experts": experts.FeatureExpert()}
    variants["bank without lags"] = sr.PredictorBankDetector, {"dimension": 0}
    variants["kernel with linear models"] = sr.KernelMixtureSegmenter, {}
    for cls in (sr.DriftHMMSegmenter, sr.PredictorBankDetector, sr.DesignerExpertsDetector):
        settings = cls.as_published(random_state=0).get_params(deep=False)
        if "standardize" in settings:  # scikit-learn's own files are no promise of ours
            settings |= {"experts": designs[1]} if "lms" in settings else {"predictor": None}
        variants[f"published {cls.__name__}"] = cls, settings
    for name, (cls, settings) in variants.items():
        model = fit(cls, signal(cls, LABELS, 0)[:400], LABELS[:400], **settings)
        stream = model.stream()
        stream.push(UNSEEN[:100])
        yield from ((name, model), (f"{name} stream", stream))
    twins = np.c_[SERIES, SERIES][:400]
    yield "repeated channel", fit(sr.CompetingExpertsSegmenter, twins, dimension=2)
    yield "correlated channels", fit(sr.CompetingExpertsSegmenter, correlated(SERIES))
    visits = make_mackey_glass(np.repeat(np.arange(40) % 2, 200), random_state=0)[0]
    levels = np.random.default_rng(0).normal(np.repeat([0.7, 1.1], 100), 0.1)
    for name, model in {
        "auto on band levels": sr.AutoSegmenter(random_state=0).fit(visits),
        "auto on samples": sr.AutoSegmenter(n_changes=1, min_length=5).fit(levels),
    }.items():
        stream = model.stream()
        stream.push(UNSEEN[:100])
        yield from ((name, model), (f"{name} stream", stream))
    stream = sr.OnlineSegmenter(random_state=0).stream()
    stream.push(np.r_[levels, levels])
    yield "untrained stream", stream
    yield "DelayEmbedding", sr.DelayEmbedding().fit(SERIES)
    yield (
        "RegimeForecaster",
        sr.RegimeForecaster(random_state=0).fit(pd.Series(SERIES[:400]), fh=[1, 2, 3]),
    )
    network = sr.PredictorBankDetector.as_published().predictor.set_params(random_state=0)
    for regressor in (predictors.RBFNetwork(random_state=0), predictors.NadarayaWatson(), network):
        yield type(regressor).__name__, regressor.fit(SERIES[:99, None], SERIES[1:100])


def long_series(kind, seed):
    """Return a few thousand rows in which three regimes recur."""
    rng, labels = np.random.default_rng(seed), np.repeat([0, 1, 2, 0, 2, 1], 500)
    noise = rng.normal(size=(len(labels), 3))
    if kind == "shapes":
        x = make_mackey_glass(labels, random_state=seed)[0]
    elif kind == "tones":
        x = np.sin(np.cumsum(np.array([0.2, 0.5, 1.1])[labels])) + noise[:, 0] / 5
    elif kind == "ramp":
        x = np.where(labels == 1, np.arange(len(labels)) / 200, 4 * labels) + noise[:, 0]
    else:  # "sensors": dependent, correlated, with gaps
        x = lfilter([1], [1, -0.7], noise @ np.triu(np.ones((3, 3))), axis=0)
        x = x * np.array([1, 1, 3])[labels, None] + np.outer(labels == 1, [8, 0, -8])
        x[rng.random(x.shape) < 0.01] = np.nan
    return x.round(2)


def long_models():
    """Yield a name, a model that has seen many changes, and another series of its kind."""
    for kind in ("shapes", "tones", "ramp", "sensors"):
        x, unseen = long_series(kind, 0), long_series(kind, 1)
        yield f"long auto {kind}", sr.AutoSegmenter(random_state=0).fit(x), unseen
    yield "long auto min_length", sr.AutoSegmenter(min_length=100, random_state=0).fit(x), unseen
    yield "long auto n_changes", sr.AutoSegmenter(n_changes=2, random_state=0).fit(x), x
    yield "long linear experts", sr.DriftHMMSegmenter(3, random_state=0).fit(x), unseen
    table = pd.DataFrame(x, pd.date_range("2020", periods=len(x)), ["level", "rate", "cold"])
    counts, positive = np.abs(x[:, 1]).round(), 1 + np.abs(x[:, 1])
    table = table.assign(rate=counts, tail=counts, size=positive, turn=20 * x[:, 0], on=x[:, 1] > 0)
    families = ["student", "poisson", "auto", "negative_binomial", "gamma", "degrees", "auto"]
    model = sr.MarkovSwitchingSegmenter(3, 1, True, 7, ["cold"], dict(zip(table, families)))
    model.set_params(transition_covariates=["cold"], random_state=0).fit(table[:1500])
    stream = model.stream()
    stream.push(table[:100])
    yield "long autoregressions", sr.AutoSegmenter(random_state=0).fit(x), unseen
    seasonal = long_series("ramp", 0) + 9 * np.sin(np.arange(3000) * np.pi / 12)
    auto = sr.AutoSegmenter(random_state=0, season=24, n_changes=5).fit(seasonal)
    auto_stream = auto.stream()
    auto_stream.push(seasonal[:100])
    yield "auto with a season", auto, seasonal
    yield "auto with a season stream", auto_stream, seasonal[100:900]
    yield "auto on spectra", sr.AutoSegmenter(random_state=0, evidence="spectra").fit(x), unseen
    yield "auto on levels", sr.AutoSegmenter(3, 0, evidence="levels").fit(x), unseen
    converted = pickle.loads(
        gzip.decompress((FOLDER / "format_2/long_auto_n_changes.pickle.gz").read_bytes())
    )
    yield "converted n_changes", converted, x
    yield "markov with every part", model, table[:600].to_numpy(float)
    yield "markov with every part stream", stream, table[100:600].to_numpy(float)
    for kind in ("sensors", "tones"):
        x, unseen = long_series(kind, 0), long_series(kind, 1)
        stream = sr.OnlineSegmenter(random_state=0).stream()
        stream.push(x)
        yield f"long online {kind} stream", stream, unseen
    yield "long online tones", sr.OnlineSegmenter(random_state=0).fit(x), unseen


def switching_and_rare_models():
    """Yield the same for forecasts across switches, rare events, and sensors that wander."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 0, 0, 0, 1], 100)
    counts = rng.poisson(0.1 + 2 * labels).astype(float)
    for name, segmenter, x in (
        ("lags", sr.MarkovSwitchingSegmenter(2, lags=1, season=12), rng.normal(3 * labels)),
        ("counts", sr.MarkovSwitchingSegmenter(2, family="poisson"), counts),
        ("experts", sr.CompetingExpertsSegmenter(2), SERIES[:600]),
    ):
        forecaster = sr.RegimeForecaster(segmenter, random_state=0, switching=True)
        yield f"switching forecast of {name}", forecaster.fit(x[:400], fh=[1, 2, 9]), x[400:]
    stream = sr.OnlineSegmenter(random_state=0).stream()
    stream.push(counts[:450])
    yield "online counts stream", stream, counts[450:]
    sensors = np.c_[rng.normal(3 * labels), rng.normal(size=600).cumsum() + 9 * labels]
    for cls in (sr.PredictorBankDetector, sr.DesignerExpertsDetector):
        model = cls(random_state=0, class_weight="balanced").fit(sensors, labels)
        yield f"balanced {cls.__name__}", model, sensors + np.array([0, 5])


def wary_models():
    """Yield the same for models that have met wild values, stray channels and controls."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 0, 1], 150)
    X = rng.normal(np.outer(labels, [4, 2]))
    spiked = X + 500 * np.isin(np.arange(600), [99, 400])[:, None]
    spiked[::9, 1] = np.nan
    model = sr.MarkovSwitchingSegmenter(4, 1, transitions="left_to_right", random_state=0)
    stream = model.fit(spiked).stream()
    stream.push(spiked[:100])
    yield from (("wild markov", model, spiked), ("wild markov stream", stream, spiked[100:]))
    moved = X + np.array([0, 9])
    stream = sr.PredictorBankDetector(random_state=0).fit(X, labels).stream()
    stream.push(moved[:100])
    yield "stray channel stream", stream, moved[100:]
    yield "counted changes", sr.AutoSegmenter(n_changes=1, random_state=0).fit(X[:450]), X


def stated_models():
    """Yield the same for what a user can state or mark."""
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(20) % 2, 30)
    z = rng.normal(size=600)
    steps = rng.gamma(3, np.exp(labels + z / 3)) * (rng.random(600) > 0.1)
    X, known = np.c_[rng.normal(3 * labels), steps, z], np.where(z > 1, labels, np.nan)
    common = {"family": {1: "gamma"}, "covariates": {1: [2]}, "n_init": 2, "random_state": 0}
    for name, settings in {
        "mean form": {"lags": 1, "autoregression": "mean", "fixed": {(0, 0, "std"): 1}},
        "mixture": {"n_components": 2, "covariance": "diagonal", "use_labels": True},
    }.items():
        model = sr.MarkovSwitchingSegmenter(2, durations="negative_binomial", **common, **settings)
        stream = model.fit(X, known).stream()
        stream.push(X[:100])
        yield from ((f"markov {name}", model, X), (f"markov {name} stream", stream, X[100:]))
    yield "guided with a classifier", sr.GuidedSegmenter(GaussianNB(), 0).fit(X, known), X
    yield "guided on readings", sr.GuidedSegmenter(random_state=0).fit(X[:, 0], known), X[:, 0]


def watching_models():
    """Yield the same for a stream within an alarm, and for a network for each channel."""
    labels = np.repeat([0, 1, 0], 200)
    X = np.transpose([make_mackey_glass(labels, random_state=seed)[0] for seed in range(4)])
    model = sr.CompetingExpertsSegmenter(2, random_state=0).fit(X)
    stream, frozen = model.stream(sensitivity=0.8), X.copy()
    frozen[250:400, 2] = 1
    stream.push(pd.DataFrame(frozen, pd.date_range("2024", periods=600, freq="h"))[:350])
    yield from (("experts by channel", model, X), ("stream in an alarm", stream, frozen[350:]))
    yield (
        "RowClassifier",
        sr.RowClassifier(sr.PredictorBankDetector()).fit(X[:, 0], labels),
        X[:, 1],
    )


def answer(model, x):
    """Return what a saved model makes of `x`, as numbers. It is changed if it can learn."""
    if hasattr(model, "push"):
        return np.column_stack(model.push(x))
    if isinstance(model, sr.RegimeForecaster):
        return model.update(pd.Series(x, 400 + np.arange(len(x)))).predict().to_numpy()
    if isinstance(model, sr.DelayEmbedding):
        return model.transform(x)
    if not hasattr(model, "stream"):
        return model.predict(x[:, None])
    return model.predict_proba(x if hasattr(model, "transform") else pieces(x))


def record(name, model, x):
    """Save a model with its answer, unless that was done before."""
    name = name.replace(" ", "_")
    path = FOLDER / f"format_{FORMAT_VERSION}" / f"{name}.pickle.gz"
    if path.exists():
        return
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(pickle.dumps(model), mtime=0))
    kept = {"reports": model.changes().to_numpy(float)} if isinstance(model, LearningStream) else {}
    np.savez_compressed(path.with_name(f"{name}.npz"), x=x, **kept, **{name: answer(model, x)})


if __name__ == "__main__":
    (FOLDER / "api.txt").write_text("".join(f"{line}\n" for line in signatures()))
    x = UNSEEN[100:300]
    inputs = {"repeated channel": np.c_[x, x], "correlated channels": correlated(x)}
    for name, model in models():
        record(name, model, inputs.get(name, x))
    for case in (
        *long_models(),
        *switching_and_rare_models(),
        *wary_models(),
        *stated_models(),
        *watching_models(),
    ):
        record(*case)
