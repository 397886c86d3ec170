"""What an sktime estimator needs in order to be a scikit-learn estimator too.

This file alone knows the private attributes that either library sets on every estimator.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.utils import InputTags, Tags, TargetTags
from sklearn.utils.metadata_routing import MetadataRequest

from .._input.channels import Channels
from .._saving import Saved
from .parameters import check_parameters
from .running import threads

# scikit-learn hangs these on an estimator from outside, and expects to find them again.
_SKLEARN_ATTRIBUTES = ("_parent_callback_ctx", "_sklearn_output_config", "_metadata_request")


class Compatible(Saved):
    """First among the bases of every sktime estimator of this package."""

    _constraints: dict[str, Any] = {}
    _test_params: list[dict[str, Any]]
    _is_fitted: bool

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return deepcopy(cls._test_params)

    def __sklearn_tags__(self) -> Tags:
        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            input_tags=InputTags(one_d_array=True, allow_nan=True),
        )

    def __hash__(self) -> int:
        """sktime compares estimators by their parameters, which can change."""
        return hash(type(self))

    def get_metadata_routing(self) -> MetadataRequest:
        """Tell scikit-learn that no metadata is used. A pipeline always offers `sample_weight`."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=None)
        return request

    @property
    def n_features_in_(self) -> int:
        """The number of channels in `fit`."""
        return self._fitted_channels.count

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """The names of the channels in `fit`, if all are strings."""
        names = self._fitted_channels.names
        if not names or not all(isinstance(name, str) for name in names):
            raise AttributeError("The channels in fit were not all named by strings.")
        return np.array(names, dtype=object)

    @property
    def _fitted_channels(self) -> Channels:
        """Before `fit`, this raises the AttributeError that `hasattr` expects."""
        return self._preprocessor.channels  # type: ignore[attr-defined]

    def __sklearn_is_fitted__(self) -> bool:
        return self._is_fitted

    def reset(self) -> Self:
        """Forget what was fitted, and keep the parameters."""
        kept = {name: vars(self)[name] for name in _SKLEARN_ATTRIBUTES if name in vars(self)}
        super().reset()  # type: ignore[misc]
        vars(self).update(kept)
        return self

    def _threads(self) -> AbstractContextManager[None]:
        """Lend the threads of `n_jobs`, if the estimator has that parameter."""
        return threads(getattr(self, "n_jobs", None))

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Start a fit afresh, on its threads, and mark the estimator as fitted if it succeeds."""
        self.reset()
        check_parameters(self)
        with self._threads():
            yield
        self._is_fitted = True

    @property
    def _is_split(self) -> bool:
        """Whether sktime has fitted a clone to each column or instance, in place of this one."""
        return getattr(self, "_is_vectorized", False)

    def _require_model(self, method: str) -> None:
        """Refuse a `method` that needs a fitted model of this estimator's own."""
        self.check_is_fitted()  # type: ignore[attr-defined]
        if self._is_split:
            raise ValueError(
                f"{method} works on one set of regimes, and y had several columns, each of which "
                f"got its own model. Call {method} on those, in classifiers_, or fit one column."
            )

    @property
    def _output_container(self) -> str:
        """The choice of `set_output`, kept where scikit-learn's `clone` copies it."""
        chosen = getattr(self, "_sklearn_output_config", {})
        return chosen.get("transform", get_config()["transform_output"])

    @_output_container.setter
    def _output_container(self, name: str) -> None:
        self._sklearn_output_config = {"transform": name}

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        for name in ("_state", "_is_fitted", "_parent_callback_ctx"):
            state["attributes"].pop(name, None)
        return {**state, "fitted": self._is_fitted}

    def _set_defaults(self, parameters: dict[str, Any]) -> None:
        # The constructor also supplies whatever sktime has added since the file was saved.
        type(self).__init__(self, **parameters)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._is_fitted = state["fitted"]
