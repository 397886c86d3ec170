import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

from sktime_regimes import PredictorBankClassifier, PredictorBankDetector
from sktime_regimes.datasets import make_logistic_map
from sktime_regimes.metrics import detection_delay

TRAINING = make_logistic_map(np.repeat([3.5, 3.75, 4.0], 1500), random_state=0)


def bank(**settings):
    return PredictorBankDetector(dimension=2, random_state=0, **settings).fit(*TRAINING)


def test_only_bayes_is_slow_to_leave_a_long_regime():
    x, rates = make_logistic_map([4.0] * 5000 + [3.5] * 1000, random_state=1)
    rules = ("markov", "nearest", "icra", "bayes")
    delays = [detection_delay(rates, bank(rule=rule).transform(x)) for rule in rules]
    assert max(delays[:3]) < 300 < delays[3]


def test_bayes_does_not_underflow():
    x, _ = make_logistic_map([4.0] * 5000 + [3.5] * 100_000, random_state=1)
    assert bank(rule="bayes").predict_proba(x)[[4999, -1]].argmax(axis=1).tolist() == [2, 0]


def test_a_larger_switch_probability_reacts_sooner():
    x, rates = make_logistic_map(np.repeat([4.0, 3.5] * 10, 200), random_state=1)
    quick, slow = (bank(switch_probability=p).transform(x) for p in (0.01, 1e-12))
    assert detection_delay(rates, quick) < detection_delay(rates, slow) / 2


def test_any_regressor_serves_and_is_left_unfitted():
    regressor = KNeighborsRegressor(30)
    model = bank(predictor=regressor, n_jobs=2)
    model.add_regime(3.0, make_logistic_map([2.5] * 500, random_state=2)[0], Ridge())
    x, rates = make_logistic_map([4.0] * 400 + [3.5] * 400, random_state=1)
    assert model.score(x, rates) > 0.85
    assert model.update(x, rates).score(x, rates) > 0.85
    assert not hasattr(regressor, "n_features_in_")


@pytest.mark.parametrize("rule", ["markov", "bayes", "nearest", "icra"])
def test_classifier_rules(rule):
    rates = [3.5, 4.0] * 10
    panel = np.array([make_logistic_map([r] * 200, random_state=k)[0] for k, r in enumerate(rates)])
    model = PredictorBankClassifier(dimension=2, rule=rule, random_state=0).fit(
        panel[:8], rates[:8]
    )
    assert model.predict(panel[8:]).tolist() == rates[8:]


def test_a_bad_rule_lists_the_rules():
    with pytest.raises(ValueError, match="icra"):
        bank(rule="vote")
