"""Inference in a hidden Markov chain. It sees only costs: minus the log-density of each row."""
