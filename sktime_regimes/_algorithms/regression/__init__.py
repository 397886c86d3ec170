"""Predictors, their noise, and what their errors cost."""
