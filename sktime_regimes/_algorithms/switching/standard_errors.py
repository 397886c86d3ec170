"""Standard errors from the observed information: minus the Hessian of the whole log-likelihood.

By Fisher's identity, the gradient of the log-likelihood is the expected gradient of the complete
one, which an E-step gives exactly. The Hessian is a finite difference of that gradient, and the
delta method carries it to any function g of the parameters:

    variance of g = J I^-1 J',  for the Jacobian J of g and the information I.

The priors add their own information, since the estimate is a mode under them. Where parameters are
held, all this is done in the directions that stay free.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from ..emissions.base import Rows
from ..numerics.arrays import Floats, map_tasks
from ..numerics.conventions import TINY
from ..numerics.parameters import STEP
from .fitting.em import chain_statistics, component_counts
from .model import SwitchingModel

# Each parameter takes two E-steps, so time grows with the square of their number.
MOST_PARAMETERS = 1000


def standard_errors(
    model: SwitchingModel, rows: Rows, n_rows: int, report: Callable[[SwitchingModel], Floats]
) -> Floats:
    """Return the standard error of each number in ``report(model)``.

    Parameters
    ----------
    model : SwitchingModel
    rows : Rows
        The training rows, or a sample of them.
    n_rows : int
        The number of training rows, to which the information of the sample is scaled.
    report : callable
        Returns the quantities of interest, as a vector.
    """
    center = np.concatenate(model.vectors)
    directions = block_diag(*(part.free_directions(held) for part, held in model.parts))
    if directions.size == 0:
        return np.zeros_like(report(model))

    def slope(near: SwitchingModel) -> Floats:
        of_priors = np.concatenate([part.prior_gradient() for part, _ in near.parts])
        return (_gradient(near, rows) * n_rows / len(rows) + of_priors) @ directions

    def derivatives(step: Floats) -> tuple[Floats, Floats]:
        down, up = (model.with_vector(center + sign * step) for sign in (-1, 1))
        with np.errstate(invalid="ignore"):  # a regime that is never left lasts for ever
            return slope(down) - slope(up), report(up) - report(down)

    results = map_tasks(derivatives, STEP * directions.T)
    information, jacobian = (np.array(each) / (2 * STEP) for each in zip(*results))
    information = (information + information.T) / 2
    units = np.sqrt(np.abs(np.diag(information)) + TINY)
    sizes, axes = np.linalg.eigh(information / np.outer(units, units))
    loadings = axes.T @ (jacobian / units[:, None])
    return np.asarray(np.sqrt(1 / np.maximum(np.abs(sizes), TINY) @ loadings**2))


def _gradient(model: SwitchingModel, rows: Rows) -> Floats:
    ((posterior, flows),) = model.smoothed([rows])
    beliefs, mixture = posterior.beliefs[1:], model.states.mixture
    of_chain = model.chain.gradient(chain_statistics(model, rows, flows, is_fit=False))
    emissions = [e.gradient(rows, model.weights(beliefs, e).T.copy()) for e in model.emissions]
    of_mixture = [mixture.gradient_of(component_counts(model, beliefs))] if mixture else []
    return np.concatenate([of_chain, *emissions, *of_mixture])
