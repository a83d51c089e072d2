"""The observable model: a history of steps, and those who watch it grow."""

import operator
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from . import _checks, _display
from ._core import phases
from ._core.mixture import Mixture
from ._core.problem import SETTING_NAMES, Problem
from ._core.starts import conform, edited
from ._core.step import EVENT_KINDS, Step, basis_of
from ._diagnosis import Findings, diagnose
from ._observers import Observers
from ._typing import Array, Status
from .exceptions import InputError, LambdaEMError
from .regularizers import Entropy

if TYPE_CHECKING:
    import pandas as pd

#: How many steps observers may take in a chain after the end, before it counts as endless.
_MAX_CHAIN = 300


class _Tip(NamedTuple):
    state: phases.State
    length: int
    #: The step at which `state` took on its status, since a run can be stepped past its end.
    status_since: int = 0


class Run:
    """One fit, phase by phase. Get one from `LambdaEM.start` or `Run.branch`."""

    def __init__(self, problem: Problem, start: Mixture) -> None:
        state = phases.begin(problem, start)
        self._problem = problem
        self._steps = [phases.report(problem, state)]
        # A step exists once the tip says so. That is one assignment, which no interrupt can split.
        self._tip = _Tip(state, 1)
        self._stopped = False
        self._attach()

    def _attach(self) -> None:
        # JupyterLab may call a widget on a second thread while a cell steps the same run.
        self._lock = threading.RLock()
        self._observers = Observers()
        self._breakpoints: list[Callable[[Step], object]] = []
        #: Called when `finish` returns or `stop` is called, for those who batch their work.
        self._on_rest: list[Callable[[], None]] = []
        self._finishing = False
        self._chain = 0
        self._findings: tuple[tuple[int, Status], Findings] | None = None

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("_problem", "_tip", "_stopped")}
        return {**kept, "_steps": list(self.history)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach()

    @property
    def X(self) -> Array:
        """The data, as read-only float64 (n, d), or the Dask array."""
        X: Array = self._problem.data.chunks.X
        return X

    @property
    def sample_weight(self) -> Array | None:
        weights = self._problem.data.chunks.weights
        return None if weights is None else weights.copy()

    @property
    def history(self) -> tuple[Step, ...]:
        """Every step so far, the start first."""
        return tuple(self._steps[: self._tip.length])

    @property
    def status(self) -> Status:
        """One of "running", "converged", "max_iter" and "stopped"."""
        return "stopped" if self._stopped else self._tip.state.status

    def observe(self, callback: Callable[[Step], object]) -> Callable[[], None]:
        """Call `callback` with each new Step. Returns a function that cancels this."""
        if not callable(callback):
            raise InputError(f"An observer must be a function of a Step, but it is {callback!r}.")
        return self._observers.add(callback, self._tip.length)

    def break_on(self, condition: str | Callable[[Step], object]) -> Callable[[], None]:
        """Pause `finish` and the Stepper's Play at a kind of event, or where a function is true.

        Returns a function that removes the breakpoint.
        """
        if not callable(condition):
            _checks.option("condition", condition, EVENT_KINDS, "a function of a Step")

        def holds(step: Step) -> object:
            if callable(condition):
                return condition(step)
            return any(event.kind == condition for event in step.events)

        def cancel() -> None:
            self._breakpoints = [other for other in self._breakpoints if other is not holds]

        self._breakpoints = [*self._breakpoints, holds]
        return cancel

    def step(self) -> Step:
        """Do one phase and return its Step. This works after the end too."""
        with self._lock:
            self._chain = self._chain + (self.status != "running") if self._observers.busy else 0
            if self._chain > _MAX_CHAIN:
                raise LambdaEMError(
                    "An observer keeps stepping the run after its end. "
                    "Make it check run.status first."
                )
            before, length, since = self._tip
            state = phases.advance(self._problem, before)
            step = phases.report(self._problem, state, self._steps[length - 1])
            self._steps[length:] = [step]
            self._tip = _Tip(state, length + 1, since if state.status == before.status else length)
            self._observers.deliver(self._step_or_none)
        return step

    def finish(self) -> Step:
        """Go on to the stopping rule, or to a breakpoint, and return the last Step."""
        try:
            self._finishing = True
            with self._lock:  # An interrupt may have come between a step and its delivery.
                self._observers.deliver(self._step_or_none)
            while self._step_if_running():
                pass
        finally:
            self._finishing = False
            self._rest()
        return self._at(-1)

    def _step_if_running(self) -> bool:
        with self._lock:
            first = self._tip.length
            if self.status != "running":
                return False
            self.step()
            return not any(map(self._breaks_at, self._steps[first : self._tip.length]))

    def stop(self) -> None:
        """End the run where it is. An observer may call this."""
        self._stopped = self._stopped or self.status == "running"
        self._rest()

    def memberships(self, index: int = -1) -> Array:
        """q (n, k) from the latest E phase at that step; at the start, from the E to come."""
        q: Array = self._problem.data.chunks.rowwise(
            self._assigner(index), self._at(0).mixture.weights
        )
        return q

    def plan(self, index: int = -1) -> Array:
        """The transport plan π (n, k): the memberships times each row's share of the mass."""
        data = self._problem.data
        weights = 1 if data.chunks.weights is None else data.chunks.weights[:, None]
        plan: Array = self.memberships(index) * (weights / data.total_weight)
        return plan

    def cost(self, index: int = -1) -> Array:
        """The cost matrix (n, k): -log(ω p(x)), which is infinite for an emptied component."""
        mixture = self._at(index).mixture
        cost: Array = -self._problem.data.chunks.rowwise(mixture._joint(), mixture.weights)
        return cost

    def transport_objective(self, index: int = -1) -> float:
        """<cost, π> + λ H(π), with H(π) = Σ π (log π - 1), or else H(π) = Σ v Ω(q)."""
        step, data = self._at(index), self._problem.data
        energy = step.bound if step.free_energy is None else step.free_energy
        if type(self._problem.settings.regularizer) is not Entropy:
            return -energy
        if data.chunks.weights is None:
            return -energy - step.lam * (float(np.log(data.total_weight)) + 1)
        v = data.chunks.weights / data.total_weight
        return -energy + step.lam * (float(xlogy(v, v).sum()) - 1)

    def branch(self, index: int = -1, **changes: Any) -> "Run":
        """A new run that starts from the mixture at that step, at its own iteration 0.

        `changes` are parameters (`weights`, `means`, `covariances`, …) and settings (`lam`,
        `regularizer`, `covariance_type`, `fixed`, `min_variance`, `reg_covar`, `tol`, `max_iter`).
        """
        index = self._position(index)
        mixture, settings = self._at(index).mixture, self._problem.settings
        parameters = ("weights", *mixture._parameters)
        valid = (*parameters, *(name for name in SETTING_NAMES if name != "family"))
        for name in changes:
            _checks.option("The change", name, valid)
        start = edited(mixture, {name: changes.pop(name) for name in parameters if name in changes})
        settings = settings.changed(**{"lam": settings.lam.after(index // 3), **changes})
        problem = replace(self._problem, settings=settings, prior_bound=None)
        problem.check_size(len(start.weights))
        return Run(problem, conform(problem, start))

    def diagnose(self) -> Findings:
        """What is wrong with the run so far, as a list of Events. A healthy run has none."""
        tip, status, cached = self._tip, self.status, self._findings
        if cached is None or cached[0] != (tip.length, status):
            findings = diagnose(self._problem, self._steps[: tip.length], tip.state, status)
            cached = self._findings = (tip.length, status), findings
        return Findings(cached[1])

    def to_frame(self) -> "pd.DataFrame":
        """The history as a pandas frame, a row for each step."""
        return _display.history_frame(self.history)

    def __repr__(self) -> str:
        last = self._at(-1)
        return f"Run({self.status}, iteration {last.iteration}, {last.phase}, {last.mixture!r})"

    def _repr_html_(self) -> str:
        return _display.run_html(self.history, self.status, self._problem.data.columns)

    def _assigner(self, index: int) -> Callable[[Array], Array]:
        """From any rows to their memberships at that step."""
        basis = self._at(basis_of(self._position(index)))
        return basis.mixture._assigner(self._problem.settings.rule(basis.lam))

    def _position(self, index: int) -> int:
        length = self._tip.length
        if not -length <= operator.index(index) < length:
            raise IndexError(f"There is no step {index}: the history runs from 0 to {length - 1}.")
        return operator.index(index) % length

    def _at(self, index: int) -> Step:
        return self._steps[self._position(index)]

    def _step_or_none(self, index: int) -> Step | None:
        return self._steps[index] if index < self._tip.length else None

    def _breaks_at(self, step: Step) -> bool:
        return any(holds(step) for holds in self._breakpoints)

    def _rest(self) -> None:
        for callback in tuple(self._on_rest):
            callback()
