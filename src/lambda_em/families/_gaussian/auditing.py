"""Auditing somebody else's Gaussian EM: the mistakes that people make, and where they enter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.typing import Array
from ...exceptions import InputError
from .._auditing import DIVIDED_BY_N, Auditing, Departure, Iteration, Values
from .._constraints import Constraints
from .._covariance_forms import COVARIANCE_TYPES, SCIKIT_LEARN_NAMES
from .._family import Family
from .._kernel import Moments
from .floor import clip
from .kernels import squares_of, variances_of
from .layouts import as_matrices, with_ridge

_P = "p(x) = exp(−½ (x − μ)ᵀ Σ⁻¹ (x − μ)) / √det(2π Σ)"
_SCATTER = "Σ[j] = Σᵢ q[i, j] (x[i] − μ[j]) (x[i] − μ[j])ᵀ / Σᵢ q[i, j]"
_AS_DEVIATION = "a variance is used as a standard deviation"
_AS_VARIANCE = "a standard deviation is used as a variance"


def _density(words: str, power: float = 1, root: float = 0.5, half: float = 0.5) -> Departure:
    """An E phase with the density exp(-half · xᵀ Σ^-power x) / det(Σ)^root."""

    def memberships(r: Iteration, right: Array) -> Array:
        log_p = []
        for mean, covariance in zip(r.old["means"], r.old["covariances"], strict=True):
            values, x = covariance, r.X - mean
            if covariance.ndim == 2:
                values, axes = np.linalg.eigh(covariance)
                x = x @ axes
            log_p.append(-half * x**2 @ values**-power - root * np.log(values).sum())
        return r.memberships_from(np.log(r.old["weights"]) + np.transpose(log_p))

    return Departure("E", memberships, words, _P)


def _form(form: str, word: str) -> Departure:
    words = f"the covariances are {word}, which is covariance_type={form!r}"
    return Departure("structure", lambda r, right: form, words)


#: `r` is the iteration. The second argument is the right value: the mass for "divisor", the
#: memberships for "weighting", and the covariance type for "structure".
_DEPARTURES = (
    _density(_AS_DEVIATION, power=2, root=1),
    _density(f"{_AS_DEVIATION} in the exponent", power=2),
    _density(_AS_VARIANCE, power=0.5, root=0.25),
    _density(f"{_AS_VARIANCE} in the exponent", power=0.5),
    _density("the determinant lacks its square root", root=1),
    _density("Σ stands in place of its inverse", power=-1),
    _density("the determinant is left out", root=0),
    _density("the ½ is left out of the exponent", half=1),
    Departure("divisor", lambda r, mass: 1.0, DIVIDED_BY_N, _SCATTER),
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
    # These are variants that people choose, and no mistakes.
    Departure("centre", lambda r, means: r.old["means"], "the scatter is taken about the old mean"),
    Departure("divisor", lambda r, mass: mass - 1 / r.n, "the count less one divides the scatter"),
    Departure(
        "divisor",
        lambda r, mass: mass - (r.v * r.q**2).sum(axis=0) / mass / r.n,
        "the scatter has the unbiased divisor of np.cov, as the count less one is",
    ),
    _form("diag", "diagonal"),
    _form("spherical", "spherical"),
    _form("tied", "tied"),
    _form("full", "full"),
    # scikit-learn's default ridge is too small to mention.
    Departure("finish", lambda r, scatter: with_ridge(scatter, 1e-6)),
)


class GaussianAuditing(Auditing):
    departures = _DEPARTURES
    later_parameters = ("covariances",)

    def __init__(self, family: Family, constraints: Constraints) -> None:
        form = constraints.form
        if form.needs_inner_iteration:
            raise InputError(
                f"audit cannot judge covariance_type={form.code!r}, whose M step is an inner "
                "iteration that can rightly stop anywhere. It can judge "
                f"{'diag' if form.is_diagonal else 'full'!r}."
            )
        names = {code: name for name, code in SCIKIT_LEARN_NAMES.items()}
        super().__init__(
            family, replace(constraints, covariance_type=names.get(form.code, form.code))
        )
        #: Whether the mistakes that people make with the scatter can be tried on this model.
        self._is_plain = form.code in names and not family._has_prior

    def read(self, name: str, value: Any, k: int, label: str, layout: int) -> Array:
        if name == "covariances":  # Their shape is settled in `align`.
            return self._floats(name, value, label)
        return super().read(name, value, k, label, layout)

    def align(self, states: list[Values], form_is_given: bool) -> None:
        k, d = states[0]["means"].shape
        _expand(states, k, d, self.constraints.covariance_type, form_is_given)

    def other_readings(self, states: list[Values]) -> Iterator[tuple[list[Values], str]]:
        spreads = (state["covariances"] for state in states)
        if all(each.ndim == 2 or not np.triu(each, 1).any() for each in spreads):
            yield (
                [state | {"covariances": state["covariances"] ** 2} for state in states],
                "From iteration 0 the trace holds standard deviations, and is read so. No mistake.",
            )

    def mixture_arguments(self, values: Values, slack: float) -> dict[str, Any]:
        matrices = values["covariances"]
        if matrices.ndim == 2:
            return {**values, **self.family._mixture_keywords(values)}
        scale = np.sqrt(np.abs(variances_of(matrices)))
        symmetric = (np.abs(matrices - matrices.mT) <= 1e-3 * _pairs(scale, 3)).all()
        return {**values, "covariances": (matrices + matrices.mT) / 2 if symmetric else matrices}

    def m_step(self, iteration: Iteration, whole: bool) -> Values:
        constraints, old, value_at = self.constraints, iteration.old, iteration.value_at
        if whole and not self._is_plain:
            return super().m_step(iteration, whole)
        moments = iteration.moments()
        means = old["means"] if "means" in constraints.fixed else value_at("means", moments.means)
        if not whole:
            return {"means": means}
        if "covariances" in constraints.fixed:
            return {"means": means, "covariances": old["covariances"]}
        sums = iteration.moments(reweighted=True)
        scatter = sums.higher + squares_of(
            sums.means - value_at("centre", means), sums.higher.ndim == 2
        )
        scatter = (scatter.T * (sums.mass / value_at("divisor", moments.mass))).T
        scatter = _in_form(scatter, moments, value_at("structure", constraints.covariance_type))
        scatter = with_ridge(scatter, constraints.reg_covar)
        if constraints.min_variance not in (0, "auto") and np.isfinite(scatter).all():
            scatter = clip(scatter, constraints.floor)[0]
        return {"means": means, "covariances": value_at("finish", scatter)}

    def departures_read_off(self, ours: Values, theirs: Values) -> list[Departure]:
        excess = variances_of(theirs["covariances"] - ours["covariances"])
        ridge = float(np.median(excess))
        # With one variance any excess could be a ridge, so then it must be a round number.
        if not ridge > 0 or (excess.size == 1 and abs(float(f"{ridge:.1g}") / ridge - 1) > 1e-4):
            return []
        words = f"a ridge is added to the covariances, which is reg_covar={ridge:.3g}"
        return [Departure("finish", lambda r, scatter: with_ridge(scatter, ridge), words)]

    def size(self, name: str, ours: Values, old: Values, precision: tuple[float, float]) -> Array:
        (allowed, eps), value, far = precision, ours[name], np.abs(ours["means"])
        if name == "means":
            deviations = np.sqrt(variances_of(old["covariances"]))
            return np.asarray(
                np.minimum(deviations, self.constraints.sample.spread) + eps / allowed * far
            )
        # Their EM may have no floor, or another one than ours.
        scale = np.sqrt(np.abs(variances_of(value)) + 2 * self.constraints.floor / allowed)
        if not np.ptp(scale, axis=1).any():  # A spherical variance has every column's rounding.
            far = np.sqrt((far**2).mean(axis=1, keepdims=True)) * np.ones_like(far)
        return np.asarray(_pairs(scale, value.ndim) + eps / allowed * _pairs(far, value.ndim))


def _pairs(values: Array, ndim: int) -> Array:
    return values**2 if ndim == 2 else values[:, None] * values[:, :, None]


def _in_form(scatter: Array, moments: Moments, kind: str) -> Array:
    """The scatter under a covariance type, which need not be the one that it is stored in."""
    if kind == "tied":
        pooled = (np.nan_to_num(scatter).T @ moments.mass).T / moments.mass.sum()
        return np.asarray(pooled * np.ones_like(scatter))
    if kind == "full":
        return scatter
    variances = variances_of(scatter)
    if kind == "spherical":
        counts = np.ones_like(variances) if moments.counts is None else moments.counts
        variances = (
            np.ones_like(variances) * (np.vecdot(variances, counts) / counts.sum(axis=1))[:, None]
        )
    return variances if scatter.ndim == 2 else as_matrices(variances)


def _expand(states: list[Values], k: int, d: int, kind: str, typed: bool) -> None:
    """Make every state's covariances (k, d, d); or (k, d), if model and trace are both diagonal."""
    squares = [s["covariances"] for s in states if s["covariances"].shape == (d, d)]
    symmetric = all(np.allclose(m, m.T, 1e-3, 0, equal_nan=True) for m in squares)
    tied = kind == "tied" if typed and kind != "full" else symmetric
    for t, state in enumerate(states):
        value = state["covariances"]
        if value.shape == (k, d, d) or (value.shape == (d, d) and (k != d or tied)):
            value = value * np.ones((k, 1, 1))
        elif value.shape in ((k, d), (k,), (k, 1), ()) or (value.shape == (1,) and d == 1):
            value = value.reshape(len(np.atleast_1d(value)), -1) * np.ones((k, d))
        else:
            raise InputError(
                f"The covariances of state {t} have the shape {value.shape}. For {k} components in "
                f"{d} columns, use {(k, d, d)}, {(d, d)}, {(k, d)} or {(k,)}."
            )
        state["covariances"] = value
    full = [s["covariances"] for s in states if s["covariances"].ndim == 3]
    diagonal = COVARIANCE_TYPES[kind].is_diagonal and not any(
        (np.abs(np.triu(m, 1)) > 0).any() for m in full
    )
    for state in states:
        value = state["covariances"]
        if diagonal and value.ndim == 3:
            state["covariances"] = value.diagonal(0, 1, 2).copy()
        elif not diagonal:
            state["covariances"] = as_matrices(value)
