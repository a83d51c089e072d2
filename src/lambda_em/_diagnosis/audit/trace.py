"""Reading the states of a trace as arrays. A shape can be refused here, but no value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._common.typing import Array
from ..._engine import components
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ...exceptions import InputError
from ...families._auditing import Auditing, Values, as_floats, with_shape

_SINGLE = float(np.finfo(np.float32).eps)


class Reading(NamedTuple):
    """One way to understand the numbers of a trace."""

    auditing: Auditing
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
    problem: Problem, states: Sequence[Any], data_type: Any, form_is_given: bool
) -> Iterator[Reading]:
    """The plain reading of a trace, and then any others that its numbers allow.

    `form_is_given` says that the user named the covariance type, which settles an ambiguous shape.
    """
    auditing = problem.settings.family._auditing(problem.constraints)
    yield (plain := _read(auditing, states, data_type, form_is_given, layout=0))
    for layout in range(1, auditing.n_layouts):
        with suppress(InputError):
            yield _read(auditing, states, data_type, form_is_given, layout)
    for other, note in auditing.other_readings(plain.states):
        yield plain._replace(states=other, note=note)


def _read(
    auditing: Auditing, states: Sequence[Any], data_type: Any, form_is_given: bool, layout: int
) -> Reading:
    names = ("weights", *auditing.names)
    given = [_parts(state, t, names) for t, state in enumerate(states)]
    k = np.size(given[0]["weights"])
    read = [
        {name: _shaped(auditing, name, value, k, t, layout) for name, value in own.items()}
        for t, own in enumerate(given)
    ]
    auditing.align(read, form_is_given)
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
    return Reading(
        auditing.as_recorded(read[:2]),
        read,
        shared,
        _SINGLE if single else 1e-15,
        quantum_of(numbers),
    )


def quantum_of(numbers: Array) -> float:
    """The place to which the numbers were rounded, from 0.01 to 1e-8; or 0 if they were not."""
    scaled = ((places, numbers * 10.0**places) for places in range(9))
    places = next((p for p, x in scaled if (np.abs(x - x.round()) < 1e-4).all()), 0)
    return 10.0**-places if places > 1 else 0.0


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


def _shaped(auditing: Auditing, name: str, value: Any, k: int, t: int, layout: int) -> Array:
    label = f"The {name} of state {t}"
    if name == "weights":
        return with_shape(as_floats(value, label), (k,), label)
    return auditing.read(name, value, k, label, layout)
