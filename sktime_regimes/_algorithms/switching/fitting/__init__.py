"""Starts, EM, elimination, and the number of regimes."""
