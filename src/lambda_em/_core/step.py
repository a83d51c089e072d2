"""What a run reports."""

from dataclasses import dataclass

from .._typing import Phase
from .mixture import Mixture

PHASES: tuple[Phase, ...] = ("E", "W", "M")
EVENT_KINDS = ("collapsed", "emptied", "objective_fell")


@dataclass(frozen=True, slots=True)
class Event:
    """Something that went wrong: one of a Step's `events`, or a finding of `Run.diagnose`."""

    kind: str
    iteration: int
    phase: Phase
    component: int | None
    message: str

    @property
    def index(self) -> int:
        """The position of its step in the run's history."""
        return index_of(self.iteration, self.phase)

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


@dataclass(frozen=True, slots=True, repr=False)
class Step:
    """A run just after one phase. The three values are averages per point."""

    iteration: int
    phase: Phase
    lam: float
    mixture: Mixture
    #: G, with the memberships of the latest E phase; None at the start.
    free_energy: float | None
    #: B, of Proposition 2.
    bound: float
    #: L.
    log_likelihood: float
    events: tuple[Event, ...] = ()

    def __repr__(self) -> str:
        energy = "" if self.free_energy is None else f"G={self.free_energy:.6f}, "
        events = "".join(f", {event.kind}" for event in self.events)
        return (
            f"Step(iteration={self.iteration}, phase={self.phase!r}, lam={self.lam:g}, "
            f"{energy}B={self.bound:.6f}, L={self.log_likelihood:.6f}{events})"
        )


def index_of(iteration: int, phase: Phase) -> int:
    return 0 if phase == "start" else 3 * iteration - 2 + PHASES.index(phase)


def basis_of(index: int) -> int:
    """The step whose mixture gave the memberships in force at `index`: its E, or the start."""
    return index - (index - 1) % 3 if index else 0
