"""A `repr` that repeats the call with which an object was made, whatever its class."""

import inspect
import math
from types import BuiltinFunctionType, FunctionType
from typing import Any, Self

import numpy as np

from .pickling import is_built_in


class RemembersArguments:
    """The base of families and regularisers, whose `repr` goes into copied code.

    As in scikit-learn, an argument is read from the attribute of the same name. If a subclass keeps
    no such attribute, it is written as it was given.
    """

    #: The source of each argument as it was given. Unlike the values, text can always be pickled.
    _given_arguments: dict[str, str]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        if (args or kwargs) and cls.__init__ is object.__init__:
            raise TypeError(f"{cls.__name__}() takes no arguments")
        self = super().__new__(cls)
        if (args or kwargs) and not is_built_in(cls):
            parameters = constructor_parameters(cls)
            names = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
            if any(p.kind in (p.VAR_POSITIONAL, p.POSITIONAL_ONLY) for p in parameters):
                names = []
            names += map(str, range(len(names), len(args)))  # A number stands for a position.
            given = dict(zip(names, args, strict=False)) | kwargs
            vars(self)["_given_arguments"] = {
                name: source_of(value) for name, value in given.items()
            }
        return self

    def __repr__(self) -> str:
        written = dict(vars(self).get("_given_arguments", {}))
        for parameter in () if "0" in written else constructor_parameters(type(self)):
            name = parameter.name
            if name in vars(self) and parameter.kind is not parameter.VAR_KEYWORD:
                written[name] = source_of(vars(self)[name])
            if written.get(name) == source_of(parameter.default):
                del written[name]
        arguments = (text if name.isdigit() else f"{name}={text}" for name, text in written.items())
        return f"{type(self).__name__}({', '.join(arguments)})"


def constructor_parameters(cls: type[Any]) -> list[inspect.Parameter]:
    """The parameters of the class's `__init__`, after `self`."""
    if cls.__init__ is object.__init__:
        return []
    return list(inspect.signature(cls.__init__).parameters.values())[1:]


def source_of(value: Any) -> str:
    """Like `repr`, but arrays are written whole, and classes and functions by their names."""
    if isinstance(value, np.ndarray):
        return f"np.array({source_of(value.tolist())})"
    if isinstance(value, np.number | np.bool_ | np.str_):
        return source_of(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if type(value) is list:
        return f"[{', '.join(map(source_of, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(source_of, value))}{',' if len(value) == 1 else ''})"
    if type(value) is dict:
        entries = (f"{source_of(key)}: {source_of(each)}" for key, each in value.items())
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, np.ufunc) and value.__name__ in vars(np):
        return f"np.{value.__name__}"
    if isinstance(value, type | FunctionType | BuiltinFunctionType | np.ufunc):
        return value.__name__
    return repr(value)
