"""Fit a switching model whose regimes last: start from many segments, and eliminate regimes."""
