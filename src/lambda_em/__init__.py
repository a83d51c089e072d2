"""See, teach and debug the EM algorithm, through λ-EM."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._core.mixture import Mixture
from ._core.step import Event, Step
from ._estimator import LambdaEM
from ._run import Run
from ._stored import restore_old_names as _restore_old_names

if TYPE_CHECKING:
    from ._audit import audit
    from ._cures import Cure
    from ._notebook.debugger import debug
    from ._pictures import animate, plot
    from ._widgets.explore import explore
    from ._widgets.stepper import Stepper

__version__ = "0.2.0"
__all__ = [
    "Cure",
    "Event",
    "LambdaEM",
    "Mixture",
    "Run",
    "Step",
    "Stepper",
    "animate",
    "audit",
    "debug",
    "explore",
    "plot",
]

# Fitting needs neither the widget stack nor POT, so these load on first use.
_LAZY = {
    "Cure": "._cures",
    "Stepper": "._widgets.stepper",
    "animate": "._pictures",
    "audit": "._audit",
    "plot": "._pictures",
    "debug": "._notebook.debugger",
    "explore": "._widgets.explore",
}
_SUBMODULES = ("datasets", "distances", "experiments", "panels")

_restore_old_names()


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext lambda_em` adds `%em_debug` and `%%em_debug`."""
    from ._notebook.magics import register

    register(shell)


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name], __name__), name)
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "exceptions", "families", "regularizers"]
