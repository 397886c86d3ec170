"""Mixtures of kernel predictors (Kohlmorgen et al. 2000)."""
