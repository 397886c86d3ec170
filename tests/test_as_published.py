"""Each `as_published` estimator against a slow transcription of its paper's equations."""

from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm
from sklearn.linear_model import LinearRegression, Ridge

import sktime_regimes as sr
from sktime_regimes._algorithms.papers.drift import paper
from sktime_regimes._algorithms.papers.shared.regressors import make_learner
from sktime_regimes.datasets import make_drift_loop, make_logistic_map, make_sine_drift
from sktime_regimes.experts import Expert, LMSExpert
from sktime_regimes.metrics import proportion_error
from tests.estimators import LABELS, SERIES, STREAMERS, UNSEEN, each

PUBLISHED = [cls for cls in STREAMERS if hasattr(cls, "as_published")]
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def embed(x, dimension):
    """Return delay vectors, newest value first, and the value after each."""
    rows = np.arange(dimension, len(x))
    return x[rows[:, None] - np.arange(1, dimension + 1)], x[rows]


def test_seven_estimators_are_from_a_paper():
    assert len(PUBLISHED) == 7


@each(PUBLISHED)
def test_overrides_come_last(cls):
    defaults = cls().get_params(deep=False)
    assert cls.as_published().get_params(deep=False) != defaults
    assert cls.as_published(**defaults).get_params(deep=False) == defaults
    with pytest.raises(ValueError, match="nonsense"):
        cls.as_published(nonsense=1)


@pytest.mark.parametrize("stride", [1, 3])
def test_kernel_proportions_minimise_equation_7(stride):
    x = make_sine_drift(random_state=0)[0][: 150 * stride]
    model = sr.KernelMixtureSegmenter.as_published(n_regimes=2, stride=stride, random_state=0)
    found = model.fit(x).proportions_[6::stride]
    inputs, y = (part[::stride] for part in embed(x, 6))
    kernel = np.exp(-np.sum((inputs[:, None] - inputs) ** 2, axis=2) / (2 * 0.25**2))

    def objective(p):
        experts = kernel @ (p**2 * y[:, None]) / (kernel @ p**2)
        return np.sum((y - np.sum(p * experts, axis=1)) ** 2) + 0.75 * np.sum(
            np.diff(p, axis=0) ** 2
        )

    assert model.objective_ == pytest.approx(objective(found), rel=1e-3)
    for step in np.random.default_rng(0).normal(0, 0.03, (20, len(y), 1)):
        assert objective(np.clip(found + step * [1, -1], 0, 1)) > objective(found)


def test_competition_is_equations_1_to_4():
    """The paper leaves beta open. Given beta, the posterior and the fit are its own."""
    inputs, y = embed(SERIES[:400], 3)
    errors = np.random.default_rng(0).normal(size=(len(y), 2))
    for step in paper.SCHEDULE:
        filtered = np.array([np.convolve(e, np.ones(11), "same") for e in errors.T]).T
        likelihood = np.exp(
            -step / paper.usual_difference(filtered.T) * (filtered - filtered.min())
        )
        posterior = likelihood / likelihood.sum(axis=1, keepdims=True)
        nets = [Ridge(1e-3).fit(inputs[p > 0.01], y[p > 0.01], p[p > 0.01]) for p in posterior.T]
        errors = np.array([(y - net.predict(inputs)) ** 2 for net in nets]).T
    learner = make_learner(Ridge(1e-3), inputs, y[:, None], 0)

    def fit(shares):
        return np.stack([learner(column, False)[1] for column in shares.T], axis=1)

    found = paper.anneal(fit, y[:, None], 2, 11, np.random.default_rng(0), shared=True)
    np.testing.assert_allclose(found, posterior, atol=1e-6)


@pytest.mark.parametrize("nuisance", ["a dead expert", "outliers"])
def test_competition_ends_hard(nuisance):
    """Section 2 anneals until each pair belongs to one expert."""
    y = LABELS + np.random.default_rng(0).normal(0, 0.3, 800)
    levels = [0, 1, 30] if nuisance == "a dead expert" else [0, 1]
    y[[50, 300]] += 3000 * (nuisance == "outliers")
    predictions = np.tile(np.reshape(levels, (1, -1, 1)), (800, 1, 1)).astype(float)
    rng = np.random.default_rng(0)
    shares = paper.anneal(lambda _: predictions, y[:, None], len(levels), 11, rng, shared=True)
    assert np.median(shares[np.arange(800), LABELS]) > 0.99


def experts_of(model, x):
    """Return the targets, each expert's predictions of them, and the one variance, all scaled."""
    scaling = model._preprocessor.scaling
    inputs, y = embed((x - scaling.center) / scaling.spread, model.dimension_)
    noise = model._model.noise()
    assert np.ptp(noise) == 0
    return y, model._model.predict(inputs)[..., 0], noise[0, 0]


def test_competing_experts_have_the_likelihood_of_equation_1():
    model = sr.CompetingExpertsSegmenter.as_published(n_regimes=2, switch_cost=10, random_state=0)
    x = UNSEEN.copy()
    x[100] += 0.6  # costs more than the ceiling of the default
    y, predictions, variance = experts_of(model.fit(SERIES), x)
    belief, jump, expected = np.full(2, 0.5), np.exp(-10), []
    for logs in norm.logpdf(y[:, None], predictions, np.sqrt(variance)):
        expected.append(belief := softmax(np.log(belief + jump * belief[::-1]) + logs))
    np.testing.assert_allclose(model.stream().push(x).weights[6:], expected, atol=1e-8)
    assert model.score(SERIES, LABELS) > 0.98


def drift_path(y, predictions, variance, resolution, switch_cost):
    """Section 3 with a full transition matrix. A mixed state belongs to one direction."""
    pure, top = np.eye(predictions.shape[1]), resolution + 1
    states, chains = list(pure), []
    for i, j in permutations(range(len(pure)), 2):
        chains.append([i, *range(len(states), len(states) + resolution), j])
        states += [(1 - r / top) * pure[i] + r / top * pure[j] for r in range(1, top)]
    moves = np.where(np.eye(len(states)), 0, np.inf)
    for chain in chains:
        for (r, a), (s, b) in combinations(enumerate(chain), 2):
            moves[a, b] = switch_cost * (s - r) / top
    scores, origins = np.zeros(len(states)), []
    for costs in (y[:, None] - predictions @ np.transpose(states)) ** 2 / (2 * variance):
        origins.append((scores[:, None] + moves).argmin(axis=0))
        scores = (scores[:, None] + moves).min(axis=0) + costs
    path = [scores.argmin()]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    return np.array(states)[path[::-1]]


def test_drift_is_equations_5_to_8():
    x, truth = make_drift_loop(random_state=0)
    model = sr.DriftHMMSegmenter.as_published(resolution=8, random_state=0).fit(x)
    assert model.n_regimes_ == 2 and proportion_error(truth, model.predict_proba(x)) < 0.04
    expected = drift_path(*experts_of(model, x), 8, model.switch_cost_)
    np.testing.assert_allclose(model.predict_proba(x)[6:], expected, atol=1e-9)


def test_pruning_takes_the_subset_with_the_lowest_rmse():
    x = make_drift_loop(random_state=1)[0][:600]
    settings = {"n_regimes": 3, "n_experts": 3, "resolution": 4, "switch_cost": 20}
    model = sr.DriftHMMSegmenter.as_published(**settings, random_state=0).fit(x)
    y, predictions, variance = experts_of(model, x)

    def rmse(nets):
        weights = drift_path(y, predictions[:, nets], variance, 4, 20)
        return np.sqrt(np.mean((y - np.sum(weights * predictions[:, nets], axis=1)) ** 2))

    nets = (0, 1, 2)
    for size in (3, 2, 1):
        nets = min(combinations(nets, size), key=rmse)
        assert model.pruning_errors_[size] == pytest.approx(rmse(nets))


class Quadratic(LinearRegression):
    """Depends on the units, since it has no offset."""

    def fit(self, X, y):
        self.factor_ = np.sum(y * X[:, 0] ** 2) / np.sum(X[:, 0] ** 4)
        return self

    def predict(self, X):
        return self.factor_ * X[:, 0] ** 2


@pytest.mark.parametrize("cls", [sr.PredictorBankDetector, sr.PredictorBankClassifier])
@pytest.mark.parametrize(("rule", "floor"), [("nearest", 0), ("bayes", 0), ("bayes", 0.01)])
def test_bank_is_equations_3_to_5(cls, rule, floor):
    rates = [3.5, 3.75, 4.0]
    sources = [make_logistic_map([a] * 200, random_state=0)[0] for a in rates]
    model = cls.as_published(predictor=Quadratic(), rule=rule, floor=floor).fit(sources, rates)
    x = make_logistic_map(np.repeat([4.0, 3.5], 50), random_state=1)[0]
    x[30] = 3.5  # costs more than the ceiling of the default
    inputs, y = embed(x, 2)
    errors = np.array([y - Quadratic().fit(*embed(s, 2)).predict(inputs) for s in sources]).T
    spreads = np.sqrt(model._model.noise()[:, 0]) * model._preprocessor.scaling.spread
    logs, total, expected = np.zeros(3), np.zeros(3), []
    for e in errors:
        logs += norm.logpdf(e, 0, spreads)
        logs = np.log(np.maximum(softmax(logs), floor)) if floor else logs
        total = 0.97 * total + np.abs(e)
        credibility = (total.max() - total) / np.ptp(total)
        expected.append(softmax(logs) if rule == "bayes" else credibility / credibility.sum())
    np.testing.assert_allclose(model.stream().push(x).weights[2:], expected, atol=1e-9)


def test_the_published_bank_learns_the_logistic_map():
    x, rates = make_logistic_map(np.repeat([3.5, 4.0], 400), random_state=0)
    model = sr.PredictorBankDetector.as_published(random_state=0).fit(x, rates).update(x, rates)
    assert model.score(*make_logistic_map(np.repeat([4.0, 3.5], 500), random_state=1)) > 0.9


def density(measures):
    """Return the logarithm of a Gaussian kernel density, with Silverman's width."""
    spread = min(measures.std(), np.subtract(*np.percentile(measures, [75, 25])) / 1.34)
    width = 0.9 * spread * len(measures) ** -0.2
    return lambda a: np.logaddexp.reduce(norm.logpdf(a, measures, width)) - np.log(len(measures))


class Level(Expert):
    window = 1

    def measure(self, windows):
        return windows[:, 0, 0]


def test_designer_experts_take_the_argmax_and_adapt_by_plain_lms():
    rng = np.random.default_rng(0)
    calm, high = 2 + 0.1 * rng.normal(size=400), 3 + 0.3 * rng.normal(size=400)
    design = [("calm", LMSExpert(order=3, rate=0.01)), ("high", Level())]
    model = sr.DesignerExpertsDetector.as_published(experts=design)
    model.fit([calm, high], ["calm", "high"])
    x = np.r_[np.linspace(2, 2.4, 150), np.full(50, 3)] + 0.1 * rng.normal(size=200)
    w = np.linalg.lstsq(*embed(calm, 3), rcond=None)[0]
    densities, expected = (density(model._records[0].own), density(high)), []
    for past, y in zip(*embed(x, 3)):
        error = y - w @ past
        expected.append(softmax([densities[0](abs(error)), densities[1](y)]))
        if expected[-1].argmax() == 0:
            w = w + 0.01 * error * past
    np.testing.assert_allclose(model.predict_proba(x)[3:], expected, atol=0.01)


def test_designer_classifier_takes_the_density_of_the_nearest_distance():
    rng = np.random.default_rng(0)
    beats = [rng.normal(mean, spread, (8, 5)) for mean, spread in ((10, 1), (11, 2))]
    model = sr.DesignerExpertsClassifier.as_published()
    model.fit(np.concatenate(beats), np.repeat([0, 1], 8))

    def nearest(beat, examples):
        return np.linalg.norm(examples - beat, axis=1).min()

    left_out = [np.array([nearest(b[i], np.delete(b, i, 0)) for i in range(8)]) for b in beats]
    new = rng.normal(10.5, 1.2, (30, 5))
    logs = [[density(own)(nearest(x, b)) for own, b in zip(left_out, beats)] for x in new]
    np.testing.assert_allclose(model.predict_proba(new), softmax(logs, axis=1), atol=0.01)
