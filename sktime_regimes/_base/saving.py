"""The format number that travels with every pickled estimator and stream."""

import inspect
from typing import Any

# Raise this whenever fitted state changes its meaning, its attribute names or the module of
# one of its classes, and migrate the older state in `Saved.__setstate__`.
FORMAT_VERSION = 1


def check_format(version: int) -> int:
    """Refuse a file from a later release. Pickles call this function by name."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This file was saved in format {version}, and this release of sktime-regimes reads "
            f"formats up to {FORMAT_VERSION}. Upgrade sktime-regimes to open it."
        )
    return version


def restore(version: Any, cls: type) -> Any:
    """Make the empty object that a pickle then fills. Pickles call this function by name."""
    return object.__new__(cls)


class _FormatStamp:
    """Unpickles as a call to `check_format`, before any class is looked up."""

    def __reduce__(self) -> tuple[Any, ...]:
        return check_format, (FORMAT_VERSION,)


class Saved:
    """Stamps pickles with the format, and keeps the versions of other libraries out of them."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return restore, (_FormatStamp(), type(self)), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT_VERSION, "attributes": dict(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if hasattr(self, "get_params"):  # a parameter that is newer than the file has its default
            for name, parameter in inspect.signature(type(self)).parameters.items():
                if parameter.default is not parameter.empty:
                    vars(self).setdefault(name, parameter.default)
        vars(self).update(state["attributes"])
