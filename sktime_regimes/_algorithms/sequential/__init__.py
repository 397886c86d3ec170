"""Find regimes in a stream that nobody has trained."""
