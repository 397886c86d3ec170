"""Regimes of shape: within a regime, a window's nearest neighbours come from the same regime."""
