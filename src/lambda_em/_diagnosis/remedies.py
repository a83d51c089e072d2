"""A change that might cure a finding, and the changes that suit more than one kind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._common.checks import name_columns, name_some
from .._engine import split_merge
from .._engine.mixture import Mixture
from ..families._collapse import Alternative

if TYPE_CHECKING:
    from .case import Case


@dataclass(frozen=True)
class Edit:
    """A change to the data."""

    rows_out: tuple[int, ...] = ()
    columns_out: tuple[int, ...] = ()
    #: For each column, the value that becomes 1, while its other one becomes 0.
    ones: tuple[float, ...] = ()
    #: Values that become missing cells, each with the columns in which it does.
    missing: tuple[tuple[float, tuple[int, ...]], ...] = ()
    #: The columns that are replaced by their logarithms.
    logs: tuple[int, ...] = ()
    #: The rows whose known labels are dropped.
    labels_out: tuple[int, ...] = ()


@dataclass(frozen=True)
class Remedy:
    title: str
    #: Arguments of `LambdaEM`. Its other settings are the run's.
    arguments: Mapping[str, Any] = field(default_factory=dict)
    #: With None, the model gets the default start.
    start: Mixture | None = None
    edit: Edit | None = None


def removing(case: "Case", which: Sequence[int], title: str = "") -> Iterator[Remedy]:
    known = case.problem.data.known
    if known and min(which) < known.least_k:  # The components after it would change their numbers.
        return
    if start := split_merge.without(case.state.mixture, which):
        yield Remedy(title or f"Remove {name_some('component', which)}", start=start)


def reseeding(case: "Case", which: Sequence[int], title: str = "") -> Iterator[Remedy]:
    if len(which) < case.k:
        start = split_merge.reseeded(case.for_trials, case.state.mixture, which)
        yield Remedy(title or f"Re-seed {name_some('component', which)}", start=start)


def restarting() -> Iterator[Remedy]:
    yield Remedy("Start afresh")


def fewer(case: "Case", k: int) -> Iterator[Remedy]:
    if 0 < k < case.k:
        yield Remedy(f"Use n_components={k}", {"n_components": k})


def using(alternatives: Iterable[Alternative]) -> Iterator[Remedy]:
    """The other models that a family suggests."""
    for each in alternatives:
        title = f"Use {title_for(each)}"
        if each.ones:
            title += ", on columns of 0 and 1"
        yield Remedy(title, each.arguments, edit=Edit(ones=each.ones) if each.ones else None)


def title_for(alternative: Alternative) -> str:
    pairs = alternative.arguments.items()
    return alternative.title or ", ".join(f"{name}={value!r}" for name, value in pairs)


def at_lam(case: "Case", lam: float | list[float], title: str = "") -> Iterator[Remedy]:
    if lam != case.state.lam:
        yield Remedy(title or f"Use lam={lam:g}", {"lam": lam}, case.steps[0].mixture)


def annealing(case: "Case") -> Iterator[Remedy]:
    last, warm = case.state.lam, 1.5 * max(case.state.lam, 1)
    schedule = [round(warm + (last - warm) * i / 5, 3) for i in range(5) for _ in range(4)]
    yield from at_lam(case, [*schedule, last], f"Anneal λ from {warm:g} to {last:g}")


def leaving_out(case: "Case", columns: Sequence[int]) -> Iterator[Remedy]:
    data = case.problem.data
    if 0 < len(columns) < data.chunks.shape[1]:
        edit = Edit(columns_out=tuple(columns))
        yield Remedy(f"Leave out {name_columns(columns, data.columns)}", edit=edit)


def patient_settings(tol: float, max_iter: int) -> dict[str, Any]:
    """Settings that take a run all the way to its optimum, however slowly it converges."""
    return {"tol": tol, "accelerate": True, "max_iter": max(max_iter, 5000)}
