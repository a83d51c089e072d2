"""Going through a trace to its first fault, and the words for that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._common.blas import single_threaded
from ..._common.causes import Cause
from ..._common.checks import listing, name_columns, sentence
from ..._common.quiet import quietly
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ..._engine.starts import choose_start
from ..._engine.step import Event
from ...exceptions import InputError
from ...families._auditing import Values
from .matching import Transition, count_departures, mixture_of
from .redo import Recipe
from .trace import Reading

#: A recipe that explains one iteration is also tried on up to so many on either side.
_AROUND = 3


@dataclass
class Verdict:
    #: The states, as far as they are valid.
    mixtures: list[Mixture]
    #: The iterations that are not the exact EM's.
    inexact: set[int] = field(default_factory=set)
    events: list[Event] = field(default_factory=list)
    #: Whether the next state is right, and invalid only because a component has collapsed.
    collapses: bool = False


@single_threaded
@quietly
def best_reading(problem: Problem, readings: Iterator[Reading]) -> tuple[Reading, Verdict]:
    """The plain reading and its verdict, unless another reading makes every iteration exact."""
    plain = next(readings)
    verdict = _examine(problem, plain)
    for other in readings if verdict.inexact else ():
        second = _examine(problem, other)
        if len(second.mixtures) > 1 and not (second.inexact or second.events):
            if other.note:
                second.events.append(Event("variant", 0, "start", None, other.note))
            return other, second
    return plain, verdict


def _examine(problem: Problem, trace: Reading) -> Verdict:
    verdict, flaw = _valid_part(problem, trace)
    last = len(verdict.mixtures) - (not flaw)
    if verdict.events and not last:
        return verdict

    def transition(t: int) -> Transition:
        return Transition(problem, trace, t, verdict.mixtures[t - 1])

    recipe: Recipe = []
    variant = wrong = None
    if set(trace.shared) >= set(trace.states[0]) - problem.settings.fixed != set():
        wrong = Event(
            "wrong_update", 1, "W", None, _in_place(trace.shared), cause="overwritten_history"
        )
    for t in range(1, last + 1):
        now = transition(t)
        if now.is_exact():
            continue
        verdict.inexact.add(t)
        if wrong or (recipe and now.matches(recipe)):
            continue
        others = [
            transition(s) for s in range(max(t - _AROUND, 1), min(t + _AROUND, last) + 1) if s != t
        ]
        found = _likeliest(list(now.recipes()), others)
        if found is None or any(departure.mend for departure in found):
            wrong = _wrong_update(
                problem, trace, now, recipe, found, others, flaw if t == last else ""
            )
        else:
            recipe, variant = found, variant or _variant(now, found)
    if flaw and not wrong:
        verdict.collapses = "positive" in flaw and _is_finite(trace.states[last])
        wrong = None if verdict.collapses else _broken(transition(last), flaw)
    elif flaw and wrong and wrong.iteration < last:
        words = f"{wrong.message} The run ends at iteration {last}, whose state is broken: {flaw}"
        wrong = replace(wrong, message=words)
    verdict.events += [event for event in (variant, wrong) if event]
    return verdict


def _valid_part(problem: Problem, trace: Reading) -> tuple[Verdict, str]:
    """A verdict with the states as far as they are valid, and the flaw of the first that is not."""
    verdict, start = Verdict([]), trace.states[0]
    if flaw := _flaw(problem, trace, start):
        start = start | {"weights": start["weights"] / start["weights"].sum()}
        hopeless = _flaw(problem, trace, start)
        words = f"The start, at iteration 0, is broken: {flaw} "
        if hopeless:
            words += "Nothing can be checked from there, so the run shows a default start instead."
            k, rng = len(start["weights"]), np.random.RandomState(0)
            event = Event("wrong_update", 0, "start", None, words, cause="invalid_state")
            return Verdict([choose_start(problem, k, "kmeans", rng)], events=[event]), ""
        words += "The run shows them divided by their sum."
        verdict.events.append(Event("wrong_update", 0, "start", None, words, cause="invalid_state"))
    for state in [start, *trace.states[1:]]:
        if flaw := _flaw(problem, trace, state):
            return verdict, flaw
        verdict.mixtures.append(mixture_of(problem, trace, state))
    return verdict, ""


def _is_finite(state: Values) -> bool:
    return all(np.isfinite(value).all() for value in state.values())


def _flaw(problem: Problem, trace: Reading, state: Values) -> str:
    for name, value in state.items():
        if not np.isfinite(value).all():
            j = int(np.argwhere(~np.isfinite(value))[0, 0])
            what = "NaN" if np.isnan(value[j]).any() else "infinity"
            return f"its {name} hold {what}, first for component {j}."
    try:
        mixture_of(problem, trace, state)
    except InputError as error:
        return f"its {str(error).split('. ')[0].removesuffix('.')}.".replace(
            "covariances is", "covariance is"
        )
    return ""


def _likeliest(
    recipes: list[Recipe], others: Sequence[Transition], whole: bool = True
) -> Recipe | None:
    """The recipe that explains most of the other iterations too.

    A tie goes to the shortest, and then to the one with the fewest mistakes.
    """

    def rank(recipe: Recipe) -> tuple[int, int, int]:
        misses = sum(not other.matches(recipe, whole) for other in others)
        return misses, count_departures(recipe), sum(bool(each.mend) for each in recipe)

    return min(sorted(recipes, key=count_departures)[:40], key=rank, default=None)


def _what(recipe: Recipe) -> str:
    return "; and ".join(dict.fromkeys(each.words for each in recipe if each.words))


def _variant(now: Transition, recipe: Recipe) -> Event:
    words = f"From iteration {now.iteration} this is a known variant of EM, and no mistake: "
    return Event("variant", now.iteration, "M", None, f"{words}{_what(recipe)}.")


def _in_place(names: Sequence[str]) -> str:
    return (
        f"From iteration 1, every state of the trace holds the same array of {listing(names)}, so "
        "changing it in place has overwritten the history. Append copies, such as means.copy()."
    )


def _broken(now: Transition, flaw: str) -> Event:
    now.redo()
    words = f"The state after iteration {now.iteration} is broken: {flaw}"
    empty = np.flatnonzero(now.redo.mass < 1e-13).tolist()
    if empty:
        words += f" Component {empty[0]} received no mass, so its sums are divided by 0. Keep its "
        words += "parameters as they were."
    return Event(
        "wrong_update",
        now.iteration,
        "M",
        empty[0] if empty else None,
        words,
        cause="invalid_state",
    )


def _wrong_update(
    problem: Problem,
    trace: Reading,
    now: Transition,
    accepted: Recipe,
    found: Recipe | None,
    others: Sequence[Transition],
    flaw: str,
) -> Event:
    # Beside a mistake there may be a variant, and what that changes is not wrong.
    accepted = [each for each in found if not each.mend] if found else accepted
    cells, t = now.wrong_cells(accepted), now.iteration
    cells = cells if any(each.any() for each in cells.values()) else now.wrong_cells(accepted := [])
    name = next(name for name, wrong in cells.items() if wrong.any())
    sound, cell = (
        list(cells)[: list(cells).index(name)],
        tuple(np.argwhere(cells[name])[0].tolist()),
    )
    is_named = name in ("weights", *problem.settings.family._parameters_by_column)
    entry = name.removesuffix("s") if is_named else "entry"
    theirs, ours = _apart(now.theirs[name][cell], now.redo(accepted)[name][cell])
    words = f"Up to iteration {t - 1} all is right. " if t > 1 else ""
    words += f"At iteration {t} "
    words += f"the {listing(list(map(_plural, sound)))} are right, but " if sound else ""
    words += f"the {_plural(name)} are {'not' if sound else 'wrong'}: the {entry} of "
    words += (
        f"component {cell[0]}{_place(problem, name, cell[1:])} is {theirs}, where {ours} is right. "
    )
    if flaw:
        words += f"That state is broken: {flaw} "
    is_later = name in trace.auditing.later_parameters
    partial = None if found or is_later else _likeliest(list(now.beginnings()), others, False)
    named = found or (partial if partial and any(each.mend for each in partial) else None)
    shared = [each for each in trace.shared if each not in problem.settings.fixed]
    # An overwritten history can match some recipe by chance, but not at every iteration.
    holds = named and all(other.matches(named, bool(found)) for other in others)
    cause: Cause | None = None
    if shared and not holds and not is_later:
        cause, words = "overwritten_history", _in_place(shared)
    elif named:
        cause = "known_mistake"
        mends = dict.fromkeys(each.mend for each in named if each.mend)
        words += f"{'They' if found else 'The weights and means'} match a known mistake: "
        words += f"{_what([each for each in named if each.mend])}. Use {'; and '.join(mends)}."
        if variants := _what([each for each in named if not each.mend]):
            words += f" Besides, and no mistake: {variants}."
    else:
        words += sentence("no mistake that is known here gives these numbers")
    return Event("wrong_update", t, "W" if name == "weights" else "M", cell[0], words, cause=cause)


def _plural(name: str) -> str:
    """A family of the user's own may name a parameter in the singular."""
    return name if name.endswith("s") else f"values of {name}"


def _place(problem: Problem, name: str, cell: tuple[int, ...]) -> str:
    if cell and name not in problem.settings.family._parameters_by_column:
        return f" at position {', '.join(map(str, cell))}"
    if not cell or problem.data.chunks.shape[1] == 1:
        return ""
    return f" in {name_columns(sorted(set(cell)), problem.data.columns)}"


def _apart(a: float, b: float) -> tuple[str, str]:
    """Two numbers as text, with enough digits to tell them apart."""
    pairs = ((f"{a:.{digits}g}", f"{b:.{digits}g}") for digits in range(4, 18))
    return next((pair for pair in pairs if pair[0] != pair[1]), (str(a), str(b)))
