"""The families that a column can have, by the names that users give them."""

from typing import NamedTuple

import numpy as np

from .categorical import Categorical
from .family import Family
from .gamma import Gamma, GammaWithZeros
from .negative_binomial import NegativeBinomial
from .poisson import Poisson
from .von_mises import VonMises


class Choice(NamedTuple):
    """A family's density, which is None for the linear model, and the scale of its values.

    Attributes
    ----------
    density : subclass of Family, or None
    unit : float or None
        What its values are divided by. None stands for their standard deviation, and suits only a
        family that is closed under scaling.
    """

    density: type[Family] | None
    unit: float | None


# What "gamma" becomes for a column that has zeros. Users do not give this name.
WITH_ZEROS = "gamma with zeros"
FAMILIES = {
    "gaussian": Choice(None, None),
    "student": Choice(None, None),
    "poisson": Choice(Poisson, 1.0),
    "negative_binomial": Choice(NegativeBinomial, 1.0),
    "gamma": Choice(Gamma, None),
    WITH_ZEROS: Choice(GammaWithZeros, None),
    "categorical": Choice(Categorical, 1.0),
    "degrees": Choice(VonMises, 180 / np.pi),
    "radians": Choice(VonMises, 1.0),
}
