import numpy as np
import pytest
from scipy.signal import lfilter
from sktime.datasets import load_gun_point_segmentation

from sktime_regimes import AutoSegmenter
from sktime_regimes.datasets import make_mackey_glass

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=4000)


def points(x, **settings):
    return AutoSegmenter(random_state=0, **settings).fit(x).predict_points(x)["ilocs"].tolist()


def test_steps_are_placed_to_the_sample():
    sizes = [503, 211, 797, 1301, 388, 800]
    assert points(NOISE + np.repeat([0, 8, 16, 0, -9, 8], sizes)) == np.cumsum(sizes)[:-1].tolist()


def test_a_noise_free_step():
    assert points(np.repeat([0.0, 1.0], [137, 163])) == [137]


def test_a_change_of_shape_in_a_real_series():
    x, _, (change,) = load_gun_point_segmentation()
    assert points(x) == pytest.approx([change], abs=75)  # the length of one gesture


@pytest.mark.parametrize("seed", [1, 9])
def test_segments_that_neighbours_barely_resolve(seed):
    labels = np.repeat(np.arange(30) % 3, np.random.default_rng(seed).integers(300, 900, 30))
    x, _ = make_mackey_glass(labels, random_state=seed)
    assert AutoSegmenter(random_state=0).fit(x).score(x, labels) > 0.97


def test_hundreds_of_segments():
    labels = np.repeat(np.cumsum(RNG.integers(1, 3, 200)) % 3, RNG.integers(200, 500, 200))
    x, _ = make_mackey_glass(labels, random_state=0)
    model = AutoSegmenter(random_state=0).fit(x)
    assert model.n_regimes_ == 3 and model.score(x, labels) > 0.97


@pytest.mark.parametrize(
    "x",
    [
        RNG.standard_t(3, 4000),
        lfilter([1], [1, -0.95], NOISE),
        np.sin(np.arange(4000) / 9),
        np.sin(np.arange(4000) / 40) + 0.3 * NOISE,
        np.arange(4000) / 1000 + 0.3 * NOISE,
        RNG.poisson(0.1, 4000),
    ],
    ids=["heavy tails", "memory", "sine", "slow sine", "trend", "counts"],
)
def test_no_change(x):
    assert points(x) == []


@pytest.mark.parametrize("n_regimes", [1, 2, 3])
def test_a_given_number_of_regimes(n_regimes):
    x = NOISE[:1200] + np.repeat([0, 20, 4, 0], 300)
    labels = AutoSegmenter(n_regimes, random_state=0).fit_transform(x)["labels"][150::300]
    assert labels.tolist() == [[0, 0, 0, 0], [0, 1, 0, 0], [0, 1, 2, 0]][n_regimes - 1]


@pytest.mark.parametrize("size", [30, 61, 100, 200, 333, 1001])
def test_a_step_within_a_block_makes_no_regime_of_its_own(size):
    x = NOISE[: 3 * size] + np.repeat([0, 9, 0], size)
    model = AutoSegmenter(random_state=0).fit(x)
    assert model.n_regimes_ == 2 and model.predict_points(x)["ilocs"].tolist() == [size, 2 * size]
