"""Which controls a Stepper offers besides the stepping buttons. js/views/controls.ts has them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from .._common import checks

_USUAL = ("timeline", "lam", "k", "view", "classes", "numbers", "confidence", "zoom", "present")
_OTHERS = ("pace", "data", "columns", "shade", "direction", "draw", "compare", "code", "covariance")
_PRESETS = {"stepping": (), "standard": _USUAL, "all": _USUAL + _OTHERS}


class Controls(NamedTuple):
    #: The value that the user gave.
    given: str | tuple[str, ...]
    shown: tuple[str, ...]
    #: The controls behind the More button.
    tucked: tuple[str, ...]


def read_controls(value: Any) -> Controls:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    valid = (*_PRESETS, *_USUAL, *_OTHERS)
    names = tuple(
        checks.option("controls", name, valid) for name in (value if several else [value])
    )
    shown = tuple(dict.fromkeys(each for name in names for each in _PRESETS.get(name, [name])))
    tucked = tuple(name for name in _OTHERS if "standard" in names and name not in shown)
    return Controls(names if several else value, shown, tucked)
