"""scikit-learn's perceptron, with a compiled loop for training on single samples.

After each sample, the weights take a step of gradient descent on its squared error, with momentum:

    velocity = momentum * velocity - learning_rate * gradient
    weights = weights + velocity

Rumelhart, Hinton and Williams, "Learning representations by back-propagating errors", 1986.
"""

from typing import Any, Self

import numpy as np
from sklearn.neural_network import MLPRegressor
from sklearn.utils import check_X_y

from .._algorithms.numerics.arrays import Floats
from .._algorithms.numerics.least_squares import with_intercept
from .._algorithms.papers.bank.backpropagation import mean_loss, train_epoch
from .._base.parameters import draw_seed
from .._saving import Saved

# The settings that make `MLPRegressor` plain backpropagation.
PLAIN_BACKPROPAGATION = {
    "activation": "logistic",
    "solver": "sgd",
    "batch_size": 1,
    "alpha": 0.0,
    "learning_rate": "constant",
    "nesterovs_momentum": False,
    "early_stopping": False,
    "warm_start": False,
}


class PerSampleMLP(Saved, MLPRegressor):
    """An `MLPRegressor` that is quick at plain backpropagation, with a step for each sample.

    It has the parameters and attributes of `MLPRegressor`. With one hidden layer and
    ``activation="logistic", solver="sgd", batch_size=1, alpha=0, nesterovs_momentum=False``, it
    trains for `max_iter` epochs in compiled code. At a constant rate the weights never settle, so
    it keeps those of the epoch with the least training error. With other settings scikit-learn
    trains it. `PredictorBankDetector.as_published` uses it.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.predictors import PerSampleMLP
    >>> plain = dict(activation="logistic", solver="sgd", batch_size=1, nesterovs_momentum=False)
    >>> network = PerSampleMLP(hidden_layer_sizes=(4,), alpha=0.0, **plain)
    >>> _ = network.set_params(learning_rate_init=0.05, momentum=0.1, random_state=0)
    >>> X = np.linspace(-2, 2, 200)[:, None]
    >>> network.fit(X, X[:, 0] ** 2).score(X, X[:, 0] ** 2) > 0.95
    True
    """

    coefs_: list[Floats]
    intercepts_: list[Floats]

    def fit(self, X: Any, y: Any) -> Self:
        """Learn to predict `y`, of shape (n_samples,) or (n_samples, n_targets), from `X`."""
        if not self._is_plain():
            return super().fit(X, y)
        inputs, targets = check_X_y(X, y, dtype=float, multi_output=True, y_numeric=True)
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        # One step by scikit-learn checks the parameters and draws the first weights.
        self.partial_fit(X[:1], targets[:1])
        del self._optimizer  # its class is private, and does not belong in a saved file
        self._train(with_intercept(inputs), targets.reshape(len(inputs), -1).astype(float))
        return self

    def _is_plain(self) -> bool:
        settings = self.get_params()
        is_squared = settings.get("loss", "squared_error") == "squared_error"
        agrees = all(settings[name] == value for name, value in PLAIN_BACKPROPAGATION.items())
        has_one_hidden_layer = np.size(self.hidden_layer_sizes) == 1
        return all((is_squared, agrees, has_one_hidden_layer))

    def _train(self, inputs: Floats, targets: Floats) -> None:
        # Each layer is a matrix of weights, with the intercepts as its last row.
        first, second = map(np.vstack, zip(self.coefs_, self.intercepts_))
        layers = (first, second)
        velocities = (np.zeros_like(first), np.zeros_like(second))
        rates = float(self.learning_rate_init), float(self.momentum)
        rng = np.random.default_rng(draw_seed(self.random_state))
        order = np.arange(len(inputs))
        self.loss_curve_ = []
        self.best_loss_ = np.inf
        best = layers
        for _ in range(self.max_iter):
            if self.shuffle:
                rng.shuffle(order)
            train_epoch(inputs, targets, order, layers, velocities, *rates)
            self.loss_curve_.append(mean_loss(inputs, targets, layers))
            if self.loss_curve_[-1] < self.best_loss_:
                self.best_loss_ = self.loss_curve_[-1]
                best = (first.copy(), second.copy())
        self.coefs_ = [layer[:-1] for layer in best]
        self.intercepts_ = [layer[-1] for layer in best]
        self.loss_ = self.best_loss_
        self.n_iter_ = self.max_iter
        self.t_ = self.max_iter * len(order)
