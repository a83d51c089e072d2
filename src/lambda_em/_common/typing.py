"""Type names shared by every layer."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A family's parameters by name; the first axis of each array is the component.
Parameters: TypeAlias = Mapping[str, Array]
Phase: TypeAlias = Literal["start", "E", "W", "M"]
Status: TypeAlias = Literal["running", "converged", "max_iter", "stopped"]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
