"""Pickles that name no private module, so that the package can be rearranged freely.

Each of our classes is pickled as a call of `lambda_em.restore_pickled` with the class's name and
two versions, followed by a state that holds only arrays, built-in types and other such objects.
`_migrations.py` opens the pickles of the releases that had no such scheme.
"""

import re
import sys
from typing import Any

from ..exceptions import LambdaEMError

#: Raise this when a stored class is renamed or its state changes, and add a migration.
FORMAT = 3

_classes: dict[str, type] = {}


class Stored:
    """The base of every class that can end up in a user's pickle."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if is_built_in(cls):
            _classes[cls.__name__] = cls

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not is_built_in(type(self)):  # A user's subclass is found under its own name.
            return super().__reduce_ex__(protocol)
        arguments = type(self).__name__, FORMAT, _release()
        items = iter(self) if isinstance(self, list) else None
        return restore_pickled, arguments, self.__getstate__(), items


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("lambda_em.")


def restore_pickled(name: str, format_version: int, release: str) -> Any:
    """An empty object of the named class, which pickle then gives its state."""
    if format_version > FORMAT or _numbers(release) > _numbers(_release()):
        raise LambdaEMError(
            f"This {name} was pickled by a newer lambda-em (version {release}, format "
            f"{format_version}), and version {_release()} reads formats up to {FORMAT} from "
            "versions up to its own. Upgrade lambda-em to open it."
        )
    cls: Any = _classes[name]
    return cls.__new__(cls)


# Pickles call it by this name, which must therefore stay in every later release.
restore_pickled.__module__ = "lambda_em"


def _release() -> str:
    return str(sys.modules["lambda_em"].__version__)


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]
