"""The critical λ: the one-component fit is stable above it, and splits below it.

Where all components are equal, the Jacobian is A / λ + C. A is how the memberships answer a move.
C is what an iteration does even with equal memberships, which is nothing unless M is itself a step
of an inner EM, as with missing cells or a Student-t. So the largest eigenvalue is 1 at the largest
λ for which A x = λ (I − C) x has a solution.
"""

import numpy as np

from ..._common.typing import Array
from ..._common.work import Work
from ..._engine.components import chosen, with_parameters
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ...regularizers import Entropy
from .eigen import leading
from .fixed_point import NEARLY_STILL, fixed_point
from .neighbourhood import Neighbourhood

#: At this λ, the memberships are equal whatever the components are.
_HOT = 1e12
#: The most iterations on the way to the one-component fit; and the most products with the Jacobian
#: there, which keeps those for the rate and for the critical λ together under 60.
_MOST_ITERATIONS, _MOST_PRODUCTS = 300, 18


def critical_lam(problem: Problem, mixture: Mixture) -> Work[float]:
    """That of the data, under the model of this mixture."""
    problem, equal = _equal_components(problem, mixture)
    reached = yield from fixed_point(problem, equal, _HOT, _MOST_ITERATIONS, still=NEARLY_STILL)
    equal = reached.state.mixture
    cool, hot = (Neighbourhood(problem, equal, lam) for lam in (1.0, _HOT))
    start = cool.random_move()
    has_inner = bool(np.linalg.norm(inner := hot.product(start)[0]) > 1e-3)
    if has_inner:  # This leaves out any direction that the data cannot see, where λ is 0 / 0.
        start = cool.product(start)[0] - inner

    def products(move: Array, central: bool) -> tuple[Array, Array]:
        whole, made = cool.product(move, central)
        inner = hot.product(move, central)[0] if has_inner else 0
        return whole - inner, made - inner

    most = _MOST_PRODUCTS // (2 if has_inner else 1)
    return max((yield from leading(products, start, most)).value, 0.0)


def _equal_components(problem: Problem, mixture: Mixture) -> tuple[Problem, Mixture]:
    """Equal components on all the rows, and their problem, without what would keep them apart.

    That is any noise, known labels, and fixed values that differ. The weights are held, since they
    run away below λ = 1 whatever the data is.
    """
    settings, sample, values = problem.settings, problem.sample, mixture._parameters
    held = [
        name for name in settings.fixed - {"weights"} if (values[name] == values[name][0]).all()
    ]
    problem = problem.plain().changed(fixed=["weights", *held])
    one = mixture.family._start([(sample.X, sample.weights)], None, problem.constraints)
    one = {**one, **{name: values[name][:1] for name in held}}
    # With the entropy and no prior, any number of components has the critical λ of two.
    is_plain = type(settings.regularizer) is Entropy and not mixture.family._has_prior
    k = 2 if is_plain else max(len(mixture.weights), 2)
    return problem, chosen(with_parameters(chosen(mixture, [0]), one), [0] * k)
