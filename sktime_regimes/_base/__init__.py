"""Input, output, and all knowledge of the internals of sktime and scikit-learn."""
