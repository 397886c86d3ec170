"""The bank's rules against the paper's formulas, written out."""

import numpy as np
import pytest
from scipy.stats import gennorm

from sktime_regimes._algorithms.papers.bank.other_rules import Icra, Markov
from sktime_regimes._algorithms.papers.bank.paper import Bayes, Nearest

NOISE = np.array([[0.8], [1.0], [1.5]])
ERRORS = np.random.default_rng(0).uniform(-1.8, 1.8, (30, 3))


def follow(rule, errors=ERRORS):
    losses = rule.loss(NOISE)(np.zeros((len(errors), 1)), errors[:, :, None].copy())
    return rule.follow(rule.start(3), losses, np.ones(len(errors), bool))[0][1:]


@pytest.mark.parametrize("shape", [1.0, 2.0, 3.0])
@pytest.mark.parametrize("chance", [0, 0.05])
def test_posteriors(shape, chance):
    posterior, expected = np.full(3, 1 / 3), []
    for errors in ERRORS:
        density = gennorm.pdf(errors, shape, scale=np.sqrt(NOISE[:, 0] / gennorm.var(shape)))
        posterior = density * ((1 - chance) * posterior + chance / 3)
        expected.append(posterior := posterior / posterior.sum())
    np.testing.assert_allclose(follow(Markov(shape, chance) if chance else Bayes(shape)), expected)


@pytest.mark.parametrize(
    ("shape", "huber_threshold", "loss"),
    [
        (1.0, np.inf, np.abs),
        (2.0, np.inf, np.square),
        (2.0, 0.7, lambda e: np.where(abs(e) <= 0.7, e**2, 0.7**2 + 2 * 0.7 * (abs(e) - 0.7))),
    ],
)
def test_credibility(shape, huber_threshold, loss):
    total, expected = np.zeros(3), []
    for errors in ERRORS:
        total = 0.9 * total + loss(errors / np.sqrt(NOISE.mean()))
        weights = (total.max() - total) / np.ptp(total)
        expected.append(weights / weights.sum())
    np.testing.assert_allclose(follow(Nearest(shape, huber_threshold, 0.9)), expected)


def test_ties_share_the_credibility():
    np.testing.assert_array_equal(follow(Nearest(1.0, np.inf, 0.9), np.ones((4, 3))), 1 / 3)


def test_credit_assignment():
    credits, expected = np.full(3, 1 / 3), []
    for errors in ERRORS:
        fits = np.exp(-(errors**2) / (2 * NOISE.mean()))
        expected.append(credits := credits * (1 + 0.3 * (fits - credits @ fits)))
    np.testing.assert_allclose(follow(Icra(0.3)), expected)
