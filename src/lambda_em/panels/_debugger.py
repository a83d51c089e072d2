"""The findings, the Stepper and the panels, as one widget."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .._common.checks import option
from .._model.display import Findings
from .._model.estimator import LambdaEM
from .._model.from_run import fitted_model
from .._model.progress import AfterASecond
from .._model.replay import Opened
from .._views.pictures.still import with_still
from .._views.stepper.widget import Stepper, bench_of
from .._workbench.consultation import Consultation
from .._workbench.opening import Opening, takes_arguments_of
from .._workbench.workbench import Workbench
from . import BoundSlice, Components, Gain, Memberships, Starts, Sweep
from ._box import Box
from ._findings import FindingList
from ._panel import Panel
from ._tabs import Tabs

#: The findings that the gains show best. The others show in the components.
_OF_PACE = ("slow", "max_iter", "objective_fell", "wrong_update")
_TITLES = {
    "components": "Components",
    "gain": "Gain",
    "memberships": "Memberships",
    "slice": "Bound's slice",
    "starts": "Starts",
    "sweep": "Sweep",
}
_UNSEARCHED = "Interrupted after the fit had ended, so no search or cure is begun unasked."


@takes_arguments_of(Opening)
def debug(opening: Opening) -> "Debugger":
    """Run a fit to its end, and show what went wrong. The arguments are those of `explore`.

    A collapse or an interrupt opens the debugger on the steps taken so far.
    """
    return open_debugger(opening)


def open_debugger(opening: Opening) -> "Debugger":
    with AfterASecond("λ-EM") as progress:
        opened, bench = opening.finish(progress.tick)
        try:  # The long part comes before any widget, so that an interrupt leaves none half built.
            progress.say("the fit has ended. Looking for faults.")
            opened.run.diagnose()
        except KeyboardInterrupt:
            progress.say("opening the run, which needs its findings. Interrupt again to drop it.")
            opened = opened._replace(cut_short=opened.cut_short or _UNSEARCHED)
        return Debugger(opened, bench)


class Debugger(Box):
    """What `debug` returns.

    Attributes
    ----------
    stepper : Stepper
    findings : list of Event
        Those of the run on show, with the search's if that is quick or has been made.
    model : LambdaEM
        The run on show, at its last step, as a fitted estimator.
    panels : mapping
        "components", "gain", "memberships", "slice", "starts" and "sweep".
    tab : str
        The name of the panel on show, which is the only one kept up to date. It can be set.
    """

    def __init__(self, opened: Opened, bench: Workbench) -> None:
        bench.notice = ""  # It stands above the findings instead.
        self.stepper = stepper = Stepper(bench)
        super().__init__("lem-debugger")
        self.panels: Mapping[str, Panel] = MappingProxyType(
            {
                "components": Components(stepper, _awake=False),
                "gain": Gain(stepper, _awake=False),
                "memberships": Memberships(stepper, _awake=False),
                "slice": BoundSlice(stepper, _awake=False),
                "starts": Starts(stepper, _opened=opened._replace(notice=""), _awake=False),
                "sweep": Sweep(stepper, compute=False, _awake=False),
            }
        )
        about_pace = any(finding.kind in _OF_PACE for finding in stepper.run.diagnose()[:1])
        self._tabs = Tabs(self.panels, _TITLES, "gain" if about_pace else "components")
        self._findings = FindingList(stepper, opened.notice, opened.cut_short, self._name)
        self._fill(self._findings, stepper, self._tabs)

    @property
    def model(self) -> LambdaEM:
        cure = self._findings.cure_on_show
        return fitted_model(self.stepper.run, cure._derivation.arguments if cure else None)

    @property
    def findings(self) -> Findings:
        consultation = Consultation(self.stepper.run)
        return consultation.run.diagnose(consultation.searched or consultation.searches_unasked)

    @property
    def tab(self) -> str:
        return str(self._tabs.buttons.value)

    @tab.setter
    def tab(self, name: str) -> None:
        self._tabs.buttons.value = option("tab", name, self.panels)

    def __repr__(self) -> str:
        return f"Debugger({self.stepper.run[0].mixture!r})"

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        return with_still(super()._repr_mimebundle_(**kwargs), bench_of(self.stepper).showing)

    def _name(self) -> str | None:
        """An expression that gives this debugger in the notebook, if there is one."""
        for name, value in bench_of(self.stepper).notebook.values():
            if value is self:
                return name
            if isinstance(value, Box) and getattr(value, "debugger", None) is self:
                return f"{name}.debugger"  # It is what %%em_debug shows.
        return None
