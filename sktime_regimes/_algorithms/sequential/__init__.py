"""Find regimes in a stream that nobody has trained.

`state` has the outline. `cusum` and `counts` notice a plain change quickly, `offline` finds the
others later, and `naming` labels what follows. `whole_series` answers for a complete recording.
"""
