"""From the value of `family=` to a family."""

import inspect
from collections.abc import Mapping

from .. import families
from .._common import checks
from .._common.arguments import constructor_parameters
from .._common.pickling import is_built_in
from ..exceptions import InputError
from ._family import Family

_CLASSES = {
    name.lower(): cls
    for name in families.__all__
    if not inspect.isabstract(cls := getattr(families, name))
}


def _needed_arguments(cls: type[Family]) -> list[str]:
    return [p.name for p in constructor_parameters(cls) if p.default is p.empty]


#: The families that can be asked for by name, since they need no arguments.
BUILT_IN: dict[str, Family] = {
    cls().name: cls() for cls in _CLASSES.values() if not _needed_arguments(cls)
}


def as_family(family: object) -> Family:
    if isinstance(family, Family):
        return family
    if isinstance(family, Mapping):
        return families.Mixed(family)
    cls = _CLASSES.get(family) if isinstance(family, str) and family not in BUILT_IN else family
    if isinstance(cls, type) and issubclass(cls, Family):
        call = f"{cls.__name__}({', '.join(f'{name}=…' for name in _needed_arguments(cls))})"
        where = ", from lambda_em.families" if is_built_in(cls) else ""
        raise InputError(f"family needs an instance here. Pass family={call}{where}.")
    return BUILT_IN[
        checks.option("family", family, BUILT_IN, "a Family instance, or a dictionary by column")
    ]
