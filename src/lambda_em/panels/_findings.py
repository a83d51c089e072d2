"""The verdict on a run; its findings, each a click from its evidence; and their cures."""

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from .._analysis import facts
from .._common import checks
from .._core.step import Event
from .._cures import Cure
from .._run import Run
from .._workbench.code import cure_as_code
from .._workbench.consultation import CURING, SEARCHING, Consultation
from . import _style
from ._frame import close_all
from ._jobs import Jobs
from ._panel import Panel

#: `diagnose` can take a second, so it waits until the steps have paused for this long.
_PAUSE = 0.4
_MOST_ROWS = 30
_LINE_PIXELS, _LINE_LETTERS, _CURE_PIXELS = 17, 135, 46
_LEAST_PIXELS, _MOST_PIXELS = 100, 186
_CHECKED = (
    "Checked: no component collapsed, emptied or merged with another, B never fell, and the run "
    "did not stop short"
)
_UNCHECKED = "whether the number of components and the family suit the data (see the Sweep tab)"


class FindingList(Panel):
    """`notice` is about the first run as a whole, and `cause` about where it now stands."""

    def __init__(self, source: Any, notice: str, cause: str) -> None:
        super().__init__(source)
        self._first, self._length = self.run, len(self.run)
        self._notice, self._cause = notice, cause
        self._jobs = Jobs(self._guarded, self._throttle.now)
        self._consultations: dict[Run, Consultation] = {}
        self._consultation: Consultation | None = None
        #: For each cured run that has been opened: its cure, and the run that needed it.
        self._opened: dict[Run, tuple[Cure, Run]] = {}
        self._parts: dict[object, w.Widget] = {}
        self._pixels = _LEAST_PIXELS
        self.add_class("lem-findings")
        self._remark = w.HTML().add_class("lem-alert")
        self._caption.layout.min_height, self._caption.layout.flex = None, "1 1 0"
        self._bar = w.FloatProgress(max=1, layout=w.Layout(width="330px", flex="none"))
        self._bar.style.description_width = "initial"
        self._action = self._button("", self._pressed)
        self._list = w.VBox(layout=w.Layout(overflow="hidden auto"))
        self._head = w.HBox(
            [self._caption], layout=w.Layout(align_items="center", min_height="30px")
        )
        self._fill(self._remark, self._head, self._list)
        self._wake(True)

    def close(self) -> None:
        if self.comm is not None:
            self._jobs.stop()
            close_all([self._bar, self._action, self._parts])
        super().close()

    def _moved(self) -> None:
        if self._consultation and not self._consultation.is_current:
            self._jobs.stop()
            self._throttle.after(_PAUSE)

    def _draw(self, run: Run, index: int) -> None:
        consultation = self._consult(run)
        cause = self._cause if len(run) == self._length else ""
        remark = f"{self._notice} {cause}".strip() if run is self._first else ""
        self._remark.value = _style.text(remark)
        self._remark.layout.display = None if remark else "none"
        busy = self._jobs.title
        if not busy and not remark.startswith("Interrupted"):
            for title, work in consultation.unasked():
                self._jobs.add(title, work)
                return self._draw(run, index)
        self._say(_ending(consultation), lead=_verdict(consultation, busy))
        self._bar.description, self._bar.value = busy, self._jobs.share
        self._action.description = "Stop" if busy else "Search for a better fit"
        controls = [self._bar] * bool(busy) + [self._action] * bool(busy or consultation.can_search)
        self._head.children = [self._caption, *controls]
        return self._relist(consultation, bool(busy))

    def _consult(self, run: Run) -> Consultation:
        known = self._consultations.get(run)
        consultation = known if known and known.is_current else Consultation(run)
        if consultation is not self._consultation:
            self._jobs.stop()
            kept = self._bench.branches.holding
            self._consultations = {r: c for r, c in self._consultations.items() if kept(r)}
            self._opened = {r: pair for r, pair in self._opened.items() if r is run or kept(r)}
            self._consultation = self._consultations[run] = consultation
            self._list.children, old, self._parts = (), self._parts, {}
            close_all([old])
        return consultation

    def _pressed(self) -> None:
        assert self._consultation
        if self._jobs.title:
            self._jobs.stop()
            self._consultation.hold()
        else:
            self._jobs.add(SEARCHING, self._consultation.search())
        self._throttle.now()

    def _relist(self, consultation: Consultation, busy: bool) -> None:
        findings, run = consultation.findings, consultation.run
        if not self._list.layout.height or (consultation.searched and run is self._first):
            # It only makes room for what the search adds: if it followed the list, the Stepper
            # would move under a click.
            lines = [max(math.ceil(len(f.message) / _LINE_LETTERS), 2) for f in findings]
            height = sum(_LINE_PIXELS * n + _CURE_PIXELS + 4 for n in lines)
            self._pixels = min(max(height, self._pixels), _MOST_PIXELS)
            self._list.layout.height = f"{self._pixels}px"
        rows = [self._kept(self._cure_row, *self._opened[run])] if run in self._opened else []
        for finding in findings[:_MOST_ROWS]:
            rows.append(self._kept(self._row, finding))
            rows[-1].children[-1].children = self._offers(consultation, finding, busy)
        if len(findings) > _MOST_ROWS:
            rows.append(self._kept(_note, "The rest are in the debugger's findings attribute."))
        if not findings and run.status == "converged":
            rows.append(self._kept(_note, _bill_of_health(consultation.searched)))
        self._list.children = rows

    def _kept(self, make: Callable[..., w.Widget], *arguments: Any) -> w.Widget:
        """Made once for a consultation: a click on its way to a replaced button would be lost."""
        if (key := (make, arguments)) not in self._parts:
            self._parts[key] = make(*arguments)
        return self._parts[key]

    def _row(self, finding: Event) -> w.Widget:
        label = f"{finding.kind}, iter. {finding.iteration}"
        button = self._button(label, lambda: self._bench.point_at(finding), "Show it on the stage")
        parts = _beside(button.add_class("lem-fault"), _note(finding.message)), w.HBox()
        return w.VBox(parts, layout=w.Layout(flex="none")).add_class("lem-case")

    def _offers(self, consultation: Consultation, finding: Event, busy: bool) -> list[w.Widget]:
        cures = consultation.cures.get(finding, [])
        offers = [self._kept(self._cure_button, consultation.run, cure) for cure in cures]
        if finding in consultation.settled:
            return offers or [self._kept(_note, "", "No remedy that was tried cures this.")]
        return offers if busy else [*offers, self._kept(self._try_button, consultation, finding)]

    def _try_button(self, consultation: Consultation, finding: Event) -> w.Widget:
        def tried() -> None:
            self._jobs.add(CURING, consultation.try_cures(finding))
            self._throttle.now()

        return self._button("Try cures", tried)

    def _cure_button(self, sick: Run, cure: Cure) -> w.Widget:
        def opened() -> None:
            self._opened[cure.run] = cure, sick
            self._bench.open_cure(cure)

        button = self._button(
            f"{cure.title}\n{cure.outcome}",
            opened,
            f"{cure.title}: {cure.outcome}. Open it as a branch.",
        )
        return button.add_class("lem-cure")

    def _cure_row(self, cure: Cure, sick: Run) -> w.Widget:
        back = self._button("← Back to the sick fit", lambda: self._bench.show(sick))
        branch = self._bench.branches.holding(sick)
        code = cure_as_code(cure, branch) if branch else cure.code
        words = w.HTML(_style.code(code, lead=f"Cure: {cure.title}."))
        return _beside(back, words)

    def _button(self, label: str, action: Any, tooltip: str = "") -> w.Button:
        button = w.Button(description=label, tooltip=tooltip, layout=w.Layout(width="auto"))
        button.on_click(self._guarded(lambda button: action()))
        return button


def _note(words: str, lead: str = "") -> w.Widget:
    return w.HTML(_style.text(words, lead=lead), layout=w.Layout(flex="none"))


def _beside(button: w.Button, *parts: w.Widget) -> w.Widget:
    button.layout.width, button.layout.flex = "200px", "none"
    right = w.VBox(parts, layout=w.Layout(flex="1 1 0", overflow="hidden"))
    return w.HBox([button, right], layout=w.Layout(flex="none"))


def _verdict(consultation: Consultation, busy: str) -> str:
    if findings := consultation.findings:
        kinds = ", ".join(dict.fromkeys(finding.kind for finding in findings))
        return f"{checks.count(len(findings), 'finding')}: {kinds}."
    if facts.audit_of(consultation.run) and not busy:
        return "Every iteration is the exact EM's."
    if busy or consultation.run.status != "converged":
        return "No findings yet."
    return "This fit looks healthy" + (
        "." if consultation.searched else ", as far as it was checked."
    )


def _bill_of_health(searched: bool) -> str:
    if searched:
        search = "A search found no clearly better fit, which is no proof that there is none."
        return f"{_CHECKED}. {search} Not checked: {_UNCHECKED}."
    optimum = "whether it is a local optimum, which takes a search"
    return f"{_CHECKED}. Not checked: {optimum}; and {_UNCHECKED}."


def _ending(consultation: Consultation) -> str:
    run = consultation.run
    if run.status == "running":
        return "The run cannot go on." if consultation.is_halted else "The run has not ended."
    ending = {"converged": "met its stopping rule", "max_iter": "reached max_iter"}
    last, stopped = run[-1], "is your trace" if facts.audit_of(run) else "was stopped"
    return (
        f"The run {ending.get(run.status, stopped)}. After "
        f"{checks.count(last.iteration, 'iteration')}, L = {last.log_likelihood:.6g}."
    )
