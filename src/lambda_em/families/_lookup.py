"""From the value of `family=` to a family."""

from .._common import checks
from . import Bernoulli, Categorical, Exponential, Family, Gamma, Gaussian, Multinomial, Poisson

BUILT_IN: dict[str, Family] = {
    kind().name: kind()
    for kind in (Gaussian, Poisson, Bernoulli, Multinomial, Exponential, Gamma, Categorical)
}


def as_family(family: object) -> Family:
    if isinstance(family, Family):
        return family
    return BUILT_IN[checks.option("family", family, BUILT_IN, "an ExponentialFamily instance")]
