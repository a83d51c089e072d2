"""What a run reports."""

from dataclasses import dataclass, field, fields
from typing import Any

from .._common.typing import Phase
from .mixture import Mixture

PHASES: tuple[Phase, ...] = ("E", "W", "M")
EVENT_KINDS = ("collapsed", "emptied", "objective_fell", "floored")
#: What `audit` can say of somebody else's EM.
AUDIT_KINDS = ("wrong_update", "variant", "wrong_likelihood")


def _restore(self: Any, values: list[Any]) -> None:
    """Unpickle. An older release stored fewer fields, and the others take their defaults."""
    for i, each in enumerate(fields(self)):
        object.__setattr__(self, each.name, values[i] if i < len(values) else each.default)


@dataclass(frozen=True, slots=True)
class Event:
    """Something that went wrong: one of a Step's `events`, or a finding of `Run.diagnose`."""

    kind: str
    iteration: int
    phase: Phase
    component: int | None
    message: str
    #: The evidence: positions of the rows and of the columns at fault, if any are.
    rows: tuple[int, ...] = field(default=(), repr=False)
    columns: tuple[int, ...] = ()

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
    #: Whether this M took a longer stride than its own, under `accelerate`. G may then fall.
    extrapolated: bool = False

    def __repr__(self) -> str:
        energy = "" if self.free_energy is None else f"G={self.free_energy:.6f}, "
        events = "".join(f", {event.kind}" for event in self.events)
        events += ", extrapolated" * self.extrapolated
        return (
            f"Step(iteration={self.iteration}, phase={self.phase!r}, lam={self.lam:g}, "
            f"{energy}B={self.bound:.6f}, L={self.log_likelihood:.6f}{events})"
        )


# After the classes are made, since some versions of `dataclass` would replace it.
for _class in (Event, Step):
    setattr(_class, "__setstate__", _restore)  # noqa: B010


def index_of(iteration: int, phase: Phase) -> int:
    return 0 if phase == "start" else 3 * iteration - 2 + PHASES.index(phase)


def basis_of(index: int) -> int:
    """The step whose mixture gave the memberships in force at `index`: its E, or the start."""
    return index - (index - 1) % 3 if index else 0
