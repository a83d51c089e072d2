"""A run's settings, as its readers see them."""

from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

from .._common.pickling import Stored


class RunSettings(Stored, Mapping[str, Any]):
    """A run's settings, by key or as attributes. They are arguments that `LambdaEM` takes."""

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"There is no setting {name!r}. They are {', '.join(self)}.")

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A run's settings cannot change. Use run.branch({name}=…).")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        return f"Settings({', '.join(f'{name}={value!r}' for name, value in self.items())})"
