"""From a workbench to the messages that the browser draws."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._analysis.classes import fit_classes
from .._analysis.facts import same_data
from .._core import components
from .._core.step import Event
from .._run import Run
from .._workbench.backdrop import TITLES
from .._workbench.branches import Branches
from .._workbench.scene import Scene
from .._workbench.shading import can_shade
from .._workbench.shapes import shapes_of
from .._workbench.workbench import Showing, Workbench
from . import wire
from .lane import Lane, values_of

#: Of each run's events, only so many are marked on the timeline.
_MOST_MARKS = 100
_MOST_RINGS = 1000
#: A table with more columns than this gets no control for choosing among them.
_MOST_CHOICES = 200


class Presenter:
    """For one scene and its tracks. It keeps their frames, which are costly to make again."""

    def __init__(self, bench: Workbench, showing: Showing) -> None:
        self.branch, self.scene, self.lams = showing.branch, showing.scene, showing.compare
        share, origin = 1 / len(showing.tracks), self.branch.origin
        self.lanes = [Lane(track, self.scene, share, origin) for track in showing.tracks]
        self._bench, self._tracks = bench, showing.tracks
        self._findings: tuple[str, list[dict[str, Any]]] = ("", [])
        self._rings: tuple[Event | None, dict[str, Any]] = (None, {})
        self._lock = threading.RLock()

    def presents(self, showing: Showing) -> bool:
        return self.scene is showing.scene and self._tracks is showing.tracks

    def key(self) -> str:
        """Changes whenever a recording would."""
        run, ids = self.branch.run, "+".join(str(track.id) for track in self._tracks)
        return f"{self.scene.id}:{ids}:{len(run)}:{run.status}"

    def live(self, showing: Showing) -> dict[str, Any]:
        with self._lock:
            key, ended, row = self.key(), self._bench.ended(), showing.selected
            lanes = [
                lane.message(showing)
                | {"error": lane.track.error and self._of(lane, lane.track.error)}
                for lane in self.lanes
            ]
            marks = [self._mark(n, e) for n in self.lanes for e in n.events[:_MOST_MARKS]]
            diagnosed = self._findings[1] if self._findings[0] == key else []
            return {
                "key": key,
                "scene": self.scene.id,
                "branch": self.branch.id,
                "index": min(showing.index, len(self.branch.run) - 1),
                "ended": ended,
                "compare": self.lams,
                "lanes": lanes,
                "ringed": self._ringed(showing.evidence),
                "marks": marks + [mark for mark in diagnosed if mark not in marks],
                "view": showing.view,
                "numbers": showing.numbers,
                "shade": showing.shade,
                "selected": None
                if row is None
                else {"row": row, "place": self._places([row])[0].tolist()},
                "controls": {"shown": showing.controls.shown, "tucked": showing.controls.tucked},
            }

    def recording(self, page: Showing | None = None) -> dict[str, Any]:
        """Every frame. The findings are made here too, since both can take a moment."""
        with self._lock:
            key = self.key()
            self._bench.keep_up()
            self._findings = key, [self._mark(n, f) for n in self.lanes for f in n.run.diagnose()]
            lanes = [lane.recording(page) for lane in self.lanes]
            return {"key": key, "scene": self.scene.id, "lanes": lanes}

    def branches(self, branches: Branches) -> list[dict[str, Any]]:
        own, room, found = self.branch, wire.CURVE_BYTES, []
        for other in reversed(list(branches)):
            drawn = (
                other is not own and _are_alike(other.run, own.run) and 32 * len(other.run) < room
            )
            values = b"".join(map(values_of, other.run)) if drawn else None
            room -= len(values or b"")
            found.append(
                {
                    "id": other.id,
                    "number": other.number,
                    "label": other.label,
                    "iteration": other.origin.iteration,
                    "offset": other.offset,
                    "values": values,
                }
            )
        return found[::-1]

    def _ringed(self, evidence: Event | None) -> dict[str, Any] | None:
        if evidence is None or not evidence.rows:
            return None
        if self._rings[0] is not evidence:
            places = self._places(evidence.rows[:: -(-len(evidence.rows) // _MOST_RINGS)])
            rings = {"count": len(evidence.rows), "points": places.astype("<f8").tobytes()}
            self._rings = evidence, rings
        return self._rings[1]

    def _places(self, rows: Sequence[int]) -> Any:
        """Of rows, which need not be among those that the stage draws."""
        run = self.branch.run
        X = components.imputed(self._bench.step.mixture, np.asarray(run.X[list(rows)], dtype=float))
        return self.scene.projection.points(X)

    def _mark(self, lane: Lane, event: Event) -> dict[str, Any]:
        return {"index": event.index, "kind": event.kind, "message": self._of(lane, event.message)}

    def _of(self, lane: Lane, words: str) -> str:
        return f"At λ = {lane.run.settings.lam:g}: {words}" if self.lams else words


def _are_alike(a: Run, b: Run) -> bool:
    """Likelihoods on other rows, or with another number of components, are not drawn together."""
    return same_data(a, b) and a.settings.n_components == b.settings.n_components


def scene_message(scene: Scene, run: Run) -> dict[str, Any]:
    backdrop = scene.backdrop
    truth, source = backdrop.truth, backdrop.source
    choices = source.readable if source and 1 < len(source.readable) <= _MOST_CHOICES else ()
    return {
        "id": scene.id,
        "rowCount": scene.row_count,
        "discrete": scene.family.discrete,
        "columns": scene.names,
        "levels": scene.levels and [list(map(str, own)) for own in scene.levels],
        "choices": [(c, source.names[c], c in source.used) for c in choices] if source else [],
        "axes": scene.axes if isinstance(scene.axes, tuple | str) else "finding",
        "log": scene.log if scene.log or scene.might_suit_log else None,
        "offersLog": scene.family_allows_log,
        "labels": scene.projection.labels,
        "extent": scene.extent,
        "points": scene.points.astype("<f8").tobytes(),
        "masses": (scene.weights / scene.weights.sum()).astype("<f8").tobytes(),
        "weighted": scene.weighted,
        "rows": scene.rows.astype("<f8").tobytes(),
        "incomplete": scene.incomplete.tolist(),
        "views": scene.views,
        "imageShape": backdrop.image_shape,
        "valueRange": scene.value_range,
        "valueName": scene.profile_units[2],
        "truth": truth and {**shapes_of(scene, truth), "weights": truth.weights.tolist()},
        "classes": _classes(scene, run),
        "classNames": [name for name in backdrop.classes if name not in scene.names],
        "movable": components.has_free_means(scene.family),
        "drawable": scene.drawable,
        "shadable": can_shade(scene),
        "dataset": backdrop.dataset,
        "datasets": list(TITLES.items()),
        "credit": backdrop.credit,
    }


def _classes(scene: Scene, run: Run) -> dict[str, Any] | None:
    if (labels := scene.backdrop.labels) is None:
        return None
    mixture = fit_classes(run, labels.codes, len(labels.classes))
    return {
        "name": labels.name,
        "names": labels.classes,
        "codes": labels.codes[scene.rows].tobytes(),
        "shapes": shapes_of(scene, mixture, mixture.means.size <= wire.PROFILE_CELLS),
        "weights": mixture.weights.tolist(),
    }
