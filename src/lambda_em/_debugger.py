"""The findings, the Stepper and the panels, as one widget."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import ipywidgets as w

from ._checks import option
from ._core.mixture import Mixture
from ._diagnosis import Findings
from ._replay import Opened
from ._widgets.arguments import read_axes, read_backdrop, read_compare
from ._widgets.explore import open_data
from ._widgets.stepper import Stepper
from .panels import BoundSlice, Components, Gain, Memberships, Starts, Sweep
from .panels._chooser import finish
from .panels._findings import FindingList
from .panels._frame import Frame
from .panels._panel import Panel

#: The findings that the gains show best. The others show in the components.
_OF_PACE = ("slow", "max_iter", "objective_fell")


def debug(
    X: Any = None,
    model: Any = None,
    *,
    sample_weight: Any = None,
    truth: Mixture | None = None,
    image_shape: tuple[int, int] | None = None,
    view: str | None = None,
    axes: Any = None,
    compare: Iterable[float] = (),
    **params: Any,
) -> "Debugger":
    """Run a fit to its end, and show what went wrong. The arguments are those of `explore`.

    A collapse or an interrupt opens the debugger on the steps taken so far.
    """
    compare = read_compare(compare)
    interrupted = False
    try:
        opened, backdrop = open_data(X, model, sample_weight, params)
    except KeyboardInterrupt:  # Replaying a fit, or trying its starts, leaves no history to show.
        opened, backdrop = open_data(X, model, sample_weight, {**params, "n_init": 1})
        interrupted = True
    backdrop = read_backdrop(opened.run, truth, image_shape, backdrop)
    axes = read_axes(axes, opened.run)
    cause = "Interrupted before the run began. This is one start of the model, with no step taken."
    cause = cause if interrupted else finish(opened.run)
    return Debugger(opened, cause, _backdrop=backdrop, view=view, axes=axes, compare=compare)


class Debugger(Frame):
    """What `debug` returns.

    Attributes
    ----------
    stepper : Stepper
    findings : list of Event
        Those of the run on show.
    panels : mapping
        "components", "gain", "memberships", "slice", "starts" and "sweep".
    tab : str
        The name of the panel on show, which is the only one kept up to date. It can be set.
    """

    def __init__(self, opened: Opened, cause: str = "", **options: Any) -> None:
        self.stepper = stepper = Stepper(opened.run, **options)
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
        titles = ("Components", "Gain", "Memberships", "Bound's slice", "Starts", "Sweep")
        self._tabs = w.Tab(tuple(self.panels.values()), titles=titles)
        if any(finding.kind in _OF_PACE for finding in self.findings[:1]):
            self.tab = "gain"
        self._tabs.observe(self._guarded(self._wake_tab), "selected_index")
        self._wake_tab()
        self._fill(FindingList(stepper, opened.notice, cause), stepper, self._tabs)

    @property
    def findings(self) -> Findings:
        findings: Findings = self.stepper.run.diagnose()
        return findings

    @property
    def tab(self) -> str:
        return list(self.panels)[self._tabs.selected_index or 0]

    @tab.setter
    def tab(self, name: str) -> None:
        self._tabs.selected_index = list(self.panels).index(option("tab", name, self.panels))

    def __repr__(self) -> str:
        return f"Debugger({self.stepper.run._at(0).mixture!r})"

    def _wake_tab(self, change: object = None) -> None:
        for name, panel in self.panels.items():
            panel._wake(name == self.tab)
