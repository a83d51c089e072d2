"""The distributions that a mixture's components can have.

Pass one by name or as an instance to `family=`. Subclass `ExponentialFamily` for your own.
"""

from ._base import Family
from ._bernoulli import Bernoulli
from ._categorical import Categorical
from ._exponential import Exponential
from ._exponential_family import ExponentialFamily
from ._gamma import Gamma
from ._gaussian import Gaussian
from ._multinomial import Multinomial
from ._poisson import Poisson

__all__ = [
    "Bernoulli",
    "Categorical",
    "Exponential",
    "ExponentialFamily",
    "Family",
    "Gamma",
    "Gaussian",
    "Multinomial",
    "Poisson",
]
