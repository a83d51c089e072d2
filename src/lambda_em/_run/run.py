"""One fit, phase by phase."""

import operator
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from scipy.special import xlogy

from .._common import checks
from .._common.callbacks import Callbacks
from .._common.typing import Array, Status
from .._common.work import complete
from .._core import components, scoring
from .._core.blas import single_threaded
from .._core.frames import by_name
from .._core.given import conform, edited
from .._core.iteration import State, advance, begin
from .._core.mixture import Mixture
from .._core.problem import SETTING_NAMES, Problem
from .._core.report import report
from .._core.step import EVENT_KINDS, Event, Step, basis_of
from .._diagnosis import Case
from .._diagnosis.examination import Examination
from ..exceptions import InputError, LambdaEMError
from ..regularizers import Entropy
from . import display
from .display import Findings
from .observers import Observers
from .settings import RunSettings

if TYPE_CHECKING:
    import pandas as pd

    from .._cures import Cure

#: How many steps observers may take in a chain after the end, before it counts as endless.
_MAX_CHAIN = 300


class Tip(NamedTuple):
    state: State
    length: int
    #: The step at which `state` took on its status, since a run can be stepped past its end.
    status_since: int = 0


class Run:
    """One fit, phase by phase. Get one from `LambdaEM.start` or `Run.branch`.

    It is a sequence of its Steps so far: `len(run)`, `run[i]`.
    """

    def __init__(self, problem: Problem, start: Mixture) -> None:
        state = begin(problem, start, watched=True)
        self._problem = problem
        self._steps = [report(problem, state)]
        # A step exists once the tip says so. That is one assignment, which no interrupt can split.
        self._tip = Tip(state, 1)
        self._stopped = False
        self._attach()

    def _attach(self) -> None:
        # JupyterLab may call a widget on a second thread while a cell steps the same run.
        self._lock = threading.RLock()
        self._observers = Observers()
        self._breakpoints: list[Callable[[Step], object]] = []
        self._on_rest: Callbacks[[]] = Callbacks()
        self._finishing = False
        self._chain = 0
        self._examination: Examination | None = None

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("_problem", "_tip", "_stopped")}
        return {**kept, "_steps": list(self.history)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach()

    def __len__(self) -> int:
        return self._tip.length

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Step, ...]: ...

    def __getitem__(self, index: int | slice) -> Step | tuple[Step, ...]:
        if isinstance(index, slice):
            return tuple(self._steps[i] for i in range(len(self))[index])
        return self._steps[position(self, index)]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.history)

    @property
    def settings(self) -> RunSettings:
        """What governs the iterations, and `n_components`, under the names of `LambdaEM`."""
        settings = self._problem.settings
        shown = {**settings.as_dict(), "lam": settings.lam.argument}
        return RunSettings(n_components=len(self[0].mixture.weights), **shown)

    @property
    def columns(self) -> tuple[str, ...] | None:
        """The names of the columns, if the data had any."""
        return self._problem.data.columns

    @property
    def X(self) -> Array:
        """The data, as read-only float64 (n, d), or the Dask array."""
        X: Array = self._problem.data.chunks.X
        return X

    @property
    def sample_weight(self) -> Array | None:
        weights = self._problem.data.chunks.weights
        return None if weights is None or self._problem.data.own_weights else weights.copy()

    @property
    def history(self) -> tuple[Step, ...]:
        """Every step so far, the start first."""
        return tuple(self._steps[: self._tip.length])

    @property
    def status(self) -> Status:
        """One of "running", "converged", "max_iter" and "stopped"."""
        return "stopped" if self._stopped else self._tip.state.status

    @property
    def ended_at(self) -> int | None:
        """The step at which it took on its status, if that is not "running"."""
        return {"running": None, "stopped": len(self) - 1}.get(self.status, self._tip.status_since)

    def observe(self, callback: Callable[[Step], object]) -> Callable[[], None]:
        """Call `callback` with each new Step. Returns a function that cancels this."""
        if not callable(callback):
            raise InputError(f"An observer must be a function of a Step, but it is {callback!r}.")
        return self._observers.add(callback, self._tip.length)

    def on_rest(self, callback: Callable[[], object]) -> Callable[[], None]:
        """Call `callback` after each `finish` or `stop`. Returns a function that cancels this."""
        if not callable(callback):
            raise InputError(f"on_rest takes a function of no arguments, but got {callback!r}.")
        return self._on_rest.add(callback)

    def break_on(self, condition: str | Callable[[Step], object]) -> Callable[[], None]:
        """Pause `finish` and the Stepper's Play at a kind of event, or where a function is true.

        Returns a function that removes the breakpoint.
        """
        if not callable(condition):
            checks.option("condition", condition, EVENT_KINDS, "a function of a Step")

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
            state = advance(self._problem, before, watched=True)
            step = report(self._problem, state, self._steps[length - 1])
            self._steps[length:] = [step]
            self._tip = Tip(state, length + 1, since if state.status == before.status else length)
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
            self._on_rest.call()
        return self[-1]

    def _step_if_running(self) -> bool:
        with self._lock:
            first = self._tip.length
            if self.status != "running":
                return False
            self.step()
            return not any(breaks_at(self, index) for index in range(first, len(self)))

    def stop(self) -> None:
        """End the run where it is. An observer may call this."""
        self._stopped = self._stopped or self.status == "running"
        self._on_rest.call()

    def memberships(self, index: int = -1, X: Any = None) -> Array:
        """q (n, k) from the latest E phase at that step; at the start, from the E to come.

        Given X, they are what that phase would give those rows.
        """
        basis = self[basis_of(position(self, index))]
        data = self._problem.data
        data = data if X is None else scoring.read_rows(basis.mixture, by_name(X, self.columns))
        return scoring.memberships(basis.mixture, data, self._problem.settings.rule(basis.lam))

    def plan(self, index: int = -1) -> Array:
        """The transport plan π (n, k): the memberships times each row's share of the mass."""
        data = self._problem.data
        weights = 1 if data.chunks.weights is None else data.chunks.weights[:, None]
        plan: Array = self.memberships(index) * (weights / data.total_weight)
        return plan

    def cost(self, index: int = -1) -> Array:
        """The cost matrix (n, k): -log(ω p(x)), which is infinite for an emptied component."""
        mixture = self[index].mixture
        cost: Array = -self._problem.data.chunks.rowwise(scoring.joint(mixture), mixture.weights)
        return cost

    def transport_objective(self, index: int = -1) -> float:
        """<cost, π> + λ H(π), with H(π) = Σ π (log π - 1), or else H(π) = Σ v Ω(q)."""
        step, data = self[index], self._problem.data
        energy = step.bound if step.free_energy is None else step.free_energy
        energy -= components.log_prior(step.mixture) / data.total_weight
        if type(self._problem.settings.regularizer) is not Entropy:
            return -energy
        if data.chunks.weights is None:
            return -energy - step.lam * (float(np.log(data.total_weight)) + 1)
        v = data.chunks.weights / data.total_weight
        return -energy + step.lam * (float(xlogy(v, v).sum()) - 1)

    def branch(self, index: int = -1, **changes: Any) -> "Run":
        """A new run that starts from the mixture at that step, at its own iteration 0.

        `changes` are parameters (`weights`, `means`, `covariances`, …) and settings (`lam`,
        `regularizer`, `covariance_type`, `fixed`, `min_variance`, `reg_covar`, `tol`, `max_iter`,
        `accelerate`).
        """
        index = position(self, index)
        mixture, settings = self[index].mixture, self._problem.settings
        parameters = ("weights", *components.parameters_of(mixture))
        valid = (*parameters, *(name for name in SETTING_NAMES if name != "family"))
        for name in changes:
            checks.option("The change", name, valid)
        edits = {name: changes.pop(name) for name in parameters if name in changes}
        start = edited(mixture, edits, self.columns)
        problem = self._problem.changed(**{"lam": settings.lam.after(index // 3), **changes})
        problem.check_size(len(start.weights))
        return Run(problem, conform(problem, start))

    def diagnose(self, search: bool = False) -> Findings:
        """What is wrong with the run so far, as a list of Events. A healthy run has none.

        With `search`, a run that has ended is also tested against the best fit that a search can
        find, which takes many times as long as the fit, and can give a `local_optimum`.
        """
        examination = examination_of(self)
        if checks.flag("search", search):
            single_threaded(complete)(examination.search())
        return Findings(
            (each.event for each in examination.findings(search)), search and examination.can_search
        )

    def cures(self, finding: Event) -> "list[Cure]":
        """The remedies for one of its findings that work, best first. Each one is tried."""
        from .._cures import Trials  # They are made of runs, so they stand above this module.

        return single_threaded(lambda: complete(Trials(self, finding).work()))()

    def to_frame(self) -> "pd.DataFrame":
        """The history as a pandas frame, a row for each step."""
        return display.history_frame(self.history)

    def __repr__(self) -> str:
        last = self[-1]
        return f"Run({self.status}, iteration {last.iteration}, {last.phase}, {last.mixture!r})"

    def _repr_html_(self) -> str:
        return display.run_html(self.history, self.status, self.columns)

    def _step_or_none(self, index: int) -> Step | None:
        return self._steps[index] if index < self._tip.length else None


def position(run: Run, index: int) -> int:
    """An index into the history, counted from the start."""
    length = len(run)
    if not -length <= operator.index(index) < length:
        raise IndexError(f"There is no step {index}: the history runs from 0 to {length - 1}.")
    return operator.index(index) % length


# What other parts of the package need of a run, and users do not.


def problem_of(run: Run) -> Problem:
    return run._problem  # noqa: SLF001 - for the analyses, which take the engine


def examination_of(run: Run) -> Examination:
    """Of the run as it stands. It is kept until the run changes."""
    tip, status = run._tip, run.status  # noqa: SLF001 - a diagnosis looks ahead from its state
    kept = run._examination  # noqa: SLF001 - so that no search is made twice
    if kept is None or kept.case.state is not tip.state or kept.case.status != status:
        steps = run[: tip.length]
        events = [event for step in steps for event in step.events]
        kept = Examination(Case(problem_of(run), steps, events, tip.state, status))
        run._examination = kept  # noqa: SLF001 - as above
    return kept


def case_of(run: Run) -> Case:
    return examination_of(run).case


def breaks_at(run: Run, index: int) -> bool:
    return any(holds(run[index]) for holds in run._breakpoints)  # noqa: SLF001 - Play obeys them


def is_finishing(run: Run) -> bool:
    return run._finishing  # noqa: SLF001 - a panel need not hurry, since a rest is sure to follow
