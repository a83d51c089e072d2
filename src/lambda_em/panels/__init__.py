"""bqplot figures of a run. Each panel takes a Run, or a Stepper whose cursor it then shares.

The debugger is made of these panels, so it lives here too, with the magics that open it.
"""

from ._components import Components
from ._fit import Fit
from ._gain import Gain
from ._lambda_path import LambdaPath
from ._landscape import Landscape
from ._memberships import Memberships
from ._slice import BoundSlice
from ._starts import Starts
from ._sweep import Sweep

__all__ = [
    "BoundSlice",
    "Components",
    "Fit",
    "Gain",
    "LambdaPath",
    "Landscape",
    "Memberships",
    "Starts",
    "Sweep",
]
