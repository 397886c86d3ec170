"""Mixtures of kernel predictors (Kohlmorgen et al. 2000).

Start at `paper`, which states the model. Equation numbers in this package are the paper's.
"""
