"""A short run that nobody sees, which gives up once it cannot catch up with a rival."""

from collections.abc import Iterator

import numpy as np

from ..exceptions import LambdaEMError
from .blas import single_threaded
from .iteration import State, advance, begin
from .mixture import Mixture
from .problem import Problem

#: Gains are averaged over this many iterations.
_RECENT = 3


def climb(
    problem: Problem, start: Mixture, rival: float = -np.inf, hope: float = 0
) -> Iterator[State]:
    """The state after each iteration. It ends early if `hope` more like the latest would not do."""
    state, bounds = begin(problem, start), []
    while state.status == "running":
        try:
            state = iterate(problem, state)
        except LambdaEMError:
            return
        yield state
        bounds.append(state.bound or 0.0)
        if len(bounds) > _RECENT:
            pace = (bounds[-1] - bounds[-_RECENT]) / (_RECENT - 1)
            if bounds[-1] + hope * pace < rival:
                return


@single_threaded
def iterate(problem: Problem, state: State) -> State:
    """E, W and M."""
    return advance(problem, advance(problem, advance(problem, state)))


def iteration_seconds(mixture: Mixture, n: int) -> float:
    """A rough guess, for budgets. A clock would make results depend on the machine."""
    k, d = mixture.means.shape
    cells = max(value.size for value in mixture._parameters.values())
    return float(3e-4 + 5e-9 * n * (k + d) + 1e-10 * cells * (n + 10 * d))
