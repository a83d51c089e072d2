"""A quicker `max` and `min` for small arrays, for code that runs in every iteration."""

from .typing import Array


def largest(values: Array) -> float:
    return float(values.item(values.argmax()))


def least(values: Array) -> float:
    return float(values.item(values.argmin()))
