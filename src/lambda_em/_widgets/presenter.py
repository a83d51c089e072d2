"""From a Stepper's Python state to the messages that the browser draws."""

import threading
from typing import Any

from .._core.step import Event
from .._run import Run
from ..exceptions import LambdaEMError
from .branches import Branch, Branches, new_id
from .lane import Lane, values_of
from .projection import Axes
from .scene import Scene

#: Of each run's events, only so many are marked on the timeline.
_MOST_MARKS = 100


def constant_lam(run: Run) -> float | None:
    source = run._problem.settings.lam.source
    return source[0] if isinstance(source, tuple) and len(source) == 1 else None


class Presenter:
    """Holds the scene and the lanes: one for the run on show, and one for each λ beside it."""

    def __init__(
        self, branch: Branch, axes: Axes, lams: tuple[float, ...], old: "Presenter | None"
    ) -> None:
        self.branch, self.lams = branch, lams
        self.scene: Scene = (
            old.scene
            if old and old.scene.shows(branch.run._problem, branch.backdrop, axes)
            else Scene(branch.run._problem, branch.backdrop, axes)
        )
        runs = {constant_lam(lane.run): lane.run for lane in old.lanes} if old else {}
        runs = runs if old and old.branch is branch else {}
        runs[constant_lam(branch.run)] = branch.run
        self.lanes: list[Lane] = [
            Lane(branch.id if run is branch.run else new_id(), run, self.scene)
            for run in [runs.get(lam) or branch.run.branch(0, lam=lam) for lam in lams]
            or [branch.run]
        ]
        self._findings: tuple[str, list[dict[str, Any]]] = ("", [])
        self._lock = threading.RLock()

    def key(self) -> str:
        """Changes whenever a recording would."""
        run, ids = self.branch.run, "+".join(str(lane.id) for lane in self.lanes)
        return f"{self.scene.id}:{ids}:{run._tip.length}:{run.status}"

    def ended(self) -> bool:
        self._keep_up()
        return all(lane.run.status != "running" or lane.error for lane in self.lanes)

    def has_event(self, index: int) -> bool:
        self._keep_up()
        steps = (lane.run._step_or_none(index) for lane in self.lanes)
        return any(step and step.events for step in steps)

    def live(self, index: int) -> dict[str, Any]:
        with self._lock:
            key, ended = self.key(), self.ended()
            lanes = [lane.message(index) for lane in self.lanes]
            marks = [self._mark(n, e) for n in self.lanes for e in n.events[:_MOST_MARKS]]
            diagnosed = self._findings[1] if self._findings[0] == key else []
            return {
                "key": key,
                "scene": self.scene.id,
                "branch": self.branch.id,
                "index": min(index, self.branch.run._tip.length - 1),
                "ended": ended,
                "compare": self.lams,
                "lanes": lanes,
                "marks": marks + [mark for mark in diagnosed if mark not in marks],
            }

    def recording(self) -> dict[str, Any]:
        """Every frame. The findings are made here too, since both can take a moment."""
        with self._lock:
            key = self.key()
            self._keep_up()
            self._findings = key, [self._mark(n, f) for n in self.lanes for f in n.run.diagnose()]
            lanes = [lane.recording(1 / len(self.lanes)) for lane in self.lanes]
            return {"key": key, "scene": self.scene.id, "lanes": lanes}

    def branches(self, branches: Branches) -> list[dict[str, Any]]:
        def curves(branch: Branch) -> bytes | None:
            comparable = branch.run._problem.data is self.branch.run._problem.data
            if branch is self.branch or not comparable:
                return None
            return b"".join(map(values_of, branch.run.history))

        return [
            {"id": b.id, "label": b.label, "offset": b.offset, "values": curves(b)}
            for b in branches
        ]

    def _mark(self, lane: Lane, event: Event) -> dict[str, Any]:
        return {"index": event.index, "kind": event.kind, "message": self._of(lane, event.message)}

    def _of(self, lane: Lane, words: str) -> str:
        return f"At λ = {constant_lam(lane.run):g}: {words}" if self.lams else words

    def _keep_up(self) -> None:
        """Compared runs move in lockstep with the one on show."""
        with self._lock:
            for lane in self.lanes:
                try:
                    while not lane.error and lane.run._tip.length < self.branch.run._tip.length:
                        lane.run.step()
                except LambdaEMError as error:
                    lane.error = self._of(lane, str(error))
