"""From the value of `family=` to a family."""

from .. import _checks
from . import Bernoulli, Exponential, Family, Gamma, Gaussian, Multinomial, Poisson

BUILT_IN: dict[str, Family] = {
    family.name: family
    for family in (Gaussian(), Poisson(), Bernoulli(), Multinomial(), Exponential(), Gamma())
}


def as_family(family: object) -> Family:
    if isinstance(family, Family):
        return family
    return BUILT_IN[_checks.option("family", family, BUILT_IN, "an ExponentialFamily instance")]
