"""The peers of the scoreboard. Each takes a frame or an array, and returns a label per row."""

import numpy as np
import pandas as pd
import ruptures
from hmmlearn.hmm import GaussianHMM
from scipy.signal import welch
from sklearn.decomposition import PCA

MOST_STATES = 8


def standardised(X):
    """Neither peer takes gaps or constant channels."""
    X = pd.DataFrame(X).astype(float).ffill().bfill()
    X = X.loc[:, X.std() > 0]
    return ((X - X.mean()) / X.std()).to_numpy()


def spectra(X, window):
    """Four principal components of the log spectrum of each window."""
    windows = np.ravel(X)[: len(X) // window * window].reshape(-1, window)
    return PCA(4, random_state=0).fit_transform(np.log(welch(windows)[1] + 1e-12))


def moments(X, window):
    """The mean and the log spread of each window."""
    windows = np.asarray(X)[: len(X) // window * window].reshape(-1, window, X.shape[1])
    return np.c_[windows.mean(axis=1), np.log(windows.std(axis=1) + 1e-6)]


def hmm_told(values, n_regimes):
    """The likeliest of four starts."""
    return _best_path(values, [(n_regimes, seed) for seed in range(4)])


def hmm_by_bic(values):
    """One start for each number of states."""
    return _best_path(values, [(n, 0) for n in range(1, MOST_STATES + 1)])


def pelt(values):
    """Changes of the mean, with Schwarz's penalty."""
    penalty = (values.shape[1] + 1) * np.log(len(values))
    ends = ruptures.KernelCPD("linear").fit(values).predict(pen=penalty)
    return np.searchsorted(ends, np.arange(len(values)), "right")


def _best_path(values, starts):
    found = [(np.inf, np.zeros(len(values), int))]
    for n_states, seed in starts:
        model = GaussianHMM(
            n_states, "full", n_iter=100, random_state=seed, implementation="scaling"
        )
        try:
            found.append((model.fit(values).bic(values), model.predict(values)))
        except ValueError:  # a singular covariance or an empty state
            continue
    return min(found, key=lambda pair: pair[0])[1]
