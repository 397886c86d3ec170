"""Regimes of shape: within a regime, a window's nearest neighbours come from the same regime.

In reading order: `views` turns windows into points, `search` finds their neighbours, `links` counts
those between blocks of time, and `graph` does so at every scale. `contrast` tests for a change, and
`partition` searches with that test. `training` turns the result into a `model` of `classifiers`.
`skill` says whether a series has shapes that repeat at all.
"""
