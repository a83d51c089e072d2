"""Parameters that a user gives, checked and made to fit the problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._common.typing import Array
from .._data.frames import parameter_by_name
from ..exceptions import InputError
from ..families._parameters import ROW_MEANS
from .components import assemble, has_free_means
from .mixture import Mixture, read_mixing_weights
from .problem import Problem


def conform(problem: Problem, start: Mixture) -> Mixture:
    """The start, made to obey the problem's constraints, and on or above its floor."""
    family, d = problem.settings.family, problem.data.chunks.shape[1]
    if type(start.family) is not type(family) or not start._fits_columns(d):
        raise InputError(
            f"The start is a {start!r}, but the model is {family.name} and X has {d} columns. "
            "Give a start that matches, or none."
        )
    if start.family._coding != family._coding:
        raise InputError(
            f"The start has the levels of {start.family!r}, and X those of {family!r}."
        )
    return assemble(family, start.weights, family._conform(start._parameters, problem.constraints))


def conform_but_for_floor(problem: Problem, mixture: Mixture) -> Mixture:
    """The mixture in the form that `conform` gives, but left below the floor if it is there."""
    # The floor does not apply to parameters that are fixed.
    all_fixed = replace(problem.constraints, fixed=frozenset(mixture.family._fixable))
    return assemble(
        mixture.family, mixture.weights, mixture.family._conform(mixture._parameters, all_fixed)
    )


def given_parameters(problem: Problem, arguments: Mapping[str, Any]) -> dict[str, Array]:
    """The parts of a start that the estimator's arguments give, checked."""
    family, d, names = problem.settings.family, problem.data.chunks.shape[1], problem.data.columns
    k, given = arguments["n_components"], {}
    if (weights := arguments["weights_init"]) is not None:
        given["weights"] = read_mixing_weights("weights_init", weights, k)
    if (means := arguments["means_init"]) is not None:
        means = parameter_by_name(means, names, "means_init", square=False)
        given["means"] = family._read("means", means, k, d, "means_init")
    named = [n for n in ("covariances_init", "precisions_init") if arguments[n] is not None]
    if len(named) == 2:
        raise InputError("covariances_init and precisions_init are both given. Give only one.")
    for name in named:
        value = parameter_by_name(arguments[name], names, name, square=True)
        given |= family._read_spreads(name, value, arguments["covariance_type"], k, d)
    return given


def edited(mixture: Mixture, changes: Mapping[str, Any], names: Sequence[str] | None) -> Mixture:
    """The mixture with some of its parameters replaced by a user's values."""
    family, (k, d) = mixture.family, mixture.means.shape
    source = list(mixture._parameters)[-1]  # Means that are not free follow from this one.
    if "means" in changes and not has_free_means(mixture) and source not in changes:
        raise InputError(f"The means of {family!r} follow from its {source}. Change `{source}`.")
    weights, parameters = mixture.weights, dict(mixture._parameters)
    for name, value in changes.items():
        if name == "weights":
            weights = read_mixing_weights(name, value, k)
        else:
            value = parameter_by_name(value, names, name, name in family._parameters_by_pair)
            parameters[name] = family._read(name, value, k, d, name)
    if set(changes) - {"weights", ROW_MEANS}:
        parameters.pop(ROW_MEANS, None)  # They are out of date, and `conform` renews them.
    return assemble(family, weights, parameters)
