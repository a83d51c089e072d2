"""From states as people keep them to arrays. Only a shape can be refused here, and no value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._common.typing import Array
from .._core import components
from .._core.answers import levels_of
from .._core.frames import parameter_by_name
from .._core.mixture import Mixture
from .._core.problem import Problem
from ..exceptions import InputError
from ..families import Family
from ..families._covariance_forms import DIAGONAL_TYPES, as_matrices

#: The weights, and then each of the family's own parameters.
Values = dict[str, Array]

_SINGLE = float(np.finfo(np.float32).eps)


class Trace(NamedTuple):
    states: list[Values]
    #: The parameters for which every state holds one and the same array.
    shared: tuple[str, ...]
    #: The relative error of its numbers, and the last decimal place if they were rounded to one.
    eps: float
    quantum: float
    #: How it was read, if that is worth saying.
    note: str = ""


def first_state(trace: Any) -> tuple[list[Any], int, Mixture | None]:
    """The states, the number of components, and the start if it is a Mixture."""
    states = list(trace) if isinstance(trace, Iterable) and not isinstance(trace, str) else []
    if states and isinstance(states[0], Mixture):
        return states, len(states[0].weights), states[0]
    try:
        weights = states[0]["weights" if isinstance(states[0], Mapping) else 0]
        return states, max(int(np.size(weights)), 1), None
    except (TypeError, IndexError, KeyError, ValueError):
        raise InputError(
            "trace must be a list of states, the start first, each a Mixture or a tuple such as "
            f"(weights, means, covariances). It is {trace!r:.80}."
        ) from None


def readings(
    problem: Problem, states: Sequence[Any], data_type: Any, typed: bool
) -> Iterator[Trace]:
    """The plain one, and then others that it allows.

    `typed` says that the covariance type was given, and so settles an ambiguous shape.
    """
    yield (plain := _read(problem, states, data_type, typed, by_column=True))
    if levels_of(problem.settings.family):
        with suppress(InputError):
            yield _read(problem, states, data_type, typed, by_column=False)
    spreads = [state.get("covariances") for state in plain.states]
    if all(s is not None and (s.ndim == 2 or not np.triu(s, 1).any()) for s in spreads):
        squared = [state | {"covariances": state["covariances"] ** 2} for state in plain.states]
        note = "From iteration 0 the trace holds standard deviations, and is read so. No mistake."
        yield plain._replace(states=squared, note=note)


def _read(
    problem: Problem, states: Sequence[Any], data_type: Any, typed: bool, by_column: bool
) -> Trace:
    names = names_of(problem.settings.family)
    given = [_parts(state, t, names) for t, state in enumerate(states)]
    k, kind = np.size(given[0]["weights"]), problem.settings.covariance_type
    read = [
        {
            name: _shaped(problem, name, value, k, f"The {name} of state {t}", by_column)
            for name, value in own.items()
        }
        for t, own in enumerate(given)
    ]
    if "covariances" in names:
        _expand(read, k, problem.data.chunks.shape[1], kind, typed)
    shared = tuple(
        name
        for name in names
        if len(given) > 1 and all(_is_shared(a[name], b[name]) for a, b in pairwise(given))
    )
    numbers = np.concatenate([v.ravel() for state in read[1:] or read for v in state.values()])
    numbers = numbers[np.abs(numbers) < 1e30]
    types = [data_type, *(getattr(value, "dtype", None) for value in given[-1].values())]
    single = any(t == np.float32 for t in types if isinstance(t, np.dtype))
    single = single or bool((numbers.astype(np.float32) == numbers).all())
    return Trace(read, shared, _SINGLE if single else 1e-15, quantum_of(numbers))


def quantum_of(numbers: Array) -> float:
    """The last decimal place, if that is the second to the eighth."""
    scaled = ((places, numbers * 10.0**places) for places in range(9))
    places = next((p for p, x in scaled if (np.abs(x - x.round()) < 1e-4).all()), 0)
    return 10.0**-places if places > 1 else 0.0


def names_of(family: Family) -> tuple[str, ...]:
    """Means that follow from another parameter are not audited."""
    own = components.parameter_names(family)
    return ("weights", *(own if components.has_free_means(family) else own[1:]))


def _parts(state: Any, t: int, names: tuple[str, ...]) -> dict[str, Any]:
    if isinstance(state, Mixture):
        state = components.weights_and_parameters(state)
    if isinstance(state, Mapping) and set(names) <= set(state):
        return {name: state[name] for name in names}
    parts = list(state) if isinstance(state, Iterable) and not isinstance(state, Mapping) else []
    if "means" not in names and len(parts) == len(names) + 1:
        del parts[1]
    if len(parts) != len(names):
        raise InputError(
            f"State {t} of the trace must hold ({', '.join(names)}), but it is {state!r:.80}. "
            "For another family, pass family=."
        )
    return dict(zip(names, parts, strict=True))


def _is_shared(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a.flags.writeable and np.shares_memory(a, b)
    if isinstance(a, list) and isinstance(b, list):
        return a is b or (len(a) == len(b) > 0 and all(map(_is_shared, a, b)))
    return False


def _shaped(problem: Problem, name: str, value: Any, k: int, label: str, by_column: bool) -> Array:
    d, levels = problem.data.chunks.shape[1], levels_of(problem.settings.family) or ()
    try:
        tables = [(k, len(own)) for own in levels]
        if name == "probabilities" and by_column and [np.shape(v) for v in value] == tables:
            value = np.hstack(value)
        if name != "weights" and not levels:
            value = parameter_by_name(value, problem.data.columns, label, name == "covariances")
        array = np.array(value, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a rectangular array of real numbers.") from None
    if name == "covariances" or (name == "moments" and array.ndim == 2 and len(array) == k):
        return array
    shape = {"weights": (k,), "probabilities": (k, sum(map(len, levels)))}.get(name, (k, d))
    if array.size != np.prod(shape) or (min(shape) > 1 and len(shape) > 1 and len(array) != k):
        raise InputError(f"{label} must have the shape {shape}, but they have {array.shape}.")
    return array.reshape(shape)


def _expand(states: list[Values], k: int, d: int, kind: str, typed: bool) -> None:
    """To matrices; or to diagonals, if the model has those and the trace agrees."""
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
    diagonal = kind in DIAGONAL_TYPES and not any((np.abs(np.triu(m, 1)) > 0).any() for m in full)
    for state in states:
        value = state["covariances"]
        if diagonal and value.ndim == 3:
            state["covariances"] = value.diagonal(0, 1, 2).copy()
        elif not diagonal:
            state["covariances"] = as_matrices(value)
