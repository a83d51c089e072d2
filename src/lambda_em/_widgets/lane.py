"""One run as seen in one scene: its frames, and a recording of them all.

A frame has three parts that change at different times: a note (each step), shapes (each M) and
memberships (each E). js/protocol.ts restates these messages as types.
"""

import json
import struct
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._core import phases
from .._core.mixture import Mixture
from .._core.step import Event, Step
from .._run import Run
from .._typing import Array
from ..exceptions import InputError
from ..regularizers import Entropy
from .captions import describe_change, explain
from .scene import Scene

#: Memberships in one recording. A run that has more is recorded for fewer points.
RECORDED_CELLS = 6_000_000


class Lane:
    def __init__(self, id: int, run: Run, scene: Scene) -> None:
        self.id, self.run, self.scene = id, run, scene
        #: Why this run could not keep up with the one it is compared with.
        self.error = ""
        self._settings = run._problem.settings
        self._k = len(run._at(0).mixture.weights)
        self._notes: dict[int, dict[str, Any]] = {}
        self._shapes: dict[int, dict[str, Any]] = {}
        self.events: list[Event] = []
        self._values: list[bytes] = []
        self._trail: list[Array] = []
        #: The memberships on show, and those of the recording, which begin with a row of zeros.
        self._shown: dict[int, bytes] = {}
        self._recorded = np.zeros((1, len(scene.X), self._k), dtype=np.uint8)

    def message(self, index: int) -> dict[str, Any]:
        """The curves so far, and the frames of the iteration up to `index`."""
        status = self.run.status
        self._catch_up()
        ended_at = {"running": None, "stopped": len(self._values) - 1}.get(
            status, self.run._tip.status_since
        )
        index = min(index, len(self._values) - 1)
        near = range(max(index - 2, 0), index + 1)
        iteration = (index + 2) // 3
        if iteration and iteration not in self._shown:
            self._shown = {iteration: _quantized(self._memberships(iteration)).tobytes()}

        return {
            "id": self.id,
            "k": self._k,
            "status": status,
            "endedAt": ended_at,
            "error": self.error,
            "entropic": isinstance(self._settings.regularizer, Entropy),
            "values": b"".join(self._values),
            "trails": np.array(self._trail, dtype="<f8").tobytes(),
            "notes": {str(i): self._note(i) for i in near},
            "shapes": self._shapes_of(range(max(index // 3 - 2, 0), index // 3 + 1)),
            "memberships": {str(t): levels for t, levels in self._shown.items()},
        }

    def recording(self, share: float) -> dict[str, Any]:
        """Every frame, compressed. `share` is this lane's part of the budget."""
        self._catch_up()
        length = len(self._values)
        rounds = (length + 1) // 3
        budget = int(share * RECORDED_CELLS) // (self._k * max(rounds, 1))
        count = min(len(self.scene.X), max(budget, 100))
        known = len(self._recorded)
        new = (_quantized(self._memberships(t, count)) for t in range(known, rounds + 1))
        self._recorded = q = np.stack([*self._recorded[:, :count], *new])
        text = {
            "notes": {str(i): self._note(i) for i in range(length)},
            "shapes": self._shapes_of(range((length - 1) // 3 + 1)),
        }
        return {
            "id": self.id,
            "size": count * self._k,
            "text": zlib.compress(json.dumps(text, separators=(",", ":")).encode(), 4),
            # Differences between iterations are mostly 0, and compress far better.
            "memberships": zlib.compress(np.diff(q, axis=0).tobytes(), 2),
        }

    def _catch_up(self) -> None:
        for i in range(len(self._values), self.run._tip.length):
            step = self.run._at(i)
            if len(self._trail) == i // 3 and i % 3 == 0:
                self._trail.append(self.scene.projection.points(step.mixture.means))
            self.events += step.events
            self._values.append(values_of(step))

    def _shapes_of(self, iterations: Iterable[int]) -> dict[str, Any]:
        wanted = list(iterations)
        for t in wanted:
            if t not in self._shapes:
                self._shapes[t] = self.scene.shapes(self.run._at(3 * t).mixture)
        return {str(t): self._shapes[t] for t in wanted}

    def _memberships(self, iteration: int, count: int | None = None) -> Array:
        return self.run._assigner(3 * iteration - 2)(self.scene.X[:count])

    def _note(self, index: int) -> dict[str, Any]:
        if index not in self._notes:
            step, problem = self.run._at(index), self.run._problem
            sentence, formula = explain(self._settings, step)
            self._notes[index] = {
                "weights": step.mixture.weights.tolist(),
                "mass": self._mass(step.iteration).tolist() if index else None,
                "sentence": sentence,
                "formula": formula,
                "change": describe_change(
                    problem, self.run._at(index - 1) if index else None, step
                ),
                "distance": self._distance(step.mixture),
            }
        return self._notes[index]

    def _mass(self, iteration: int) -> Array:
        """The plan's column sums."""
        if "weights" in self._settings.fixed:
            q = self._memberships(iteration)
            return np.asarray(np.average(q, axis=0, weights=self.scene.weights))
        state, length, _ = self.run._tip
        if length == 3 * iteration - 1:  # W is yet to come.
            return phases.reweigh(self.run._problem, state).mixture.weights
        return self.run._at(3 * iteration - 1).mixture.weights

    def _distance(self, mixture: Mixture) -> float | None:
        if (truth := self.scene.backdrop.truth) is None:
            return None
        from .. import distances

        try:
            return (distances.w2 if self.scene.d == 1 else distances.mw2)(mixture, truth)
        except InputError:  # This family has no distance; the truth is still drawn.
            return None


def values_of(step: Step) -> bytes:
    """G, B, L and λ."""
    energy = np.nan if step.free_energy is None else step.free_energy
    return struct.pack("<4d", energy, step.bound, step.log_likelihood, step.lam)


def _quantized(q: Array) -> Array:
    """One byte each: 0 is exactly zero, and 1 to 255 span (0, 1]."""
    levels: Array = (q * 254 + 1.5).astype(np.uint8)
    levels *= q > 0
    return levels
