"""Whether a recipe reproduces one recorded iteration, and the search for one that does."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np

from ..._common.typing import Array
from ..._engine.given import conform
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ...exceptions import InputError
from ...families._auditing import Departure, Stage, Values
from ...families._parameters import has_means
from . import mistakes
from .redo import Recipe, Redo
from .trace import Reading

#: With more departures than this at once, a match could be chance.
_MOST_DEPARTURES = 3
#: Even among thousands of rounded numbers, none is off by so many standard deviations by chance.
SIGMAS = 7


def mixture_of(problem: Problem, trace: Reading, values: Values) -> Mixture:
    """The state as a mixture. An InputError says why, if it is invalid beyond its rounding."""
    values, slack = dict(values), 1e-6 + 100 * trace.eps + len(values["weights"]) * trace.quantum
    if abs(values["weights"].sum() - 1) < slack:
        values["weights"] = values["weights"] / values["weights"].sum()
    arguments = trace.auditing.mixture_arguments(values, slack)
    mixture = Mixture(**arguments, family=problem.settings.family)
    return mixture if has_means(mixture._parameters) else conform(problem, mixture)


def shaken(problem: Problem, trace: Reading, t: int) -> Iterator[Mixture]:
    """Random states that would have been recorded as state t, once they were rounded."""
    rng = np.random.default_rng(0)
    for _ in range(16 if trace.quantum or trace.eps > 1e-10 else 2):
        moved = {}
        for name, value in trace.states[t].items():
            size = 20 * trace.eps * np.abs(value) + trace.quantum / 2
            noise = rng.uniform(-1, 1, value.shape) * size
            if value.ndim == 3 and name in problem.settings.family._parameters_by_pair:
                noise = np.triu(noise) + np.triu(noise, 1).mT
            moved[name] = value + noise
        moved["weights"] = np.abs(moved["weights"]) / np.abs(moved["weights"]).sum()
        with suppress(InputError):
            yield mixture_of(problem, trace._replace(quantum=10 * trace.quantum), moved)


class Transition:
    """One iteration of a trace, from the valid state before it to the recorded one after it."""

    def __init__(self, problem: Problem, trace: Reading, iteration: int, old: Mixture) -> None:
        self.iteration, self.theirs = iteration, trace.states[iteration]
        self._problem, self._trace, self._auditing = problem, trace, trace.auditing
        self.redo = Redo(problem, trace.auditing, old, iteration)

    def wrong_cells(self, recipe: Recipe, whole: bool = True) -> dict[str, Array]:
        """For each parameter, the cells that the recipe does not reproduce."""
        ours, found = self.redo(recipe, whole), {}
        for name, value in ours.items():
            error = np.abs(value - self.theirs[name])
            wrong = ~(error <= self._tolerance(name, ours))
            if wrong.any():
                wrong = ~(error <= self._tolerance(name, ours) + self._sensitivity[name])
            wrong &= np.isfinite(value) | np.isfinite(self.theirs[name])
            if name != "weights":  # A component with no rows can be left anywhere.
                wrong[self.redo.mass < 1e-13 * self.redo.mass.sum()] = False
            found[name] = wrong
        return found

    def matches(self, recipe: Recipe, whole: bool = True) -> bool:
        return not any(cells.any() for cells in self.wrong_cells(recipe, whole).values())

    def recipes(self) -> Iterator[Recipe]:
        """Every recipe that reproduces this iteration."""
        later_stages: tuple[Stage, ...] = "centre", "weighting", "divisor", "structure"
        has_later_stages = set(self._auditing.later_parameters) - self._problem.settings.fixed
        for first in self.beginnings():
            if not has_later_stages:
                if self.matches(first):
                    yield first
                continue
            for middle in product(*map(self.options, later_stages)):
                recipe = [*first, *(each for part in middle for each in part)]
                if (
                    count_departures(recipe) <= _MOST_DEPARTURES
                    and (whole := self._finished(recipe)) is not None
                ):
                    yield whole

    def _finished(self, recipe: list[Departure]) -> Recipe | None:
        """The recipe with the first choice at the "finish" stage that makes it match, or None."""
        read_off = self._auditing.departures_read_off(self.redo(recipe), self.theirs)
        for end in [*self.options("finish"), *([each] for each in read_off)]:
            if count_departures(recipe + end) <= _MOST_DEPARTURES and self.matches(recipe + end):
                return recipe + end
        return None

    def beginnings(self) -> Iterator[list[Departure]]:
        """The recipes that reproduce the weights and the means, whatever is fitted after those."""
        finite = all(np.isfinite(value).all() for value in self.theirs.values())
        e_options, w_options = (
            self.options("E"),
            [*self.options("W"), [mistakes.unnormalised(self.theirs)]],
        )
        if finite and self.redo.k > 1:
            e_options.append([mistakes.tempered(self.redo, self.theirs)])
        if not np.isfinite(self.theirs["weights"]).any():  # Any slip that makes NaN would match.
            e_options = [each for each in e_options if each and each[0].words == mistakes.UNDERFLOW]
        for e, means in product(e_options, self.options("means")):
            fits = (e + w + means for w in w_options if self.matches(e + w + means, False))
            yield from sorted(fits, key=count_departures)[:2]

    def options(self, stage: Stage) -> list[list[Departure]]:
        """The choices at one stage: no departure first, then the negligible ones, then the rest."""
        known = (
            each for each in (*mistakes.KNOWN, *self._auditing.departures) if each.stage == stage
        )
        return [[], *([each] for each in sorted(known, key=lambda each: bool(each.words)))]

    def is_exact(self) -> bool:
        """Whether it is the exact EM's iteration, or differs by too little to mention."""
        known = (*mistakes.KNOWN, *self._auditing.departures)
        return self.matches([]) or any(self.matches([each]) for each in known if not each.words)

    def _tolerance(self, name: str, ours: Values) -> Array:
        # People guard against division by 0 with small constants, so even float64 gets 1e-6.
        allowed, eps = max(1e-6, 1000 * self._trace.eps), 30 * self._trace.eps
        if name == "weights":
            size = np.abs(ours[name]) + 1e-2
        else:
            size = self._auditing.size(name, ours, self.redo.old, (allowed, eps))
        return np.asarray(allowed * size + self._trace.quantum)

    @cached_property
    def _sensitivity(self) -> Values:
        """How far the rounding of the state before can move the exact result."""
        exact = Redo(self._problem, self._auditing, self.redo.mixture, self.iteration)()
        squares = {name: [np.zeros_like(value)] for name, value in exact.items()}
        for old in shaken(self._problem, self._trace, self.iteration - 1):
            again = Redo(self._problem, self._auditing, old, self.iteration)()
            for name, value in again.items():
                squares[name].append(np.nan_to_num(value - exact[name]) ** 2)
        return {name: SIGMAS * np.sqrt(np.mean(each, axis=0)) for name, each in squares.items()}


def count_departures(recipe: Recipe) -> int:
    """The number of different departures in a recipe that are worth mentioning."""
    return len({departure.words for departure in recipe if departure.words})
