"""What people write in place of the exact EM, whatever the family. To add a mistake, add an entry.

A family lists the mistakes that are its own in its `Auditing`. In each entry, `r` is the iteration.
The second argument is the right value: the scores log ω + log p for "E", and the mass for "W".
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from ..._common.typing import Array
from ...families._auditing import DIVIDED_BY_N, Departure, Values
from .redo import Redo

_Q = "q[i, j] = ω[j] p[j](x[i]) / Σₗ ω[l] p[l](x[i])"
_W = "ω[j] = Σᵢ q[i, j] / n"
_MEAN = "μ[j] = Σᵢ q[i, j] x[i] / Σᵢ q[i, j]"
_LOGS = "logarithms: a = log ω + log p, and q = exp(a − logsumexp(a)) along each row"
UNDERFLOW = "densities underflow to 0, since they are not kept as logarithms"


def _naive(scores: Array, kind: type = np.float64) -> Array:
    """Memberships as people compute them without logarithms, in floats of this type."""
    joint: Array = np.exp(scores).astype(kind)
    return np.asarray(joint / joint.sum(axis=1, keepdims=True), dtype=float)


KNOWN = (
    Departure("E", lambda r, a: r.memberships_from(r.log_p), "the weights are left out of E", _Q),
    Departure(
        "E", lambda r, a: softmax(a, axis=0), "memberships are normalised over the points", _Q
    ),
    Departure("E", lambda r, a: np.exp(a), "memberships are not normalised", _Q),
    Departure("E", lambda r, a: _naive(a), UNDERFLOW, _LOGS),
    Departure("E", lambda r, a: _naive(a, np.float32), UNDERFLOW, _LOGS),
    Departure("E", lambda r, a: np.nan_to_num(_naive(a)), UNDERFLOW, _LOGS),
    Departure("W", lambda r, mass: r.old["weights"], "the weights are never updated", _W),
    Departure("means", lambda r, means: (means.T * r.mass).T, DIVIDED_BY_N, _MEAN),
    # This is a variant that people choose, and no mistake.
    Departure(
        "E", lambda r, a: r.memberships_from(a, 0), "memberships are hard, which is λ-EM at lam=0"
    ),
    # This differs from the exact EM by too little to mention.
    Departure("W", lambda r, mass: mass / mass.sum()),
)


# Each of the departures below has one constant, which is read off the trace.


def tempered(redo: Redo, theirs: Values) -> Departure:
    """The E phase at the λ that best reproduces their next state."""

    def at(lam: float) -> Departure:
        words = f"memberships are tempered, which is λ-EM at lam={lam:.4g}"
        return Departure("E", lambda r, a: r.memberships_from(a, lam), words)

    def misfit(log_lam: float) -> float:
        ours = redo([at(np.exp(log_lam))], whole=False)
        redo.forget()
        errors = [(ours[name] - theirs[name]) / (np.abs(theirs[name]).max() or 1) for name in ours]
        return float(np.nan_to_num(sum((error**2).sum() for error in errors), nan=1e300))

    coarse = min(np.linspace(-4, 4, 33), key=misfit)
    bounds = coarse - 0.25, coarse + 0.25
    return at(float(np.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-10}).x)))


def unnormalised(theirs: Values) -> Departure:
    """A W phase whose weights have the right proportions and their sum."""
    total = float(theirs["weights"].sum())
    words = f"the weights are in the right proportions, but sum to {total:.6g}, not to 1"
    return Departure("W", lambda r, mass: total * mass / mass.sum(), words, _W)
