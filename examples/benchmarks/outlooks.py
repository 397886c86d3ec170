"""Forecasts across switches on real series, by rolling origin.

The folder is laid out as for segmentation.py, with the sets recessions and outbreaks. Needs
statsmodels, and arch for its daily prices of the S&P 500. Models are fitted anew at each origin.
"""

import warnings

import numpy as np
import pandas as pd
from _shared import data_folder, segmentation_sets, show
from arch.data import sp500
from joblib import Parallel, delayed
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX

from sktime_regimes import MarkovSwitchingSegmenter, RegimeForecaster

LEVELS, STEPS = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), np.arange(1, 7)
SETTINGS = {
    "recessions": {"lags": 1},
    "outbreaks": {"family": "negative_binomial"},
    "returns": {"shared": ["level"]},
}


def switching(n_regimes, title):
    segmenter = MarkovSwitchingSegmenter(n_regimes, **SETTINGS[title])
    return RegimeForecaster(segmenter, random_state=0)


def rolling(title, name, y, stride):
    """Return the scores at each origin in the second half of y."""
    warnings.simplefilter("ignore")
    rows = []
    for method, model in {
        "two regimes": switching(2, title),
        "one regime": switching(1, title),
        "SARIMAX(1, 0, 1)": SARIMAX(order=(1, 0, 1), trend="c"),
        "AutoETS": AutoETS(),
        "NaiveForecaster, mean": NaiveForecaster("mean"),
    }.items():
        for end in range(len(y) // 2, len(y) - len(STEPS), stride):
            quantiles = model.fit(y[:end]).predict_quantiles(STEPS, alpha=LEVELS.tolist())
            errors = y[end : end + len(STEPS)].to_numpy()[:, None] - quantiles.to_numpy()
            pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean() / y.std()
            coverage = np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0))
            rows.append((title, name, method, pinball, coverage))
    return pd.DataFrame(rows, columns=["set", "series", "method", "pinball", "coverage"])


def value_at_risk(returns):
    """Fit the first half, and follow the second with the 5% quantile of each next day."""
    half, rows = len(returns) // 2, []
    is_stormy = returns.rolling(20).std() > returns[:half].std()
    for n_regimes in (2, 1):
        model = switching(n_regimes, "returns").fit(returns[:half])
        for day in range(half, len(returns)):
            quantile = model.predict_quantiles([1], alpha=0.05).iloc[0, 0]
            spell = "stormy" if is_stormy[day - 1] else "calm"
            rows.append((spell, n_regimes, quantile, returns[day] < quantile))
            model.update(returns[day : day + 1], update_params=False)
    by_spell = pd.DataFrame(rows, columns=["after", "regimes", "quantile", "share below"])
    by_spell = by_spell.groupby(["after", "regimes"])
    return by_spell.mean().assign(days=by_spell.size())


if __name__ == "__main__":
    returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna().reset_index(drop=True)
    cases = [("returns", "S&P 500", returns, 50)]
    for title, series in segmentation_sets(data_folder(__doc__), ["recessions", "outbreaks"]):
        cases += [(title, name, X[0].astype(float), 6) for name, (X, _, _) in series.items()]
    scores = pd.concat(Parallel(-1)(delayed(rolling)(*case) for case in cases))
    means = scores.groupby(["set", "method"], sort=False).mean(numeric_only=True)
    show("Pinball loss in standard deviations, and coverage of the 90% interval", means)
    losses = scores.pivot_table("pinball", ["set", "series"], "method")
    show("Series won", losses.idxmin(axis=1).groupby("set").value_counts())
    show("The 5% quantile of the next day's return, in percent", value_at_risk(returns))
