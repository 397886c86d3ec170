"""The switching model: a hidden Markov chain picks a regime, which gives each row a density."""
