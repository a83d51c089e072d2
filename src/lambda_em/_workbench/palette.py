"""The components' colours, as in js/palette.ts. After the last they start again."""

import numpy as np

from .._common.typing import Array

COMPONENTS = [
    *("#0078be", "#e69100", "#009e73", "#cc6ea7", "#56b4e9", "#d55000"),
    *("#a0a032", "#876ed7", "#a56e55", "#44aaa0", "#c85569", "#7d8c9b"),
]
#: A point before the first E.
UNASSIGNED = "#8c8c8c"


def colour(j: int) -> str:
    return COMPONENTS[j % len(COMPONENTS)]


def blend(memberships: Array) -> Array:
    """From (n, k) to red, green and blue (n, 3), from 0 to 1."""
    colours = [list(bytes.fromhex(colour(j)[1:])) for j in range(memberships.shape[1])]
    return np.asarray((memberships @ colours / 255).clip(0, 1))
