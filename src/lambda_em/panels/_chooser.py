"""What the panels of many runs share: they take data too, and a click opens a run."""

from typing import Any

import traitlets as t

from .._replay import Opened
from .._run import Run
from .._widgets.commands import describe
from .._widgets.explore import open_data
from .._widgets.stepper import Stepper
from ..exceptions import CollapseError, LambdaEMError
from ._panel import Panel


class Chooser(Panel):
    #: The run that was last opened here. It can be observed.
    opened: Any = t.Instance(Run, allow_none=True, read_only=True)

    def _open(self, run: Run, label: str) -> None:
        """Take the run to its end, and show it: in the Stepper, if there is one."""
        self._warn(finish(run))
        stepper = self._cursor.stepper
        if stepper is None:
            self._cursor.show(run)
        elif stepper._runs.holding(run):
            stepper.run = run
        else:
            branch = stepper._presenter.branch
            stepper._fork(run, label, branch)
        self.set_trait("opened", run)


def read_source(source: Any, model: Any, sample_weight: Any) -> tuple[Run | Stepper, Opened | None]:
    """What a panel follows, and the model's fit, if there is a model or data."""
    if not isinstance(source, Run | Stepper):
        opened = open_data(source, model, sample_weight, {})[0]
        return opened.run, opened
    if model is None:
        return source, None
    run = source.run if isinstance(source, Stepper) else source
    weights = run.sample_weight if sample_weight is None else sample_weight
    return source, open_data(run.X, model, weights, {})[0]


def finish(run: Run) -> str:
    """Take a run as far as it will go. Returns what cut it short, unless a finding says so."""
    try:
        run.finish()
    except CollapseError:
        pass
    except (LambdaEMError, KeyboardInterrupt) as error:
        return describe(error)
    return ""
