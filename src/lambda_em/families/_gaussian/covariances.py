"""From the components' scatters to covariances that have the model's form and obey its floor."""

from dataclasses import replace

import numpy as np

from ..._common.typing import Array
from .. import _covariance_forms as forms
from .._constraints import AUTO, Constraints
from .._covariance_forms import THINNEST
from .floor import clip, is_positive_definite
from .kernels import squares_of, variances_of
from .layouts import as_matrices, with_ridge

#: How often a common orientation is turned: for a start or in an M step, which the next one carries
#: on; and where given covariances are brought into their form.
_FEW_TURNS, _MANY_TURNS = 4, 100


def updated(
    scatter: Array, mass: Array, old: Array, constraints: Constraints
) -> tuple[Array, Array]:
    """The M step: covariances no worse than the `old` ones, and how many axes the floor holds."""
    form, ridge = constraints.form, constraints.reg_covar
    if not form.is_linear:
        return _updated_in_parts(scatter, mass, old, constraints)
    scatter = forms.pooled(form, scatter, mass)
    covariances, floored = clip(with_ridge(scatter, ridge) if ridge else scatter, constraints.floor)
    if np.count_nonzero(floored) and covariances.ndim == 3:
        # Clipping maximises G only at the floor itself. Where the precision of float64 set a higher
        # limit, the old covariance can be the better one.
        limited = np.flatnonzero((THINNEST * variances_of(scatter) > constraints.floor).any(axis=1))
        before, after = (forms.loss(each[limited], scatter[limited]) for each in (old, covariances))
        covariances[limited[before < after]] = old[limited[before < after]]
    if ridge:
        floored = np.maximum(floored, clip(scatter, np.full(scatter.shape[1], ridge))[1])
    return covariances, floored


def _updated_in_parts(
    scatter: Array, mass: Array, old: Array, constraints: Constraints
) -> tuple[Array, Array]:
    """For the forms in which some parts are equal and others vary."""
    form, ridge, floors = constraints.form, constraints.reg_covar, _floors(constraints)
    target = with_ridge(scatter, ridge) if ridge else scatter
    covariances, floored = forms.fitted(form, target, mass, floors, old, _FEW_TURNS)
    # The floor along an axis changes as the axis turns, so on the floor a step can be a loss.
    if mass @ (forms.loss(covariances, target) - forms.loss(old, target)) > 1e-13:
        covariances = old
    if ridge:
        high = floors._replace(least=np.maximum(floors.least, ridge))
        floored = np.maximum(floored, forms.fitted(form, scatter, mass, high, covariances, 0)[1])
    return covariances, floored


def started(scatter: Array, mass: Array, constraints: Constraints) -> Array:
    """The covariances of a start, from the scatters of its groups of rows."""
    form, sample = constraints.form, constraints.sample
    scatter = forms.pooled(form, scatter, mass)
    # A group too small to have a covariance starts narrow, but off the floor.
    thin = clip(scatter, constraints.floor)[1] > constraints.flat
    spread = sample.common_spread if form.is_round else sample.spread
    scatter[thin] = with_ridge(scatter[thin], 0.01 * spread**2)
    covariances = clip(with_ridge(scatter, constraints.reg_covar), constraints.floor)[0]
    return covariances if form.is_linear else _nearest(covariances, mass, constraints, _FEW_TURNS)


def conformed(covariances: Array, constraints: Constraints) -> Array:
    """Any covariances, in the model's form, and on or above its floor unless they are fixed.

    Those that obey both already are not moved by rounding, so that a run can be repeated exactly.
    """
    form, equal = constraints.form, np.ones(len(covariances))
    covariances = variances_of(covariances) if form.is_diagonal else as_matrices(covariances)
    are_fixed = "covariances" in constraints.fixed
    if not form.is_linear:
        constraints = replace(constraints, min_variance=0) if are_fixed else constraints
        nearest = _nearest(covariances, equal, constraints, _MANY_TURNS)
        unit = np.sqrt(variances_of(covariances))
        is_same = np.abs(nearest - covariances) <= 1e-9 * squares_of(unit, form.is_diagonal)
        return covariances if is_same.all() else nearest
    if not forms.is_pooled(form, covariances):
        covariances = forms.pooled(form, covariances, equal)
    # The slack leaves alone a covariance that an M phase has already put on the floor.
    if not are_fixed and clip(covariances, constraints.floor * (1 - 1e-6))[1].any():
        covariances = clip(covariances, constraints.floor)[0]
    return covariances


def extrapolated(proposed: Array, plain: Array, constraints: Constraints) -> Array | None:
    """Covariances from acceleration, made valid; or None if any is under half of the M step's."""
    if proposed.ndim == 2:
        shrunk = bool((proposed < plain / 2).any())
    else:
        shrunk = not all(map(is_positive_definite, proposed - plain / 2))
    if shrunk:
        return None
    if constraints.form.is_linear:
        return clip(proposed, constraints.floor)[0]
    equal, floors = np.ones(len(plain)), _floors(constraints)
    return forms.fitted(constraints.form, proposed, equal, floors, plain, _FEW_TURNS)[0]


def _nearest(covariances: Array, mass: Array, constraints: Constraints, turns: int) -> Array:
    floors = _floors(constraints)
    return forms.fitted(constraints.form, covariances, mass, floors, covariances, turns)[0]


def _floors(constraints: Constraints) -> forms.Floors:
    floor = constraints.floor
    return forms.Floors(floor, np.minimum(floor, AUTO * constraints.sample.spread**2))
