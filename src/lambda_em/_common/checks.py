"""Checks of single arguments, worded alike everywhere."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, SupportsFloat

import numpy as np
from sklearn.utils import check_random_state

from ..exceptions import InputError
from .typing import Array, Seed

#: Squares of larger values, summed over rows, come too near the end of float64.
MAX_VALUE = 1e100
#: B is about λ log k, which must itself be a float64.
MAX_LAM = 1e307


def option(name: str, value: object, valid: Collection[str], alternative: str = "") -> str:
    """The value, if it is one of the `valid` names. `alternative` words what else would do."""
    if isinstance(value, str) and value in valid:
        return value
    choices = ", ".join(map(repr, valid)) + (f", or {alternative}" if alternative else "")
    raise InputError(f"{name}={value!r} is not known. Use one of {choices}.")


def number(name: str, value: object, most: float = MAX_VALUE, alternative: str = "") -> float:
    """The value as a float, if it is a real number from 0 to `most`."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= to_float(value) <= most:
        return float(value)
    raise InputError(
        f"{name} must be a finite number from 0 to {most:g}{alternative}, but it is {value!r}."
    )


def to_float(value: SupportsFloat) -> float:
    try:
        return float(value)
    except OverflowError:  # Python's integers have no upper end.
        return math.inf


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    """The value as an int, if it is a whole number from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"of at least {least}" if math.isinf(most) else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {span}, but it is {value!r}.")


def flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    """A finite float64 copy of a small array, such as a start."""
    try:
        result = np.asarray(value)
        if result.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise ValueError
        result = result.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers.") from None
    if not (np.abs(result) <= 1e250).all():
        raise InputError(f"{name} contains NaN or a value beyond ±1e250. Give ordinary numbers.")
    if shape is None or result.shape == shape:
        return result
    # With one column, a flat list can mean one thing only.
    if result.ndim <= 2 and result.size == math.prod(shape) == max(shape, default=1):
        return result.reshape(shape)
    raise InputError(f"{name} must have the shape {shape}, but it has {result.shape}.")


def random_state(seed: Seed) -> np.random.RandomState:
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**32))
    try:
        state: np.random.RandomState = check_random_state(seed)
    except ValueError:
        raise InputError(
            "random_state must be None, a whole number from 0 to 2**32 - 1 or a NumPy "
            f"generator, but it is {seed!r}."
        ) from None
    return state


def name_columns(indices: Sequence[int] | Array, names: Sequence[str] | None) -> str:
    """Words for some columns, such as "column 'mass'" or "columns 0, 3". Many are cut short."""
    shown = [repr(names[i]) if names else str(i) for i in indices[:5]]
    more = f" and {len(indices) - 5:,} more" if len(indices) > 5 else ""
    return f"column{'s' if len(indices) > 1 else ''} {', '.join(shown)}{more}"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def effective_count(count: float) -> str:
    return f"{count:,.1f}" if count >= 0.1 else f"{count:.2g}"


def name_some(noun: str, numbers: Sequence[object] | Array) -> str:
    """Words for some numbered things, such as "row 7" or "components 0, 1 and 2"."""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {listing(numbers)}"


def listing(items: Sequence[object] | Array) -> str:
    """The items as "a, b and c". A list of more than six is cut short."""
    words = [str(item) for item in items[:6]]
    last = f"{len(items) - 5:,} more" if len(items) > 6 else words[-1]
    return f"{', '.join(words[:-1])} and {last}" if len(words) > 1 else last


def sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."
