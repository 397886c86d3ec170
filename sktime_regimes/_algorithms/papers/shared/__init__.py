"""What the papers' methods have in common: predictors, their losses, and test signals."""
