"""`max` and `min` at a third of their cost on a few values, for the code of every iteration."""

from .typing import Array


def largest(values: Array) -> float:
    return float(values.item(values.argmax()))


def least(values: Array) -> float:
    return float(values.item(values.argmin()))
