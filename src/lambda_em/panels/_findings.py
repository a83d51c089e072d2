"""The verdict on a run, and its findings, each a click away from its step."""

import math
from typing import Any

import ipywidgets as w

from .. import _checks
from .._core.step import Event
from .._run import Run
from . import _style
from ._frame import close_all
from ._panel import Panel

#: `diagnose` can take a second, so it waits until the steps have paused for this long.
_PAUSE = 0.4
_MOST_ROWS = 30
_LINE_PIXELS, _LINE_LETTERS = 17, 125
_LEAST_PIXELS, _MOST_PIXELS = 56, 150
_HEALTHY = (
    "No component collapsed, emptied or merged with another, B never fell, and the run did not "
    "stop short. It may still be a local optimum, which the Starts and Sweep tabs can show."
)


class FindingList(Panel):
    """`notice` is about the first run as a whole, and `cause` about where it now stands."""

    def __init__(self, source: Any, notice: str, cause: str) -> None:
        super().__init__(source)
        self._first, self._length = self.run, self.run._tip.length
        self._notice, self._cause = notice, cause
        self._remark = w.HTML().add_class("lem-alert")
        self.add_class("lem-findings")
        self._caption.layout.min_height = None
        self._list = w.VBox(layout=w.Layout(overflow="hidden auto"))
        self._listed: tuple[Run, list[Event]] | None = None
        self._fill(self._remark, self._caption, self._list)
        self._wake(True)

    def _moved(self) -> None:
        self._throttle.after(_PAUSE)

    def _draw(self, run: Run, index: int) -> None:
        cause = self._cause if run._tip.length == self._length else ""
        remark = f"{self._notice} {cause}".strip() if run is self._first else ""
        self._remark.value = _style.text(remark)
        self._remark.layout.display = None if remark else "none"
        findings = run.diagnose()
        kinds = ", ".join(dict.fromkeys(finding.kind for finding in findings))
        if findings:
            verdict = f"{_checks.count(len(findings), 'finding')}: {kinds}."
        else:
            verdict = "This fit looks healthy." if run.status == "converged" else "No findings yet."
        self._say(_ending(run, findings), lead=verdict)
        if findings and self._listed == (run, findings):
            return
        if self._listed is None:
            # The height is set once: if it followed the list, the Stepper would move under a click.
            lines = [max(math.ceil(len(f.message) / _LINE_LETTERS), 2) for f in findings]
            height = sum(_LINE_PIXELS * n + 4 for n in lines)
            self._list.layout.height = f"{min(max(height, _LEAST_PIXELS), _MOST_PIXELS)}px"
        self._listed, old = (run, findings), self._list.children
        # One of each kind comes first, so that ten empty components cannot hide a collapse.
        firsts = {finding.kind: finding for finding in reversed(findings)}
        ordered = sorted(findings, key=lambda finding: finding is not firsts[finding.kind])
        rows = [self._row(finding) for finding in ordered[:_MOST_ROWS]]
        if len(findings) > _MOST_ROWS:
            rows.append(w.HTML(_style.text("The rest are in the debugger's findings attribute.")))
        if not findings and run.status == "converged":
            rows.append(w.HTML(_style.text(_HEALTHY)))
        self._list.children = rows
        close_all(old)

    def _row(self, finding: Event) -> w.Widget:
        button = w.Button(
            description=f"{finding.kind}, iteration {finding.iteration}",
            tooltip="Go to this step",
            layout=w.Layout(width="190px", flex="none", margin="2px 8px 2px 2px"),
        )
        button.on_click(self._guarded(lambda button: self._cursor.move(finding.index)))
        message = w.HTML(_style.text(finding.message), layout=w.Layout(flex="1 1 0"))
        return w.HBox([button, message], layout=w.Layout(flex="none"))


def _ending(run: Run, findings: list[Event]) -> str:
    if run.status == "running":
        halted = [f for f in findings if f.kind == "collapsed" and f.phase == "W"]
        return "The run cannot go on." if halted else "The run has not ended."
    ending = {"converged": "met its stopping rule", "max_iter": "reached max_iter"}
    last = run._at(-1)
    return (
        f"The run {ending.get(run.status, 'was stopped')}. After "
        f"{_checks.count(last.iteration, 'iteration')}, L = {last.log_likelihood:.6g}."
    )
