"""The supervised estimators, and the stream that every estimator offers."""

from ._stream import Stream, StreamResult

__all__ = ["Stream", "StreamResult"]
