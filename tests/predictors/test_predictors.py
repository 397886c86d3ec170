import numpy as np
import pytest
from sklearn.neural_network import MLPRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktime_regimes.predictors import NadarayaWatson, PerSampleMLP, RBFNetwork
from sktime_regimes.predictors._per_sample_mlp import PLAIN_BACKPROPAGATION

RNG = np.random.default_rng(0)


@parametrize_with_checks([NadarayaWatson(), RBFNetwork()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_nadaraya_watson_is_equation_6():
    X, y, weights, new = (
        RNG.normal(size=(30, 3)),
        RNG.normal(size=30),
        RNG.random(30),
        RNG.normal(size=(5, 3)),
    )
    kernel = np.exp(-np.sum((new[:, None] - X) ** 2, axis=2) / (2 * 0.7**2)) * weights
    model = NadarayaWatson(sigma=0.7).fit(X, y, weights)
    np.testing.assert_allclose(model.predict(new), kernel @ y / kernel.sum(axis=1))
    assert model.predict([[1e4, 0, 0]])[0] == pytest.approx(y[X[:, 0].argmax()])


def test_network_learns_several_outputs_in_any_units():
    X, new = RNG.uniform(-2, 2, size=(2, 1000, 2))

    def targets(X):
        return np.c_[np.sin(2 * X[:, 0]) * X[:, 1], 100 + X[:, 0] ** 2]

    units = np.array([1e-4, 1e4])
    model = RBFNetwork(random_state=0).fit(X * units, targets(X))
    assert np.sqrt(np.mean((model.predict(new * units) - targets(new)) ** 2)) < 0.05


def test_network_does_not_fit_noise():
    X, new = RNG.normal(size=(2, 200, 3))
    assert RBFNetwork(random_state=0).fit(X, RNG.normal(size=200)).predict(new).std() < 0.3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_per_sample_training_is_scikit_learns():
    inputs = np.random.default_rng(0).normal(size=(60, 2))
    targets = np.c_[inputs[:, 0] ** 2, inputs.sum(axis=1)]
    settings = PLAIN_BACKPROPAGATION | {"hidden_layer_sizes": (4,), "shuffle": False, "max_iter": 3}
    settings |= {"learning_rate_init": 0.01, "momentum": 0.1, "random_state": 0}
    slow = MLPRegressor(**settings).partial_fit(inputs[:1], targets[:1])
    del slow._optimizer  # the first step leaves no momentum
    for _ in range(3):
        slow.partial_fit(inputs, targets)
    found = PerSampleMLP(**settings).fit(inputs, targets).predict(inputs)
    np.testing.assert_allclose(found, slow.predict(inputs), atol=1e-10)
