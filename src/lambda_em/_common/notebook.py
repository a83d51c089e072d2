"""The variables of the notebook or script in which code of ours will be run."""

import inspect
import itertools
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any


class Notebook:
    """A live view of the variables of the cell or script that is running when it is made."""

    def __init__(self) -> None:
        frame = inspect.currentframe()
        while frame and frame.f_code.co_flags & inspect.CO_OPTIMIZED:  # That marks a function.
            frame = frame.f_back
        # A widget's callback runs in no cell. Jupyter also keeps the variables in __main__.
        main = vars(sys.modules["__main__"])
        self._variables = ChainMap(frame.f_globals if frame else {}, main)

    def unused(self, name: str) -> str:
        """The name, with a number added if a variable already has it."""
        names = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
        return next(each for each in names if each not in self._variables)

    def values(self) -> Iterator[tuple[str, Any]]:
        """Each variable with its name, and then what IPython keeps of each cell's output.

        Names such as `_` are left out, since they stand for something else after each cell.
        """
        variables = dict(self._variables)
        for name, value in variables.items():
            if isinstance(name, str) and name.isidentifier() and not name.startswith("_"):
                yield name, value
        if isinstance(outputs := variables.get("Out"), Mapping):
            yield from ((f"Out[{n!r}]", value) for n, value in list(outputs.items()))
