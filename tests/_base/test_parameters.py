import numpy as np
import pytest

from sktime_regimes._base import parameters as p


@pytest.mark.parametrize(
    ("allowed", "good", "bad"),
    [
        ([p.COUNT, p.AUTO], [1, np.int8(3), "auto"], [0, 1.0, "Auto", None, [1], np.arange(3)]),
        ([p.POSITIVE], [1e-300, 2], [0, np.inf, np.nan, "1"]),
        ([p.PROBABILITY], [1, 0.5], [0, 1.1]),
        ([p.NON_NEGATIVE, None], [0, None], [-1, np.inf]),
        (p.N_JOBS, [-1, 2, None], [0, 1.5]),
        (p.RANDOM_STATE, [0, 2**255, np.random.default_rng(0), None], [-1, 0.5, "seed"]),
        ([p.ARRAY], [[1], np.ones(2)], [1.0, "1"]),
    ],
)
def test_what_passes(allowed, good, bad):
    for value in good:
        p.check_arguments("f", {"x": allowed}, x=value)
    for value in bad:
        with pytest.raises(ValueError, match="The 'x' parameter of f must be"):
            p.check_arguments("f", {"x": allowed}, x=value)


def test_the_error_names_what_is_allowed_and_is_a_type_error_too():
    with pytest.raises(TypeError, match=r"an int in the range \[1, 32\] or 'auto'. Got 2.5"):
        p.check_arguments("f", {"x": [p.whole(1, 32), p.AUTO]}, x=2.5)
