"""Pruned experts that switch and drift (Kohlmorgen et al. 1997).

Start at `paper`, which states the model. Equation numbers in this package are the paper's.
"""
