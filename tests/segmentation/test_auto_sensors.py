"""A plant's sensors move together, and its switches answer to them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sktime_regimes import AutoSegmenter
from sktime_regimes.metrics import matched_accuracy


def fit(X, **settings):
    return AutoSegmenter(random_state=0, **settings).fit(X)


def sensors_on_one_load(n_sensors, memory):
    rng = np.random.default_rng(n_sensors)
    load = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=2500))
    readings = rng.normal(np.outer(load, np.linspace(0.7, 1.3, n_sensors)), 0.25)
    return pd.DataFrame(readings).add_prefix("sensor ")


@pytest.mark.parametrize(("n_sensors", "memory"), [(4, 0.9), (6, 0.96), (12, 0.96)])
def test_a_wandering_load_is_no_change(n_sensors, memory):
    assert fit(sensors_on_one_load(n_sensors, memory)).n_regimes_ == 1


@pytest.mark.parametrize("n_sensors", [4, 6, 12])
def test_a_sensor_that_leaves_the_load_is_named(n_sensors):
    X = sensors_on_one_load(n_sensors, 0.96)
    X.iloc[900:1050, 2] += 1.3
    changes = fit(X).describe_changes(X)
    assert changes["ilocs"].tolist() == pytest.approx([900, 1050], abs=5)
    assert changes["channel"].tolist() == ["sensor 2"] * 2


@pytest.mark.parametrize("dtype", [int, bool])
def test_a_valve_that_obeys_the_pressure_only_at_times(dtype):
    rng, is_manual = np.random.default_rng(0), np.repeat([0, 1, 0, 1, 0], 400)
    pressure = rng.normal(size=2000)
    is_open = np.where(is_manual, rng.random(2000) < 0.5, rng.normal(pressure, 0.3) > 0)
    X = pd.DataFrame({"pressure": pressure, "valve": is_open.astype(dtype)})
    assert matched_accuracy(is_manual, fit(X).transform(X)["labels"]) > 0.95
