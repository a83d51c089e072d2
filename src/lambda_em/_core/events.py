"""What can go wrong in a phase, and the words for it.

A message gives the cause that holds. It advises nothing: `Run.cures` tries remedies first.
"""

from collections.abc import Sequence

import numpy as np

from .._common.checks import count, effective_count, listing, name_columns, name_some, sentence
from .._common.typing import Array, Phase
from ..exceptions import CollapseError
from ..families._base import Update
from . import components
from .causes import Cause, causes_of
from .mixture import Mixture
from .problem import Problem
from .step import Event

#: A component that is this many of its own deviations from every row started out of reach.
_OUT_OF_REACH = 4


def at_start(problem: Problem, start: Mixture) -> tuple[Event, ...]:
    empty = np.flatnonzero(start.weights == 0).tolist()
    return tuple(emptied(problem, start, 0, "start", [j]) for j in empty)


def after_w(
    problem: Problem, basis: Mixture, iteration: int, old_mass: Array, mass: Array
) -> tuple[Event, ...]:
    lost = np.flatnonzero((mass == 0) & (old_mass > 0)).tolist()
    return tuple(emptied(problem, basis, iteration, "W", [j]) for j in lost)


def after_m(
    problem: Problem,
    basis: Mixture,
    lam: float,
    iteration: int,
    mass: Array,
    was_floored: Array,
    update: Update,
) -> tuple[Event, ...]:
    """The components that have just reached the floor. With none to hold one up, it raises."""
    floored, broken = update.floored, update.broken
    # count_nonzero is several times quicker than any(), on so few values.
    if not (np.count_nonzero(floored) or np.count_nonzero(broken)):
        return ()
    # Once on the floor with all the others, a component can still collapse on its own.
    flat = problem.flatness[0]
    new = (floored > 0) & (was_floored == 0) | (floored > flat) & (was_floored <= flat)
    which = np.flatnonzero(broken if broken.any() else new).tolist()
    causes = causes_of(problem, basis, lam, floored, which)
    found = tuple(on_floor(problem, iteration, mass, [cause]) for cause in causes)
    if broken.any():
        raise CollapseError(found[0].message, found[0].component)
    return found


def on_floor(
    problem: Problem, iteration: int, mass: Array, causes: Sequence[Cause], phase: Phase = "M"
) -> Event:
    """One event for components that have one cause."""
    which, name = [cause.component for cause in causes], causes[0].name
    who = name_some("component", which)
    rows = tuple(np.unique(np.concatenate([cause.held.rows for cause in causes])).tolist())
    columns = tuple(sorted({c for cause in causes for c in cause.columns}))
    if name == "floor":
        message = (
            f"{who.capitalize()} reached the floor at iteration {iteration}. That is no collapse: "
            f"the rows have a spread of their own, but in some direction it is less than "
            f"{_floor(problem)}, so the fit is wider there than they are."
        )
        return Event("floored", iteration, phase, which[0], message, rows)
    counts = listing([effective_count(mass[j] * problem.data.total_weight) for j in which])
    sizes = f"effective counts of {counts}" if len(which) > 1 else f"an effective count of {counts}"
    verb = "nearly collapsed by" if name == "needle" else "collapsed at"
    message = f"{who.capitalize()} {verb} iteration {iteration}, with {sizes}. "
    message += sentence(_why(problem, causes, rows, columns))
    if name != "needle" or not (problem.settings.min_variance or problem.settings.reg_covar):
        message += " " + sentence(_support(problem, "them" if len(which) > 1 else "it"))
    rows = () if name == "two values" else rows
    return Event("collapsed", iteration, phase, which[0], message, rows, columns)


def _why(
    problem: Problem, causes: Sequence[Cause], rows: Sequence[int], columns: Sequence[int]
) -> str:
    first, one = causes[0], len(causes) == 1
    its = "nearly all " * any(cause.mostly for cause in causes)
    its += "its rows" if one else "the rows of each"
    where = name_columns(columns, problem.data.columns)
    gaps = first.held.gaps
    match first.name:
        case "flat data":
            return f"there is no spread in some direction, because {problem.flatness[1]}"
        case "two values":
            return (
                f"the columns of X take only two values each, so {its} can agree exactly in some, "
                f"which the {problem.settings.family.name} family cannot describe"
            )
        case "one point":
            what = "a single row" if len(rows) == len(causes) else "copies of one row"
            return f"{'it' if one else 'each'} holds only {what}: {name_some('row', rows)}"
        case "few rows":
            n = max(cause.held.n_distinct for cause in causes)
            d = int((~problem.sample.constant).sum())
            different = "different " * (n < max(len(cause.held.X) for cause in causes))
            if n > d:
                n, different = max(len(cause.held.complete_rows) for cause in causes), "complete "
            held = f"{'its' if one else 'each has at most'} {count(n, f'{different}row')}"
            return f"{held}{'' if one else ', which'} cannot span {count(d, 'column')}"
        case "tied" if (
            gaps is not None
            and one
            and len(gaps) > 1
            and (~gaps[:, list(columns)]).sum(0).max() == 1
        ):
            return f"only one of {its} is observed in {where}"
        case "tied" if len(columns) == 1:
            values = listing([f"{cause.held.X[0, columns[0]]:g}" for cause in causes])
            levels = int(problem.sample.levels[columns[0]])
            few = f", which takes only {levels} values" * (levels <= 20 and not problem.is_sampled)
            but = ", wherever it is observed" * bool(gaps is not None and gaps[:, columns[0]].any())
            return f"{its} share one value ({values}) in {where}{few}{but}"
        case "tied":
            return f"{its} share one value in {'each' if one else 'some'} of {where}"
        case "dependent":
            return f"among {its}, {where} are linearly dependent"
    return (
        f"{its} are few, and line up or huddle so that it is over thirty times narrower than is "
        "usual, which flatters the likelihood"
    )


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


def why_empty(problem: Problem, mixture: Mixture, j: int, phase: Phase) -> str:
    """In a word, for a component that had no weight in this mixture, or got none from it."""
    sample = problem.sample
    if phase == "start":
        few = sample.n_distinct < len(mixture.weights)
        return "few rows" if few else "no weight"
    deviations = components.deviations(mixture)
    if deviations is not None:
        beyond = np.abs(sample.observed - mixture.means[j]) > _OUT_OF_REACH * deviations[j]
        if beyond.any(axis=1).all() and not mixture.family.discrete:
            return "far"
    return "outdone"


def emptied(
    problem: Problem, mixture: Mixture, iteration: int, phase: Phase, which: Sequence[int]
) -> Event:
    """One event for components that are empty for one reason."""
    one, k = len(which) == 1, len(mixture.weights)
    it, s = ("it", "s") if one else ("they", "")
    match why_empty(problem, mixture, which[0], phase):
        case "few rows":
            distinct = problem.sample.n_distinct
            why = f"X has fewer distinct rows ({distinct}) than the {k} components asked for"
        case "no weight":
            why = f"{it} start{s} with no weight"
        case "far":
            why = f"{it} lie{s} over {_OUT_OF_REACH} standard deviations from every row"
        case _:
            why = "every row is explained better by another component"
    who = name_some("component", which).capitalize()
    message = f"{who} {'is' if one else 'are'} empty from iteration {iteration}: {why}."
    return Event("emptied", iteration, phase, which[0], message)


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
    message = f"The objective B fell by {fall:.3g} at iteration {iteration}: {why}."
    return Event("objective_fell", iteration, "E", None, message)
