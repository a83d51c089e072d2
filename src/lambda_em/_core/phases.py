"""Algorithm 1 of the paper: E, W and M, as pure functions. `iteration` takes them in turn.

Row i has the share v_i of the mass, and the score a_ij = log ω_j + log p_j(x_i) for component j.
"""

from math import fsum

from .._common.typing import Array
from ..families._base import Moments, Update
from . import sweep
from .components import assemble, select
from .mixture import Mixture
from .problem import Problem


def expect(problem: Problem, mixture: Mixture, lam: float, watched: bool = False) -> sweep.Plan:
    """E: π_ij = v_i q_ij, where q_i = softmax(a_i / λ). W and M need only the plan's sums.

    For a watcher, the same pass measures L.
    """
    data = problem.data
    return sweep.gather(data, mixture._scorer(data.has_gaps), problem.settings.rule(lam), watched)


def reweigh(problem: Problem, mixture: Mixture, mass: Array) -> Mixture:
    """W: ω_j = Σ_i π_ij, which is the mass that E sent to component j."""
    if "weights" in problem.settings.fixed:
        return mixture
    return assemble(mixture.family, mass / fsum(mass.tolist()), mixture._parameters)


def maximize(problem: Problem, mixture: Mixture, mass: Array, moments: Moments) -> Update:
    """M: μ_j = Σ_i π_ij T(x_i) / ω_j. A component that was sent nothing stays as it is."""
    family, old, fed = mixture.family, mixture._parameters, mass.nonzero()[0]
    if len(fed) == len(mass):
        return family._update(moments, old, problem.constraints)
    update = family._update(moments, select(old, fed), problem.constraints)
    return family._merge(old, fed, update, problem.constraints)
