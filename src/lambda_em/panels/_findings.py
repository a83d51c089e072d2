"""The verdict on a run; its findings, each a click from its evidence; and their cures."""

import math
import time
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from .._common import checks
from .._diagnosis.audit.history import audit_of
from .._diagnosis.cures.cure import Cure
from .._engine.step import Event
from .._model.run import Run
from .._workbench.consultation import Consultation, Task
from . import _style
from ._box import close_all
from ._jobs import Jobs
from ._kernel import after_each_cell
from ._panel import Panel
from ._take_away import TakeAway

#: `diagnose` can take a second, so it waits until the steps have paused for this long.
_PAUSE = 0.4
_MOST_ROWS = 30
_LINE_PIXELS, _LINE_LETTERS, _CURE_PIXELS, _TAKE_AWAY_PIXELS = 17, 100, 46, 24
_LEAST_PIXELS, _MOST_PIXELS = 146, 186
_CHECKED = (
    "Checked: no component collapsed, emptied or merged with another, B never fell, and the run "
    "did not stop short"
)
_UNCHECKED = "whether the number of components and the family suit the data (see the Sweep tab)"


class FindingList(Panel):
    """Lists the findings. `notice` is about the first run, and `cause` about where it stopped."""

    def __init__(
        self, source: Any, notice: str, cause: str, name_of_debugger: Callable[[], str | None]
    ) -> None:
        super().__init__(source)
        self._first, self._length = self.run, len(self.run)
        self._notice, self._cause = notice, cause
        self._jobs = Jobs(self._guarded, self._throttle.now, self._begin_no_more)
        #: The latest piece of work, and when it began.
        self._task: Task | None = None
        self._began = 0.0
        self.take_away = TakeAway(self._bench, name_of_debugger)
        self._cancels.append(after_each_cell(self.take_away.refresh))
        self._consultations: dict[Run, Consultation] = {}
        self._consultation: Consultation | None = None
        #: The cure of each cured run that has been opened.
        self._opened: dict[Run, Cure] = {}
        self._parts: dict[object, w.Widget] = {}
        self._pixels = _LEAST_PIXELS
        self.add_class("lem-findings")
        self._remark = w.HTML().add_class("lem-alert")
        self._caption.layout.min_height, self._caption.layout.flex = None, "1 1 0"
        self._bar = w.FloatProgress(max=1, layout=w.Layout(width="290px", flex="none"))
        self._bar.style.description_width = "initial"
        self._action = self._button("", self._pressed)
        back = self._button("← Back to the sick fit", self._go_back)
        self._cure_row = _beside(back, *self.take_away.widgets)
        self._list = w.VBox(layout=w.Layout(overflow="hidden auto")).add_class("lem-list")
        self._head = w.HBox(
            [self._caption], layout=w.Layout(align_items="center", min_height="38px")
        )
        self._fill(self._remark, self._head, self._list)
        self._wake(True)

    @property
    def cure_on_show(self) -> Cure | None:
        return self._opened.get(self.run)

    def close(self) -> None:
        if self.comm is not None:
            self._jobs.stop()
            close_all([self._bar, self._action, self._parts, self._cure_row])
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
        busy, interrupted = self._jobs.busy, run is self._first and cause.startswith("Interrupted")
        if not (busy or interrupted) and (task := consultation.unasked()):
            return self._begin(task)
        self._say(_ending(consultation), lead=_verdict(consultation, busy))
        self._action.description = "Stop" if busy else "Search for a better fit"
        controls = [self._action] if busy or consultation.can_search else []
        if busy:
            self._show_progress()
            controls.insert(0, self._bar)
        self._head.children = [self._caption, *controls]
        return self._relist(consultation, busy)

    def _begin(self, task: Task) -> None:
        self._task, self._began = task, time.monotonic()
        self._jobs.add(task.work)
        self._throttle.now()

    def _begin_no_more(self) -> None:
        if self._consultation:
            self._consultation.may_begin = False

    def _show_progress(self) -> None:
        """The bar fills only by what is known. How long a search will take is not."""
        if trials := self._task and self._task.trials:
            count = max(len(trials.remedies), 1)
            self._bar.description = f"Trying remedy {min(trials.tried + 1, count)} of {count}"
            self._bar.value = trials.tried / count
            self._bar.remove_class("lem-endless")
        else:
            self._bar.description = f"Searching: {time.monotonic() - self._began:.0f} s so far"
            self._bar.value = 0
            self._bar.add_class("lem-endless")

    def _consult(self, run: Run) -> Consultation:
        known = self._consultations.get(run)
        consultation = known if known and known.is_current else Consultation(run)
        if consultation is not self._consultation:
            self._jobs.stop()
            kept = self._bench.branches.holding
            self._consultations = {r: c for r, c in self._consultations.items() if kept(r)}
            self._opened = {r: cure for r, cure in self._opened.items() if r is run or kept(r)}
            self._consultation = self._consultations[run] = consultation
            self._list.children, old, self._parts = (), self._parts, {}
            close_all([old])
        return consultation

    def _pressed(self) -> None:
        assert self._consultation
        if not self._jobs.busy:
            return self._begin(self._consultation.search())
        self._jobs.stop()
        self._begin_no_more()
        return self._throttle.now()

    def _relist(self, consultation: Consultation, busy: bool) -> None:
        findings, run = consultation.findings, consultation.run
        if not self._list.layout.height or (consultation.searched and run is self._first):
            # It only makes room for what the search adds: if it followed the list, the Stepper
            # would move under a click.
            lines = [max(math.ceil(len(f.message) / _LINE_LETTERS), 2) for f in findings]
            height = _TAKE_AWAY_PIXELS + sum(_LINE_PIXELS * n + _CURE_PIXELS + 4 for n in lines)
            self._pixels = min(max(height, self._pixels), _MOST_PIXELS)
            self._list.layout.height = f"{self._pixels}px"
        cure = self.cure_on_show
        self.take_away.show(cure)
        rows = [self._cure_row if cure else self.take_away.line]
        for finding in findings[:_MOST_ROWS]:
            rows.append(self._kept(self._row, finding))
            rows[-1].children[-1].children = self._offers(consultation, finding, busy)
        if len(findings) > _MOST_ROWS:
            rows.append(self._kept(_note, "The rest are in the debugger's findings attribute."))
        if not findings and run.status == "converged":
            rows.append(self._kept(_note, _bill_of_health(consultation.searched)))
        self._list.children = rows

    def _kept(self, make: Callable[..., w.Widget], *arguments: Any) -> w.Widget:
        """A widget that is made only once, since a click on a replaced button would be lost."""
        if (key := (make, arguments)) not in self._parts:
            self._parts[key] = make(*arguments)
        return self._parts[key]

    def _row(self, finding: Event) -> w.Widget:
        label = f"{finding.kind}, iter. {finding.iteration}"
        button = self._button(label, lambda: self._bench.point_at(finding), "Show it on the stage")
        parts = _beside(button.add_class("lem-fault"), _note(finding.message)), w.HBox()
        return w.VBox(parts, layout=w.Layout(flex="none")).add_class("lem-case")

    def _offers(self, consultation: Consultation, finding: Event, busy: bool) -> list[w.Widget]:
        offers = [self._kept(self._cure_button, cure) for cure in consultation.cures(finding)]
        if consultation.is_settled(finding):
            return offers or [self._kept(_note, "", "No remedy that was tried cures this.")]
        return offers if busy else [*offers, self._kept(self._try_button, consultation, finding)]

    def _try_button(self, consultation: Consultation, finding: Event) -> w.Widget:
        return self._button("Try cures", lambda: self._begin(consultation.try_cures(finding)))

    def _cure_button(self, cure: Cure) -> w.Widget:
        def opened() -> None:
            self._opened[cure.run] = cure
            self._bench.open_cure(cure)

        button = self._button(
            f"{cure.title}\n{cure.outcome}",
            opened,
            f"{cure.title}: {cure.outcome}. Open it as a branch.",
        )
        return button.add_class("lem-cure")

    def _go_back(self) -> None:
        if cure := self.cure_on_show:
            self._bench.show(cure._derivation.sick)

    def _button(self, label: str, action: Any, tooltip: str = "") -> w.Button:
        button = w.Button(description=label, tooltip=tooltip, layout=w.Layout(width="auto"))
        button.on_click(self._guarded(lambda button: action()))
        return button


def _note(words: str, lead: str = "") -> w.Widget:
    return w.HTML(_style.text(words, lead=lead), layout=w.Layout(flex="none"))


def _beside(button: w.Button, *parts: w.Widget) -> w.Widget:
    button.layout.width, button.layout.flex = "180px", "none"
    right = w.VBox(parts, layout=w.Layout(flex="1 1 0", overflow="hidden"))
    return w.HBox([button, right], layout=w.Layout(flex="none"))


def _verdict(consultation: Consultation, busy: bool) -> str:
    if findings := consultation.findings:
        kinds = ", ".join(dict.fromkeys(finding.kind for finding in findings))
        return f"{checks.count(len(findings), 'finding')}: {kinds}."
    if audit_of(consultation.run) and not busy:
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
    last, stopped = run[-1], "is your trace" if audit_of(run) else "was stopped"
    return (
        f"The run {ending.get(run.status, stopped)}. After "
        f"{checks.count(last.iteration, 'iteration')}, L = {last.log_likelihood:.6g}."
    )
