"""What can go wrong in a phase, and the words for it.

A message gives the cause that holds. It advises nothing: `Run.cures` tries remedies first.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._common.checks import count, effective_count, listing, name_columns, name_some, sentence
from .._common.typing import Array, Phase
from ..exceptions import CollapseError
from ..families._base import Update, few_rows
from . import spans
from .causes import Cause, causes_of
from .emptiness import OUT_OF_REACH, Emptied, Reason
from .problem import Problem
from .step import Event

if TYPE_CHECKING:
    from .iteration import State


def arrivals(problem: Problem, was_floored: Array, floored: Array) -> Array:
    """For each component, whether it has just reached the floor."""
    # Once on the floor with all the others, a component can still collapse on its own.
    flat = problem.flatness[0]
    return np.asarray((floored > 0) & (was_floored == 0) | (floored > flat) & (was_floored <= flat))


def after_m(problem: Problem, state: "State", update: Update) -> tuple[Event, ...]:
    """The components that this update puts on the floor. With none to hold one up, it raises."""
    floored, broken = update.floored, update.broken
    # count_nonzero is several times quicker than any(), on so few values.
    if not (np.count_nonzero(floored) or np.count_nonzero(broken)):
        return ()
    # A starved component may rest on the floor. That is a collapse only once it holds rows.
    was_floored, fed = state.floored.copy(), ~state.is_empty
    was_floored[list(state.recovered)] = 0
    if broken.any() and not (broken & fed).any():
        first = next(each for each in state.emptied if broken[each.component])
        event = emptied(problem, state.mass, [first], state.iteration, halts=True)
        raise CollapseError(event.message, event.component)
    new = fed & (broken if broken.any() else arrivals(problem, was_floored, floored))
    if not new.any():
        return ()
    # The cause for a covariance that all components share is told from the rows of them all.
    which = np.flatnonzero(fed if problem.settings.kind == "tied" else new).tolist()
    causes = causes_of(problem, state.basis, state.lam, floored, which)
    found = tuple(
        on_floor(problem, state.iteration, state.mass, [cause])
        for cause in causes
        if new[cause.component]
    )
    if broken.any():
        raise CollapseError(found[0].message, found[0].component)
    return found


def on_floor(
    problem: Problem,
    iteration: int,
    mass: Array,
    causes: Sequence[Cause],
    phase: Phase = "M",
    exactly: bool = True,
    later: bool = False,
) -> Event:
    """One event for components that have one cause.

    They got there `exactly` at that iteration, or else by then. The mass and the causes are those
    of that iteration, or else of a `later` one.
    """
    which, name = [cause.component for cause in causes], causes[0].name
    who, one = name_some("component", which).capitalize(), len(which) == 1
    rows = tuple(np.unique(np.concatenate([cause.held.rows for cause in causes])).tolist())
    columns = tuple(sorted({c for cause in causes for c in cause.columns}))
    when = f"{'at' if exactly and name != 'needle' else 'by'} iteration {iteration}"
    if name == "floor":
        message = (
            f"{who} reached the floor {when}. That is no collapse: "
            f"the rows have a spread of their own, but in some direction it is less than "
            f"{_floor(problem)}, so the fit is wider there than they are."
        )
        return Event("floored", iteration, phase, which[0], message, rows)
    verb = "nearly collapsed" if name == "needle" else "collapsed"
    having = f"and now {'has' if one else 'have'}" if later else "with"
    message = f"{who} {verb} {when}, {having} {_effective_counts(problem, mass, which)}. "
    message += sentence(_why(problem, causes, rows, columns))
    counts = mass * problem.data.total_weight
    if name != "two values" and any(c.own_mass < 0.9 * counts[c.component] for c in causes):
        message += f" The rest of {'its' if one else 'their'} mass is small shares of other rows."
    if name != "needle" or not (problem.settings.min_variance or problem.settings.reg_covar):
        message += " " + sentence(_support(problem, "it" if one else "them"))
    rows = () if name == "two values" else rows
    return Event("collapsed", iteration, phase, which[0], message, rows, columns)


def _effective_counts(problem: Problem, mass: Array, which: Sequence[int]) -> str:
    total = problem.data.total_weight
    counts = listing([effective_count(mass[j] * total) for j in which])
    if total < problem.data.n_counted / 2:  # Weights that are shares make any count look small.
        counts += f" out of {effective_count(total)}"
    return f"effective counts of {counts}" if len(which) > 1 else f"an effective count of {counts}"


def _why(
    problem: Problem, causes: Sequence[Cause], rows: Sequence[int], columns: Sequence[int]
) -> str:
    one = len(causes) == 1
    its = "its rows" if one else "the rows of each"
    where = name_columns(columns, problem.data.columns)
    match causes[0].name:
        case "flat data":
            return f"there is no spread in some direction, because {problem.flatness[1]}"
        case "two values":
            return (
                f"the columns of X take only two values each, so {its} can agree exactly in some, "
                f"which the {problem.settings.family.name} family cannot describe"
            )
        case "one point":
            return _one_point(causes, rows)
        case "few rows":
            return _few_rows(problem, causes, where)
        case "tied":
            return _tied(problem, causes, columns, where)
        case "dependent":
            same = all(cause.columns == tuple(columns) for cause in causes)
            but = ", wherever they are all observed" if _has_gaps(causes) else ""
            return f"among {its}, {'' if same else 'some of '}{where} are linearly dependent{but}"
    few = all(len(cause.held.X) < few_rows(problem.sample.X.shape[1]) for cause in causes)
    return (
        f"{its} {'are few, and ' if few else ''}line up or huddle so that it is over thirty times "
        "narrower than is usual, which flatters the likelihood"
    )


def _has_gaps(causes: Sequence[Cause]) -> bool:
    """Whether any has a missing cell in the columns at fault."""
    return any(
        not spans.observed_cells(cause.held)[:, list(cause.columns)].all() for cause in causes
    )


def _one_point(causes: Sequence[Cause], rows: Sequence[int]) -> str:
    holds, named = f"{'it' if len(causes) == 1 else 'each'} holds only", name_some("row", rows)
    seen = [spans.observed_cells(cause.held) for cause in causes]
    if any((cells != cells[0]).any() for cells in seen):  # Rows with different gaps are no copies.
        return (
            f"{holds} rows that, given their gaps, have at most one value in each column: {named}"
        )
    single = [len(cause.held.X) == 1 for cause in causes]
    if all(single):
        return f"{holds} a single row: {named}"
    return f"{holds} {'a single row, or ' if any(single) else ''}copies of one row: {named}"


def _few_rows(problem: Problem, causes: Sequence[Cause], where: str) -> str:
    first, one = causes[0], len(causes) == 1
    if first.columns and not one:
        return f"in each, too few rows are observed together in some of {where} to span them"
    if first.columns:
        block = spans.complete_in(first.held, np.array(first.columns))
        n = block.n_distinct
        rows = count(n, "different row" if n < len(block.X) else "row")
        return (
            f"it has only {rows} with no gap in {where}, which cannot span "
            f"{len(first.columns):,} columns"
        )
    n = max(spans.count_different(cause.held) for cause in causes)
    rows = count(n, "different row" if any(n < len(cause.held.X) for cause in causes) else "row")
    columns = count(int((~problem.sample.constant).sum()), "column")
    if one:
        return f"its {rows} cannot span {columns}"
    return f"each has at most {rows}, which cannot span {columns}"


def _tied(problem: Problem, causes: Sequence[Cause], columns: Sequence[int], where: str) -> str:
    one, mostly = len(causes) == 1, any(cause.mostly for cause in causes)
    its = "its rows" if one else "the rows of each"
    if len(columns) > 1:
        where = f"{'each' if one else 'some'} of {where}"
    seen = spans.observed_cells(causes[0].held)[:, list(causes[0].columns)]
    if one and not mostly and len(seen) > 1 and seen.sum(axis=0).max() == 1:
        return f"only one of its rows is observed in {where}"
    but = ", wherever it is observed" if _has_gaps(causes) else ""
    if mostly:
        weighted = problem.data.chunks.weights is not None and not problem.data.own_weights
        its = f"{'by weight, ' if weighted else ''}nearly all {its}"
        # The rows on record are those with the value, so they do not show whether others lack it.
        but = ", wherever it is observed" if problem.data.has_gaps else ""
    if len(columns) > 1:
        return f"{its} share one value in {where}{but}"
    values = listing([f"{cause.held.X[0, columns[0]]:g}" for cause in causes])
    levels = int(problem.sample.levels[columns[0]])
    few = f", which takes only {levels} values" if levels <= 20 and not problem.is_sampled else ""
    return f"{its} share one value ({values}) in {where}{few}{but}"


def _support(problem: Problem, it: str) -> str:
    settings = problem.settings
    if "moments" in settings.family._parameter_names:
        return f"{settings.family!r} has no finite parameters for {it}"
    if settings.reg_covar:
        holder = f"only reg_covar={settings.reg_covar:g} holds {it} up"
    elif settings.min_variance == 0:
        holder = f"min_variance=0 leaves no floor to hold {it} up"
    else:
        holder = f"only the variance floor holds {it} up"
    return f"the likelihood has no limit there, and {holder}"


def _floor(problem: Problem) -> str:
    settings = problem.settings
    if not problem.variance_floor:
        return f"the {settings.family.name} family allows"
    if settings.reg_covar == problem.variance_floor:
        return f"reg_covar={settings.reg_covar:g} adds"
    if settings.min_variance == "auto":
        return "min_variance='auto' allows, which is a ten-thousandth of each column's spread"
    return f"your min_variance={settings.min_variance:g} allows"


def emptied(
    problem: Problem,
    mass: Array,
    group: Sequence[Emptied],
    now: int | None = None,
    halts: bool = False,
) -> Event:
    """One event for components that lost their rows for one reason: all of their mass, or nearly.

    `mass` is that of the iteration `now`, if that is later. It `halts` the run if the next M phase
    cannot be done with so little.
    """
    which, last = [each.component for each in group], max(group, key=lambda each: each.iteration)
    one, starved = len(which) == 1, bool(mass[which].any())
    who = f"{name_some('component', which).capitalize()} {'is' if one else 'are'}"
    why = _why_empty(problem, last.reason, len(mass), one, starved)
    if not starved:
        message = f"{who} empty from iteration {last.iteration}: {why}."
    elif now is None or now == last.iteration:  # It can still recover.
        counts = _effective_counts(problem, mass, which)
        message = f"{who} as good as empty at iteration {last.iteration}, with {counts}: {why}."
    else:
        message = (
            f"{who} as good as empty from iteration {last.iteration}: {why}. At iteration {now} "
            f"{'it has' if one else 'they have'} {_effective_counts(problem, mass, which)}."
        )
    if halts:
        lacking = (
            f"{problem.settings.family!r} has no finite parameters for it"
            if "moments" in problem.settings.family._parameter_names
            else "min_variance=0 leaves no floor to stand in for one"
        )
        message += f" So small a share has no spread, and {lacking}."
    return Event("emptied", last.iteration, last.phase, which[0], message)


def _why_empty(problem: Problem, reason: Reason, k: int, one: bool, starved: bool) -> str:
    """In the past tense, since the components may have moved by the time that this is read."""
    it, them = ("it", "it") if one else ("they", "them")
    match reason:
        case "few rows":
            X = "the sample that the start is made from" if problem.is_sampled else "X"
            filled = "with its gaps filled, " if problem.data.has_gaps else ""
            weighted = problem.data.n_counted < problem.data.chunks.shape[0]
            return (
                f"{filled}{X} has fewer distinct rows {'that count ' if weighted else ''}"
                f"({problem.sample.n_distinct}) than the {k} components asked for"
            )
        case "no weight":
            return f"{it} started with {'next to no' if starved else 'no'} weight"
        case "far":
            return f"{it} lay over {OUT_OF_REACH} standard deviations from every row"
        case "light rows":
            return f"the only rows that suited {them} have next to no sample_weight"
        case "shared" if starved:
            return f"the rows that suited {them} were shared with other components"
        case "shared":
            return (
                f"the rows that suited {them} suited another component just as well, and a tie "
                "goes to the first"
            )
    return "every row was likelier to belong to another component"


def objective_fell(problem: Problem, iteration: int, fall: float) -> Event:
    settings = problem.settings
    parts = settings.family, settings.regularizer
    own = [repr(part) for part in parts if not type(part).__module__.startswith("lambda_em.")]
    if settings.reg_covar:
        why = f"reg_covar={settings.reg_covar:g} is added after each M phase, which then maximises "
        why += "nothing"
    elif own:
        why = f"exact phases cannot lower it, so the formulas of {listing(own)} do not agree"
    else:
        why = "exact phases cannot lower it, but float64 has run out of digits on these rows"
    return fall_event(iteration, fall, why)


def fall_event(iteration: int, fall: float, why: str) -> Event:
    """B is measured at each E phase, so a fall is seen at the one after the update that made it."""
    between = f"from iteration {iteration - 1} to iteration {iteration}"
    message = f"The objective B fell by {fall:.3g} {between}: {why}."
    return Event("objective_fell", iteration, "E", None, message)
