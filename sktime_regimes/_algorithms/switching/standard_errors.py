"""Standard errors from the observed information: minus the Hessian of the whole log-likelihood.

By Fisher's identity, the gradient of the log-likelihood is the expected gradient of the complete
one, which an E-step gives exactly. The Hessian is a finite difference of that gradient, and the
delta method carries it to any function g of the parameters:

    variance of g = J I^-1 J',  for the Jacobian J of g and the information I.

The prior on the covariances adds its own information, since the estimate is a mode under it.
"""

from collections.abc import Callable

import numpy as np

from ..emissions.base import Rows
from ..numerics.arrays import Floats, map_tasks
from .model import SwitchingModel

# The step of the differences, in units of the free parameters.
_STEP = 1e-5
# A direction with less than this share of its parameters' information is not identified. Its error
# comes out huge, and spoils no other.
_LEAST_INFORMATION = 1e-10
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

    def slope(near: SwitchingModel) -> Floats:
        of_priors = [0 * near.vectors[0], *(each.prior_gradient() for each in near.emissions)]
        return _gradient(near, rows) * n_rows / len(rows) + np.concatenate(of_priors)

    def derivatives(step: Floats) -> tuple[Floats, Floats]:
        down, up = (model.with_vector(center + sign * step) for sign in (-1, 1))
        return slope(down) - slope(up), report(up) - report(down)

    results = map_tasks(derivatives, _STEP * np.eye(len(center)))
    information, jacobian = (np.array(each) / (2 * _STEP) for each in zip(*results))
    information = (information + information.T) / 2
    units = np.sqrt(np.abs(np.diag(information)) + _LEAST_INFORMATION)
    sizes, axes = np.linalg.eigh(information / np.outer(units, units))
    loadings = axes.T @ (jacobian / units[:, None])
    return np.asarray(np.sqrt(1 / np.maximum(np.abs(sizes), _LEAST_INFORMATION) @ loadings**2))


def _gradient(model: SwitchingModel, rows: Rows) -> Floats:
    ((posterior, flows),) = model.smoothed([rows])
    weights = posterior.beliefs[1:].T.copy()
    of_chain = model.chain.gradient(model.chain.statistics(rows.covariates, flows))
    return np.concatenate([of_chain, *(e.gradient(rows, weights) for e in model.emissions)])
