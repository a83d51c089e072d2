"""The arguments of `LambdaEM` besides those that govern the iterations, each declared once."""

from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common import checks
from .._common.typing import Seed
from .._engine.mixture import Mixture
from .._engine.partitions import START_KINDS
from .._engine.problem import MAX_COMPONENTS
from .._engine.settings import IterationArguments, setting


def _start(name: str, value: object) -> object:
    if is_partition(value) or isinstance(value, Mixture):  # These are checked against the data.
        return value
    return checks.option(
        name, value, START_KINDS, "a Mixture, or an array of labels or memberships"
    )


def is_partition(start: object) -> bool:
    return isinstance(start, list | tuple) or (
        hasattr(start, "__len__") and hasattr(start, "shape") and not isinstance(start, str)
    )


def _seed(name: str, value: Seed) -> object:
    # Reading a Generator would advance it.
    return value if isinstance(value, np.random.Generator) else checks.random_state(value)


def _verbosity(name: str, value: object) -> object:
    return value if isinstance(value, bool | np.bool_) else checks.whole(name, value, 0)


@dataclass
class Arguments(IterationArguments):
    """An argument that has no check here is checked later, against the data."""

    n_components: int = setting(1, partial(checks.whole, least=1, most=MAX_COMPONENTS), "int")
    _: KW_ONLY
    n_init: int = setting(
        1,
        partial(checks.whole, least=1),
        """int
        The number of starts. The highest B wins, among those that did not collapse.""",
    )
    init_params: Any = setting(
        "kmeans",
        _start,
        """{"kmeans", "k-means++", "random", "random_from_data"}, Mixture or array
        An array is a partition to start from: labels (n,), or memberships (n, k). A row with the
        label −1 starts in the noise, or in no component.""",
    )
    weights_init: Any = setting(None, None, "array (k,)")
    means_init: Any = setting(None, None, "array (k, d)")
    covariances_init: Any = setting(None, None, "array, in the shape of `covariances_`")
    precisions_init: Any = setting(None, None, "array, in the shape of `covariances_`")
    random_state: Seed = setting(None, _seed, "int, RandomState or Generator")
    warm_start: bool = setting(
        False,
        checks.flag,
        """bool
        Whether a further `fit` starts where the last one ended.""",
    )
    search: bool = setting(
        False,
        checks.flag,
        """bool
        Go on from the local optimum that the starts reach, to look for a better one: by splitting
        and merging components, raising λ, and restarting. What it finds is one more start.""",
    )
    verbose: int = setting(
        0,
        _verbosity,
        """int
        Show a progress bar, updated every `verbose_interval` iterations.""",
    )
    verbose_interval: int = setting(10, partial(checks.whole, least=1), "int")
    n_jobs: int | None = setting(
        None,
        None,
        """int
        Threads for the pass over the rows, where they pay; -1 uses all cores. The result does not
        depend on it.""",
    )


if TYPE_CHECKING:
    TakesArguments = Arguments
else:

    class TakesArguments:
        """The constructor of `Arguments`, for a class that must not be a dataclass itself.

        Dask and other tools rebuild a dataclass from its fields, which would lose a model's fit.
        """

        __init__ = Arguments.__init__


DEFAULTS = {each.name: each.default for each in fields(Arguments)}


def documentation() -> str:
    """The Parameters section of a NumPy docstring, in the order of the signature."""
    entries = []
    for each in sorted(fields(Arguments), key=lambda each: bool(each.kw_only)):
        kind, *meaning = map(str.strip, each.metadata["doc"].splitlines())
        entries += [
            f"{each.name} : {kind}, default={each.default!r}",
            *(f"    {m}" for m in meaning),
        ]
    return "\n".join(entries)


def own_arguments(model: object) -> dict[str, Any]:
    """A model's arguments. They are read by attribute, since a subclass may not take them all."""
    return {name: getattr(model, name, default) for name, default in DEFAULTS.items()}
