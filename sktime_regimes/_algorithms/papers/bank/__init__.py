"""A bank of predictors, one for each known regime (Plataniotis et al. 1996).

`paper` holds the paper's rules and `other_rules` the rest. `training` fits one predictor, `model`
joins the predictors to a rule, `single_row` is its fast path for a stream, and `backpropagation`
trains the network of the paper's experiments.
"""
