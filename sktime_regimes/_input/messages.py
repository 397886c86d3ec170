"""Warnings that point at the user's line."""

import inspect
import os
import warnings
from pathlib import Path


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and point at the first caller outside this package."""
    package = f"{Path(__file__).parent.parent}{os.sep}"
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_in_cross_validation() -> bool:
    """Say whether scikit-learn is fitting or scoring a fold in this thread.

    Only messages depend on this, and no answer does.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection"):
            return True
        frame = frame.f_back
    return False
