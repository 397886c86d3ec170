"""Neighbour experts: regimes are the stretches whose windows resemble each other."""
