"""For the built-in families, which fit with code of their own in place of the general methods."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.typing import Array, Parameters
from .._common.warn import warn_user
from ._family import Family


def log_density_by_kernel(family: Family, X: Array, parameters: Parameters) -> Array:
    """`log_density`, for a family that has a kernel of its own."""
    make = family._gapped_kernel if np.isnan(X).any() else family._kernel
    kernel = make(np.ones(k := len(parameters["means"])) / k, parameters)
    base = kernel.log_base(X)
    return np.asarray(
        kernel.scores(kernel.features(X)) + np.log(k) + (0 if base is None else base)
    ).T


def warn_if_overridden(family: Family, base: type) -> None:
    """The engine does not call the general methods of a family that has quicker ones."""
    for name in ("log_density", "statistics", "maximize", "count_parameters"):
        own, general = getattr(type(family), name), getattr(base, name)
        # A method with other arguments is a helper of the user's that happens to have this name.
        if (
            own is not general
            and callable(own)
            and _argument_names(own) == _argument_names(general)
        ):
            warn_user(
                f"{type(family).__name__}.{name} is not used, because {base.__name__} fits with "
                "code of its own. To have it used, subclass Family instead."
            )


def _argument_names(method: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(method).parameters)
