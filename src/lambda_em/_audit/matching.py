"""Whether a recipe reproduces one recorded iteration, and the search for one that does."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np

from .._common.typing import Array
from .._core import components
from .._core.mixture import Mixture
from .._core.problem import Problem
from ..exceptions import InputError
from ..families._gaussian_kernels import variances_of
from . import mistakes
from .redo import Departure, Recipe, Redo, Stage
from .trace import Trace, Values

#: With more departures than this at once, a match could be chance.
_MOST_DEPARTURES = 3
#: Among thousands of rounded numbers, chance does not take one so many deviations off.
SIGMAS = 7


def mixture_of(problem: Problem, trace: Trace, values: Values) -> Mixture:
    """Raises InputError, with the flaw, unless the state is valid but for its rounding."""
    values, slack = dict(values), 1e-6 + 100 * trace.eps + len(values["weights"]) * trace.quantum
    if abs(values["weights"].sum() - 1) < slack:
        values["weights"] = values["weights"] / values["weights"].sum()
    if (matrices := values.get("covariances")) is not None and matrices.ndim == 3:
        scale = np.sqrt(np.abs(variances_of(matrices)))
        if (np.abs(matrices - matrices.mT) <= 1e-3 * scale[:, None] * scale[:, :, None]).all():
            values["covariances"] = (matrices + matrices.mT) / 2
    return components.from_values(
        problem.settings.family, values, problem.data.chunks.shape[1], slack
    )


def shaken(problem: Problem, trace: Trace, t: int) -> Iterator[Mixture]:
    """Some states that would have been recorded as state t, but for rounding."""
    rng = np.random.default_rng(0)
    for _ in range(16 if trace.quantum or trace.eps > 1e-10 else 2):
        moved = {}
        for name, value in trace.states[t].items():
            size = 20 * trace.eps * np.abs(value) + trace.quantum / 2
            noise = rng.uniform(-1, 1, value.shape) * size
            if value.ndim == 3:
                noise = np.triu(noise) + np.triu(noise, 1).mT
            moved[name] = value + noise
        moved["weights"] = np.abs(moved["weights"]) / np.abs(moved["weights"]).sum()
        with suppress(InputError):
            yield mixture_of(problem, trace._replace(quantum=10 * trace.quantum), moved)


class Transition:
    """From the valid state before an iteration to the recorded one after it."""

    def __init__(self, problem: Problem, trace: Trace, iteration: int, old: Mixture) -> None:
        self.iteration, self.theirs = iteration, trace.states[iteration]
        self._problem, self._trace = problem, trace
        self._proportions = old.family.name == "multinomial" and any(
            np.allclose(state["means"].sum(axis=1), 1, atol=1e-2) for state in trace.states[:2]
        )
        self.redo = Redo(problem, old, iteration, self._proportions)

    def wrong_cells(self, recipe: Recipe, covariances: bool = True) -> dict[str, Array]:
        """For each parameter, the cells that the recipe does not reproduce."""
        ours, found = self.redo(recipe, covariances), {}
        for name, value in ours.items():
            gap = np.abs(value - self.theirs[name])
            wrong = ~(gap <= self._tolerance(name, value, ours))
            if wrong.any():
                wrong = ~(gap <= self._tolerance(name, value, ours) + self._sensitivity[name])
            wrong &= np.isfinite(value) | np.isfinite(self.theirs[name])
            if name != "weights":  # A component with no rows can be left anywhere.
                wrong[self.redo.mass < 1e-13 * self.redo.mass.sum()] = False
            found[name] = wrong
        return found

    def matches(self, recipe: Recipe, covariances: bool = True) -> bool:
        return not any(cells.any() for cells in self.wrong_cells(recipe, covariances).values())

    def recipes(self) -> Iterator[Recipe]:
        """Every one that reproduces it."""
        for first in self.beginnings():
            if not self.redo.is_gaussian or "covariances" in self._problem.settings.fixed:
                yield from [first] * self.matches(first)
                continue
            stages: tuple[Stage, ...] = "centre", "weighting", "divisor", "structure"
            for middle in product(*map(_options, stages)):
                recipe = [*first, *(each for part in middle for each in part)]
                if count(recipe) <= _MOST_DEPARTURES:
                    ridge = mistakes.ridged(
                        self.redo(recipe)["covariances"], self.theirs["covariances"]
                    )
                    ends = [*_options("finish"), *([[ridge]] if ridge else [])]
                    whole = (
                        recipe + end for end in ends if count(recipe + end) <= _MOST_DEPARTURES
                    )
                    yield from [each for each in whole if self.matches(each)][:1]

    def beginnings(self) -> Iterator[list[Departure]]:
        """Those that reproduce all but the covariances."""
        finite = all(np.isfinite(value).all() for value in self.theirs.values())
        e_options, w_options = _options("E"), [*_options("W"), [mistakes.unnormalised(self.theirs)]]
        if finite and self.redo.k > 1:
            e_options.append([mistakes.tempered(self.redo, self.theirs)])
        if not np.isfinite(self.theirs["weights"]).any():  # Any slip that makes NaN would match.
            e_options = [each for each in e_options if each and "underflow" in each[0].words]
        for e, means in product(e_options, _options("means")):
            fits = (e + w + means for w in w_options if self.matches(e + w + means, False))
            yield from sorted(fits, key=count)[:2]

    def _tolerance(self, name: str, value: Array, ours: Values) -> Array:
        """People guard against division by 0 with small constants, so even float64 gets 1e-6."""
        relative, eps = max(1e-6, 1000 * self._trace.eps), 30 * self._trace.eps
        if name == "weights":
            size = np.abs(value) + 1e-2
        elif not self.redo.is_gaussian:
            # Chances are often clipped, to keep their logarithms finite.
            clipped = components.can_be_smoothed(self.redo.old.family) and value.max() <= 1
            size = np.abs(value) + (1.1 if clipped else 1e-2 * np.abs(value).max(axis=0))
        elif name == "means":
            old = components.parameters_of(self.redo.old)["covariances"]
            spread = np.minimum(np.sqrt(variances_of(old)), self._problem.sample.spread)
            size = spread + eps / relative * np.abs(value)
        else:
            # Their EM may have no floor, or another.
            scale = np.sqrt(
                np.abs(variances_of(value)) + 2 * self._problem.constraints.floor / relative
            )
            far = np.abs(ours["means"])
            if not np.ptp(scale, axis=1).any():  # A spherical one has every column's rounding.
                far = np.sqrt((far**2).mean(axis=1, keepdims=True)) * np.ones_like(far)
            size = _pairs(scale, value.ndim) + eps / relative * _pairs(far, value.ndim)
        return np.asarray(relative * size + self._trace.quantum)

    @cached_property
    def _sensitivity(self) -> Values:
        """How far the rounding of the state before can move the exact result."""
        exact = Redo(self._problem, self.redo.old, self.iteration, self._proportions)()
        squares = {name: [np.zeros_like(value)] for name, value in exact.items()}
        for old in shaken(self._problem, self._trace, self.iteration - 1):
            again = Redo(self._problem, old, self.iteration, self._proportions)()
            for name, value in again.items():
                squares[name].append(np.nan_to_num(value - exact[name]) ** 2)
        return {name: SIGMAS * np.sqrt(np.mean(each, axis=0)) for name, each in squares.items()}


def count(recipe: Recipe) -> int:
    return len({departure.words for departure in recipe if departure.words})


def _options(stage: Stage) -> list[list[Departure]]:
    """No departure, and then those that are as good as none."""
    known = sorted(
        (each for each in mistakes.KNOWN if each.stage == stage), key=lambda each: bool(each.words)
    )
    return [[], *([each] for each in known)]


def _pairs(values: Array, ndim: int) -> Array:
    return values**2 if ndim == 2 else values[:, None] * values[:, :, None]
