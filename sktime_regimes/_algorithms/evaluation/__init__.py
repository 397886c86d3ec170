"""Matching labels, scores, and folds."""
