"""Label a series from a few marked stretches, by a pool of experts and a Markov chain.

`sources` describes the series, `experts` learns from the marks and weighs the experts, `model`
pools them, and `questions` finds the stretches to mark next.
"""
