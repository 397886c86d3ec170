"""Check parameters against a table of what each allows, with scikit-learn's wording.

scikit-learn's own checker is private, so a rename there would break the import of this package.
"""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array, check_random_state

from .._algorithms.numerics.arrays import Floats


class ParameterError(ValueError, TypeError):
    """A parameter has the wrong value or the wrong type."""


class Constraint(NamedTuple):
    """A test for a value, and what passes it, in words."""

    allows: Callable[[Any], Any]
    description: str


def whole(low: int, high: float = np.inf) -> Constraint:
    """Allow the integers from `low` to `high`."""
    return _interval(Integral, low, high, "[)" if high == np.inf else "[]")


def real(low: float, high: float, ends: str = "[]") -> Constraint:
    """Allow the numbers from `low` to `high`. A round bracket in `ends` excludes that end."""
    return _interval(Real, low, high, ends)


def options(*names: str) -> Constraint:
    """Allow these strings."""
    return Constraint(lambda v: isinstance(v, str) and v in names, " or ".join(map(repr, names)))


def has_methods(*names: str) -> Constraint:
    """Allow any object with these methods."""
    return Constraint(
        lambda v: all(callable(getattr(v, name, None)) for name in names),
        f"an object implementing {', '.join(map(repr, names))}",
    )


def _interval(kind: type[Any], low: float, high: float, ends: str) -> Constraint:
    def allows(v: Any) -> bool:
        closed = [end for end, bracket in zip((low, high), ends) if bracket in "[]"]
        return isinstance(v, kind) and (low < v < high or v in closed)

    noun = "an int" if kind is Integral else "a float"
    return Constraint(allows, f"{noun} in the range {ends[0]}{low}, {high}{ends[1]}")


# A table lists, for each parameter, any of these, types, and None.
AUTO = options("auto")
COUNT = whole(1)
POSITIVE = real(0, np.inf, "()")
NON_NEGATIVE = real(0, np.inf, "[)")
FRACTION = real(0, 1, "()")
PROBABILITY = real(0, 1, "(]")
BOOLEAN = Constraint(lambda v: isinstance(v, bool | np.bool_), "a bool")
ARRAY = Constraint(
    lambda v: not np.isscalar(v) and (hasattr(v, "__len__") or hasattr(v, "__array__")),
    "an array-like",
)
REGRESSOR = has_methods("fit", "predict", "get_params")
RANDOM_STATE = [whole(0), np.random.RandomState, np.random.Generator, None]
N_JOBS = [Constraint(lambda v: isinstance(v, Integral) and v != 0, "an int other than 0"), None]
VERBOSE = [whole(0), BOOLEAN]


def check_parameters(estimator: Any) -> None:
    """Raise an error that names the allowed values, for the first parameter outside them."""
    parameters = estimator.get_params(deep=False)
    check_arguments(type(estimator).__name__, estimator._constraints, **parameters)


def check_arguments(function: str, table: dict[str, Any], /, **arguments: Any) -> None:
    """Do the same for the arguments of a function."""
    for name, value in arguments.items():
        allowed = [_as_constraint(entry) for entry in table.get(name, ())]
        if allowed and not any(constraint.allows(value) for constraint in allowed):
            wanted = " or ".join(constraint.description for constraint in allowed)
            raise ParameterError(
                f"The {name!r} parameter of {function} must be {wanted}. Got {value!r} instead."
            )


def _as_constraint(entry: Any) -> Constraint:
    if entry is None:
        return Constraint(lambda v: v is None, "None")
    if isinstance(entry, type):
        return Constraint(lambda v: isinstance(v, entry), f"an instance of {entry.__name__!r}")
    return entry


def read_sample_weight(sample_weight: Any, n_samples: int) -> Floats:
    """Return a weight for each sample. None is negative, and some are positive."""
    if sample_weight is None or isinstance(sample_weight, Real):
        sample_weight = np.full(n_samples, 1 if sample_weight is None else sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight must have the shape ({n_samples},), not {weights.shape}.")
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("sample_weight must not be negative, nor all weights zero.")
    return weights


def draw_seed(random_state: Any) -> int:
    """Turn any `random_state` into one seed, from which all of a fit's randomness derives."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if isinstance(random_state, Integral):  # sktime's `set_random_state` derives far larger ones
        random_state = int(random_state) % 2**32
    return int(check_random_state(random_state).randint(2**31 - 1))
