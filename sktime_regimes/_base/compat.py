"""What an sktime estimator needs in order to be a scikit-learn estimator too."""

import inspect
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.utils import InputTags, Tags, TargetTags, check_random_state
from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    StrOptions,
    validate_parameter_constraints,
)
from sklearn.utils.validation import _check_sample_weight

from .._algorithms.arrays import Floats
from .saving import Saved

__all__ = ["Compatible", "HasMethods", "StrOptions"]

# Entries for the `_parameter_constraints` table of an estimator.
AUTO = StrOptions({"auto"})
COUNT = Interval(Integral, 1, None, closed="left")
POSITIVE = Interval(Real, 0, None, closed="neither")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
FRACTION = Interval(Real, 0, 1, closed="neither")
PROBABILITY = Interval(Real, 0, 1, closed="right")
REGRESSOR = HasMethods(["fit", "predict", "get_params"])
RANDOM_STATE = ["random_state", np.random.Generator]
N_JOBS = [Interval(Integral, None, -1, closed="right"), COUNT, None]

# scikit-learn hangs these on an estimator from outside, and expects to find them again.
_SKLEARN_ATTRIBUTES = ("_parent_callback_ctx", "_sklearn_output_config", "_metadata_request")


def whole(low: int, high: int | None = None) -> Interval:
    """Allow the integers from `low` to `high`."""
    return Interval(Integral, low, high, closed="left" if high is None else "both")


def real(low: float, high: float) -> Interval:
    """Allow the numbers from `low` to `high`."""
    return Interval(Real, low, high, closed="both")


def check_parameters(estimator: Any) -> None:
    """Raise an error that names the allowed values, for the first parameter outside them."""
    validate_parameter_constraints(
        estimator._parameter_constraints, estimator.get_params(deep=False), type(estimator).__name__
    )


def check_arguments(function: str, constraints: dict[str, Any], **arguments: Any) -> None:
    """Do the same for the arguments of a function."""
    validate_parameter_constraints(constraints, arguments, function)


def read_sample_weight(sample_weight: Any, X: Floats) -> Floats:
    """Return a weight for each row of X. None is negative, and some are positive."""
    weights = _check_sample_weight(sample_weight, X, dtype=np.float64)
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("sample_weight must not be negative, nor all weights zero.")
    return weights


def draw_seed(random_state: Any) -> int:
    """Turn any `random_state` into one seed, from which all of a fit's randomness derives."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    return int(check_random_state(random_state).randint(2**31 - 1))


class Compatible(Saved):
    """First among the bases of every sktime estimator of this package."""

    _parameter_constraints: dict[str, Any] = {}
    _is_fitted: bool

    def __sklearn_tags__(self) -> Tags:
        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            input_tags=InputTags(one_d_array=True, allow_nan=True),
        )

    def __sklearn_is_fitted__(self) -> bool:
        return self._is_fitted

    def reset(self) -> Self:
        """Forget what was fitted, and keep the parameters."""
        kept = {name: vars(self)[name] for name in _SKLEARN_ATTRIBUTES if name in vars(self)}
        super().reset()  # type: ignore[misc]
        vars(self).update(kept)
        return self

    def _begin_fit(self) -> None:
        self.reset()
        check_parameters(self)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        for name in ("_state", "_is_fitted", "_parent_callback_ctx"):
            state["attributes"].pop(name, None)
        return {**state, "fitted": self._is_fitted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The constructor supplies whatever this sktime, or this release, has added since.
        names = inspect.signature(type(self)).parameters
        type(self).__init__(self, **{k: v for k, v in state["attributes"].items() if k in names})
        super().__setstate__(state)
        self._is_fitted = state["fitted"]
