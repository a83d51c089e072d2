"""Taking a run as far as it will go, and words for whatever cuts work short."""

from collections.abc import Callable

from .._model.run import Run
from ..exceptions import CollapseError, LambdaEMError


def finish(run: Run, tick: Callable[[], object] | None = None) -> str:
    """Take a run as far as it will go. Returns what cut it short, unless a finding says so."""
    cancel = run.observe(lambda step: step.phase == "M" and tick and tick())
    try:
        run.finish()
    except CollapseError:
        pass
    except (LambdaEMError, KeyboardInterrupt) as error:
        return describe(error)
    finally:
        cancel()
    return ""


def describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. The run is whole, and can go on."
    return str(error) if isinstance(error, LambdaEMError) else f"{type(error).__name__}: {error}"
