"""The base classes, the stream, and all knowledge of the internals of sktime and scikit-learn."""
