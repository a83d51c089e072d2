"""The packages that only the experiments need."""

from importlib import import_module
from types import ModuleType


def require(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with lambda-em's `experiments` "
            "extra. Install that extra, or the package itself."
        ) from error
