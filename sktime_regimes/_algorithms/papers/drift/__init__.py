"""Pruned experts that switch and drift (Kohlmorgen et al. 1997)."""
