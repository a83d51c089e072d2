"""The packages that only pictures and the experiments need."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str = "experiments") -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with lambda-em's `{extra}` "
            "extra. Install that extra, or the package itself."
        ) from error
