"""Where a branch began and what was changed there, which give its name and its first caption."""

from dataclasses import dataclass, replace

from .._common import checks
from .._engine.step import Step


@dataclass(frozen=True)
class Changes:
    """What the user altered at one step. The sets hold the numbers of components."""

    lam: float | None = None
    moved: frozenset[int] = frozenset()
    reshaped: frozenset[int] = frozenset()
    #: Empty components that were given a weight again.
    revived: frozenset[int] = frozenset()
    #: The number of points, if some were drawn or erased.
    points: int | None = None
    #: Words for the covariance form, if another was chosen.
    form: str = ""

    def followed_by(self, later: "Changes") -> "Changes":
        return Changes(
            self.lam if later.lam is None else later.lam,
            self.moved | later.moved,
            self.reshaped | later.reshaped,
            self.revived | later.revived,
            self.points if later.points is None else later.points,
            later.form or self.form,
        )

    def __str__(self) -> str:
        parts = [] if self.lam is None else [f"λ = {self.lam:g}"]
        parts += [self.form] if self.form else []
        for noun, which, verb in (
            ("mean", self.moved, "moved"),
            ("ellipse", self.reshaped, "reshaped"),
            ("weight", self.revived, "reset"),
        ):
            if which:
                parts.append(f"{checks.name_some(noun, sorted(which))} {verb}")
        if self.points is not None:
            parts.append(f"data redrawn ({self.points:,} points)")
        return ", ".join(parts)


@dataclass(frozen=True)
class Origin:
    """The default is the origin of the first run."""

    #: The name of a run that has a start of its own, such as "New start" or a cure's title.
    title: str = ""
    is_cure: bool = False
    #: For a run that took off from a step of another: that run's number in the Branch menu, and
    #: the step. `iteration` includes the iterations that came before that run's own start.
    parent: int = 1
    iteration: int = 0
    phase: str = "start"
    changes: Changes = Changes()

    def branched(self, number: int, step: Step, changes: Changes) -> "Origin":
        """The origin of a branch from a step of this run, whose number is given."""
        if step.phase == "start":  # No step lies between the earlier changes and these.
            return replace(self, changes=self.changes.followed_by(changes))
        iteration = self.iteration + step.iteration
        return Origin(parent=number, iteration=iteration, phase=step.phase, changes=changes)

    @property
    def label(self) -> str:
        """The name in the Branch menu."""
        changes = str(self.changes)
        if self.title:
            return f"{self.title}; {changes}" if changes else self.title
        if not changes:
            return "First run"
        # Of the words that can come first, λ alone must keep its case.
        first = changes[0] if self.changes.lam is not None else changes[0].upper()
        return f"{first}{changes[1:]} at {self._place()}"

    @property
    def caption(self) -> str:
        """What is said of the run's step 0."""
        if self.title:
            return f"Start of {'a cure' if self.is_cure else 'another run'}: {self.label}."
        if changes := str(self.changes):
            return f"Branched at {self._place()}: {changes}."
        # Even the first run may continue an earlier fit, so its start is not called a guess.
        return "Start: EM begins from these components, and no point is assigned yet."

    def _place(self) -> str:
        if self.phase == "start":
            return "the start"
        place = f"iteration {self.iteration}"
        if self.phase != "M":
            place += f" (after {'E' if self.phase == 'E' else 'Weights'})"
        return place if self.parent == 1 else f"{place} of branch {self.parent}"
