"""The saved format. A file names public classes and `load`, and nothing else of this package.

Each private record is saved as its tag from `tags.py` and the values of its fields.
"""

import copyreg
import inspect
import sys
from abc import ABCMeta
from dataclasses import fields
from pkgutil import resolve_name
from typing import Any, Self

from . import format_1
from .tags import CLASSES, LOADERS

FORMAT_VERSION = 2

_TAGS = {cls: tag for tag, cls in CLASSES.items()}
_PUBLIC_NAMES: dict[type, str] = {}


def load(version: int, kind: type | str | None = None, *values: Any) -> Any:
    """Check the format, and make an empty public object, or the record that a tag names.

    Saved files call this function by name, so it can never move.
    """
    if version > FORMAT_VERSION or (isinstance(kind, str) and kind not in LOADERS):
        raise ValueError(
            f"This file was saved in format {version} by a later release, and this one reads "
            f"formats up to {FORMAT_VERSION}. Upgrade sktime-regimes to open it."
        )
    if isinstance(kind, str):
        return LOADERS[kind](*values)
    return version if kind is None else object.__new__(kind)


class _Version:
    """Unpickles as the format number, which is thus checked before any class is looked up."""

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (FORMAT_VERSION,)


def _reduce_record(record: Any) -> tuple[Any, ...]:
    is_tuple = isinstance(record, tuple)
    values = record if is_tuple else [getattr(record, field.name) for field in fields(record)]
    return load, (FORMAT_VERSION, _TAGS[type(record)], *values)


for _cls in _TAGS:
    copyreg.pickle(_cls, _reduce_record)


class PublicName:
    """Unpickles as the class that a package offers, whichever file defines it."""

    def __init__(self, cls: type) -> None:
        self.name = _PUBLIC_NAMES[cls]

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self.name,)


class _SavedClass(ABCMeta):
    """The type of the public classes. pickle lets only a metaclass say how a class is named."""


def _reduce_class(cls: type) -> str | tuple[Any, ...]:
    return PublicName(cls).__reduce__() if cls in _PUBLIC_NAMES else cls.__qualname__


copyreg.pickle(_SavedClass, _reduce_class)


class Saved(metaclass=_SavedClass):
    """Base of the public classes. It keeps the versions of other libraries out of their files."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return load, (_Version(), type(self)), self.__getstate__()

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__())  # which gives a stream a state of its own
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT_VERSION, "attributes": dict(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = state["attributes"]
        if state["format"] == 1:
            attributes = format_1.migrate(attributes)
        if hasattr(self, "get_params"):  # a parameter that is newer than the file has its default
            parameters = inspect.signature(type(self)).parameters.values()
            self._set_defaults(
                {
                    p.name: attributes.get(p.name, p.default)
                    for p in parameters
                    if p.name in attributes or p.default is not p.empty
                }
            )
        vars(self).update(attributes)

    def _set_defaults(self, parameters: dict[str, Any]) -> None:
        vars(self).update(parameters)


def publish(package: str) -> None:
    """Have saved files name the classes in a package's `__all__` by it, and not by their file."""
    module = sys.modules[package]
    for name in module.__all__:  # the first package to offer a class is its home
        _PUBLIC_NAMES.setdefault(getattr(module, name), f"{package}:{name}")
