"""From a Stepper's Python state to the messages that the browser draws."""

import threading
from typing import Any

from .._core.step import Event
from ..exceptions import LambdaEMError
from .branches import Branch, Branches, new_id
from .lane import Lane
from .projection import Axes
from .scene import Scene


class Presenter:
    """Holds the scene and the lanes: one for the run on show, and one for each λ beside it."""

    def __init__(
        self, branch: Branch, axes: Axes, lams: tuple[float, ...], old: "Presenter | None"
    ) -> None:
        problem = branch.run._problem
        scene = old.scene if old else None
        same = (
            scene and scene.problem.sample is problem.sample and scene.backdrop is branch.backdrop
        )
        if scene is None or not same or scene.axes != axes:
            scene = Scene(problem, branch.backdrop, axes)
        self.scene: Scene = scene
        self.branch, self.lams = branch, lams
        main = Lane(branch.id, branch.run, scene)
        own = problem.settings.lam.source
        self.lanes = [
            main if own == (lam,) else Lane(new_id(), branch.run.branch(0, lam=lam), scene)
            for lam in lams
        ] or [main]
        self._findings: tuple[str, list[Event]] = ("", [])
        self._lock = threading.RLock()

    def key(self) -> str:
        """Changes whenever a recording would."""
        run, ids = self.branch.run, "+".join(str(lane.id) for lane in self.lanes)
        return f"{self.scene.id}:{ids}:{run._tip.length}:{run.status}"

    def ended(self) -> bool:
        self._keep_up()
        return all(lane.run.status != "running" or lane.error for lane in self.lanes)

    def live(self, index: int) -> dict[str, Any]:
        with self._lock:
            key, ended = self.key(), self.ended()
            diagnosed = self._findings[1] if self._findings[0] == key else []
            happened = [event for step in self.branch.run.history for event in step.events]
            marks = {(e.index, e.kind, e.component): e for e in [*happened[:100], *diagnosed]}
            return {
                "key": key,
                "scene": self.scene.id,
                "branch": self.branch.id,
                "index": min(index, self.branch.run._tip.length - 1),
                "ended": ended,
                "compare": self.lams,
                "lanes": [lane.message(index) for lane in self.lanes],
                "marks": [
                    {"index": e.index, "kind": e.kind, "message": e.message} for e in marks.values()
                ],
            }

    def recording(self) -> dict[str, Any]:
        """Every frame. The findings are made here too, since both can take a moment."""
        with self._lock:
            key = self.key()
            self._keep_up()
            self._findings = key, self.branch.run.diagnose()
            lanes = [lane.recording(1 / len(self.lanes)) for lane in self.lanes]
            return {"key": key, "scene": self.scene.id, "lanes": lanes}

    def branches(self, branches: Branches) -> list[dict[str, Any]]:
        def values(branch: Branch) -> bytes | None:
            comparable = branch.run._problem.data is self.branch.run._problem.data
            if branch is self.branch or not comparable:
                return None
            return Lane(branch.id, branch.run, self.scene).values()

        return [
            {"id": b.id, "label": b.label, "offset": b.offset, "values": values(b)}
            for b in branches
        ]

    def _keep_up(self) -> None:
        """Compared runs move in lockstep with the one on show."""
        with self._lock:
            for lane in self.lanes:
                try:
                    while not lane.error and lane.run._tip.length < self.branch.run._tip.length:
                        lane.run.step()
                except LambdaEMError as error:
                    lane.error = str(error)
