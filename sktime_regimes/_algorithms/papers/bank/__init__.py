"""A bank of predictors (Plataniotis et al. 1996)."""
