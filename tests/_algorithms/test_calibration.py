import numpy as np
import pytest
from scipy.stats import norm

from sktime_regimes._algorithms.papers.designer import calibration, paper

SAMPLE = norm.ppf((np.arange(2000) + 0.5) / 2000)
POINTS = np.linspace(-1, 2, 7)


def test_density_of_a_gaussian():
    np.testing.assert_allclose(
        np.interp(POINTS, *paper.density_curve(SAMPLE)), -norm.logpdf(POINTS), atol=0.07
    )


def test_ratio_of_two_gaussians():
    costs = np.interp(POINTS, *calibration.ratio_curve(SAMPLE, [SAMPLE + 1]))
    np.testing.assert_allclose(costs, norm.logpdf(POINTS - 1) - norm.logpdf(POINTS), atol=0.06)


@pytest.mark.parametrize("is_distance", [True, False])
def test_misfit_is_minus_the_log_of_the_tail(is_distance):
    tail = norm.sf(POINTS) if is_distance else 2 * norm.sf(np.abs(POINTS))
    curve = calibration.anomaly_curve(SAMPLE, is_distance)
    np.testing.assert_allclose(np.interp(POINTS, *curve), -np.log(tail), atol=0.05)
    assert np.interp(50, *curve) == 25 and np.interp(-50, *curve) == (0 if is_distance else 25)
