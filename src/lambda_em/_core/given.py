"""Parameters that a user gives, checked and made to fit the problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._common.typing import Array
from ..exceptions import InputError
from .answers import levels_of
from .components import assemble
from .frames import parameter_by_name
from .mixture import Mixture, read_mixing_weights
from .problem import Problem


def conform(problem: Problem, start: Mixture) -> Mixture:
    """The start in the covariance structure of the problem, and on or above its floor."""
    family, d = problem.settings.family, problem.data.chunks.shape[1]
    if type(start.family) is not type(family) or start.means.shape[1] != d:
        raise InputError(
            f"The start is a {start!r}, but the model is {family.name} and X has {d} columns. "
            "Give a start that matches, or none."
        )
    if levels_of(start.family) != levels_of(family):
        raise InputError(
            f"The start has the levels of {start.family!r}, and X those of {family!r}."
        )
    return assemble(family, start.weights, family._conform(start._parameters, problem.constraints))


def structured(problem: Problem, mixture: Mixture) -> Mixture:
    """As `conform`, but a covariance may stay below the floor."""
    held = replace(problem.constraints, fixed=frozenset({"means", "covariances"}))
    return assemble(
        mixture.family, mixture.weights, mixture.family._conform(mixture._parameters, held)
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
        given |= family._read_shapes(name, value, arguments["covariance_type"], k, d)
    return given


def edited(mixture: Mixture, changes: Mapping[str, Any], names: Sequence[str] | None) -> Mixture:
    """The mixture with some of its parameters replaced by a user's values."""
    family, (k, d) = mixture.family, mixture.means.shape
    source = family._parameter_names[-1]
    if "means" in changes and "means" not in family._fixable and source not in changes:
        raise InputError(f"The means of {family!r} follow from its {source}. Change `{source}`.")
    weights, parameters = mixture.weights, dict(mixture._parameters)
    for name, value in changes.items():
        if name == "weights":
            weights = read_mixing_weights(name, value, k)
        else:
            value = parameter_by_name(value, names, name, square=name == "covariances")
            parameters[name] = family._read(name, value, k, d, name)
    return assemble(family, weights, parameters)
