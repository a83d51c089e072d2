"""What people write in place of the exact EM. To add a mistake, add an entry to `KNOWN`.

`r` is the Redo. Its second argument is the right value: the scores log ω + log p for "E", the
mass for "W" and "divisor", the memberships for "weighting", and the type for "structure".
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from .._common.typing import Array
from ..families._covariance_forms import with_ridge
from ..families._gaussian_kernels import variances_of
from .redo import Departure, Redo
from .trace import Values

_Q = "q[i, j] = ω[j] p[j](x[i]) / Σₗ ω[l] p[l](x[i])"
_P = "p(x) = exp(−½ (x − μ)ᵀ Σ⁻¹ (x − μ)) / √det(2π Σ)"
_W = "ω[j] = Σᵢ q[i, j] / n"
_MEAN = "μ[j] = Σᵢ q[i, j] x[i] / Σᵢ q[i, j]"
_SCATTER = "Σ[j] = Σᵢ q[i, j] (x[i] − μ[j]) (x[i] − μ[j])ᵀ / Σᵢ q[i, j]"
_LOGS = "logarithms: a = log ω + log p, and q = exp(a − logsumexp(a)) along each row"
_AS_DEVIATION = "a variance is used as a standard deviation"
_AS_VARIANCE = "a standard deviation is used as a variance"
_UNDERFLOW = "densities underflow to 0, since they are not kept as logarithms"
_BY_N = "sums are divided by n, not by the component's count"


def _naive(scores: Array, kind: type = np.float64) -> Array:
    joint: Array = np.exp(scores).astype(kind)
    return np.asarray(joint / joint.sum(axis=1, keepdims=True), dtype=float)


KNOWN = (
    Departure("E", lambda r, a: r.shared(r.log_p), "the weights are left out of E", _Q),
    Departure(
        "E", lambda r, a: softmax(a, axis=0), "memberships are normalised over the points", _Q
    ),
    Departure("E", lambda r, a: np.exp(a), "memberships are not normalised", _Q),
    Departure("E", lambda r, a: r.with_density(2, 1), _AS_DEVIATION, _P),
    Departure("E", lambda r, a: r.with_density(power=2), f"{_AS_DEVIATION} in the exponent", _P),
    Departure("E", lambda r, a: r.with_density(0.5, 0.25), _AS_VARIANCE, _P),
    Departure("E", lambda r, a: r.with_density(power=0.5), f"{_AS_VARIANCE} in the exponent", _P),
    Departure(
        "E", lambda r, a: r.with_density(root=1), "the determinant lacks its square root", _P
    ),
    Departure("E", lambda r, a: r.with_density(power=-1), "Σ stands in place of its inverse", _P),
    Departure("E", lambda r, a: r.with_density(root=0), "the determinant is left out", _P),
    Departure("E", lambda r, a: r.with_density(half=1), "the ½ is left out of the exponent", _P),
    Departure("E", lambda r, a: _naive(a), _UNDERFLOW, _LOGS),
    Departure("E", lambda r, a: _naive(a, np.float32), _UNDERFLOW, _LOGS),
    Departure("E", lambda r, a: np.nan_to_num(_naive(a)), _UNDERFLOW, _LOGS),
    Departure("W", lambda r, mass: r.old.weights, "the weights are never updated", _W),
    Departure("means", lambda r, means: (means.T * r.mass).T, _BY_N, _MEAN),
    Departure("divisor", lambda r, mass: 1.0, _BY_N, _SCATTER),
    Departure("weighting", lambda r, q: np.ones_like(q), "the scatter is unweighted", _SCATTER),
    Departure("weighting", lambda r, q: q**2, "the scatter is weighted twice", _SCATTER),
    Departure(
        "centre", lambda r, means: 0.0, "the mean is not subtracted in the scatter", _SCATTER
    ),
    Departure(
        "finish",
        lambda r, scatter: np.sqrt(np.abs(scatter)),
        "the trace holds standard deviations",
        "variances in the trace, their squares",
    ),
    # Variants that people choose.
    Departure("centre", lambda r, means: r.old.means, "the scatter is taken about the old mean"),
    Departure("divisor", lambda r, mass: mass - 1 / r.n, "the count less one divides the scatter"),
    Departure(
        "divisor",
        lambda r, mass: mass - (r.v * r.q**2).sum(axis=0) / mass / r.n,
        "the scatter has the unbiased divisor of np.cov, as the count less one is",
    ),
    Departure("E", lambda r, a: r.shared(a, 0), "memberships are hard, which is λ-EM at lam=0"),
    *(
        Departure(
            "structure",
            lambda r, right, kind=kind: kind,  # type: ignore[misc]
            f"the covariances are {word}, which is covariance_type={kind!r}",
        )
        for kind, word in {
            "diag": "diagonal",
            "spherical": "spherical",
            "tied": "tied",
            "full": "full",
        }.items()
    ),
    *(
        Departure(
            "means",
            lambda r, right, count=count: r.with_pseudo_count(count, right),  # type: ignore[misc]
            f"the counts are smoothed, which is the family's pseudo_count={count}",
        )
        for count in (1, 0.5)
    ),
    # As good as right.
    Departure("W", lambda r, mass: mass / mass.sum()),
    Departure("finish", lambda r, scatter: with_ridge(scatter, 1e-6)),  # scikit-learn's
)


# The rest each have one number, which is read off the trace.


def tempered(redo: Redo, theirs: Values) -> Departure:
    def at(lam: float) -> Departure:
        words = f"memberships are tempered, which is λ-EM at lam={lam:.4g}"
        return Departure("E", lambda r, a: r.shared(a, lam), words)

    def misfit(log_lam: float) -> float:
        ours = redo([at(np.exp(log_lam))], covariances=False)
        redo.forget()
        gaps = [(ours[name] - theirs[name]) / (np.abs(theirs[name]).max() or 1) for name in ours]
        return float(np.nan_to_num(sum((gap**2).sum() for gap in gaps), nan=1e300))

    coarse = min(np.linspace(-4, 4, 33), key=misfit)
    bounds = coarse - 0.25, coarse + 0.25
    return at(float(np.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-10}).x)))


def unnormalised(theirs: Values) -> Departure:
    total = float(theirs["weights"].sum())
    words = f"the weights are in the right proportions, but sum to {total:.6g}, not to 1"
    return Departure("W", lambda r, mass: total * mass / mass.sum(), words, _W)


def ridged(ours: Array, theirs: Array) -> Departure | None:
    excess = variances_of(theirs - ours)
    ridge = float(np.median(excess))
    # With one variance any excess could be a ridge, so then it must be a round number.
    if not ridge > 0 or (excess.size == 1 and abs(float(f"{ridge:.1g}") / ridge - 1) > 1e-4):
        return None
    words = f"a ridge is added to the covariances, which is reg_covar={ridge:.3g}"
    return Departure("finish", lambda r, scatter: with_ridge(scatter, ridge), words)
