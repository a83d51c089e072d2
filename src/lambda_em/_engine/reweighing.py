"""What W will add to L and B, from the memberships of the E before it, which spares a pass.

W adds log(ω' / ω) to each score, so a row's term of B gains λ log Σ_j q_j (ω'_j / ω_j)^(1/λ).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.typing import Array

#: A pass keeps no more memberships than this, and lets go of them when it ends.
MOST_KEPT = 2**21
#: Past this change in a log weight, a membership that was rounded away could come to count.
_LONGEST_MOVE = 5.0


class Shares(NamedTuple):
    """The memberships (k, n) of one block of rows, at λ = 1 and at the run's λ."""

    posterior: Array
    q: Array
    weights: Array | None


def gains_of_w(
    blocks: Sequence[Shares], weights: Array, mass: Array, lam: float, total_weight: float
) -> tuple[float, float] | None:
    """What W will add to L and to B, or None if the weights move too far to tell."""
    if not mass.all():
        return None
    moves, sums = np.log(mass / mass.sum()) - np.log(weights), np.zeros(2)
    if np.abs(moves).max() > _LONGEST_MOVE * min(lam, 1):
        return None
    for posterior, q, w in blocks:
        plain = np.log(np.exp(moves) @ posterior)
        tempered = plain if lam == 1 else np.log(np.exp(moves / lam) @ q)
        sums += [gains.sum() if w is None else gains @ w for gains in (plain, tempered)]
    return float(sums[0] / total_weight), lam * float(sums[1] / total_weight)
