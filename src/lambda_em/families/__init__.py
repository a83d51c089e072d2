"""The distributions that a mixture's components can have.

Pass one by name or as an instance to `family=`. To write your own, subclass `Family`, or
`ExponentialFamily` if it is one.
"""

# To register a built-in family, import it here. Messages list the families in this order.
# ruff: noqa: I001
from ._family import Family as Family
from ._exponential_family import ExponentialFamily as ExponentialFamily
from ._gaussian import Gaussian as Gaussian
from ._gaussian import StudentT as StudentT
from ._poisson import Poisson as Poisson
from ._negative_binomial import NegativeBinomial as NegativeBinomial
from ._bernoulli import Bernoulli as Bernoulli
from ._binomial import Binomial as Binomial
from ._multinomial import Multinomial as Multinomial
from ._exponential import Exponential as Exponential
from ._gamma import Gamma as Gamma
from ._categorical import Categorical as Categorical
from ._mixed import Mixed as Mixed

__all__ = [name for name, value in globals().items() if isinstance(value, type)]
