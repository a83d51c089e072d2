"""Each component's weight, effective count and smallest eigenvalue over time."""

from typing import Any

import numpy as np

from .._core.events import effective_count
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._run import Run
from .._typing import Array
from ..families import Gaussian
from ..families._floor import floor_of
from . import _style
from ._panel import Panel, Timeline, where
from ._plot import Plot, put, round_up
from ._rows import sample_note

#: A longer run is drawn at every second iteration, then every fourth, and so on.
_MOST_POINTS = 1000


class Components(Panel):
    """Weights, effective counts and smallest eigenvalues over time. A click moves the cursor.

    `source` is a Run or a Stepper.
    """

    def __init__(self, source: Any, *, _awake: bool = True) -> None:
        super().__init__(source)
        self._plots = [
            Plot("Weight", "iteration", left=48),
            Plot("Effective count", "iteration", log=True),
            Plot("Smallest eigenvalue", "iteration", log=True),
        ]
        self._lines = [plot.add("Lines", *_style.COMPONENTS) for plot in self._plots]
        self._floor = self._plots[2].rule(_style.WARNING, "dashed")
        self._dots = [p.add("Scatter", *_style.COMPONENTS, default_size=30) for p in self._plots]
        self._timelines = [Timeline(self, plot) for plot in self._plots]
        self._measured: tuple[Run, dict[int, Array]] = (self.run, {})
        self._arrange(self._plots, awake=_awake)

    def _draw(self, run: Run, index: int) -> None:
        problem, last = run._problem, run._tip.length - 1
        stride = 3 * 2 ** (last // (3 * _MOST_POINTS)).bit_length()
        indices = [*range(0, last, stride), last]
        weights, counts, spreads = np.stack([self._values(run, i) for i in indices], axis=2)
        # 0 has no place on a log scale, so the line of an emptied component ends.
        shown = (weights, *(np.where(v > 0, v, np.nan) for v in (counts, spreads)))
        for line, values in zip(self._lines, shown, strict=True):
            put(line, np.array(indices * 2 if last == 0 else indices) / 3, values)

        by_weight, by_count, by_spread = self._plots
        top = round_up(weights.max())
        by_weight.y.linear(-0.03 * top, 1.03 * top)
        by_count.y.decades(counts, least=min(0.1, 1e-3 * problem.data.total_weight))
        by_spread.y.decades(spreads)
        by_spread.entitle(_spread_name(problem))
        by_spread.show(not np.isnan(spreads).all())
        floor = _least_eigenvalue(problem)
        floored = floor >= by_spread.y.limits[0]
        for timeline in self._timelines:
            timeline.draw(run, index)
        put(self._floor, by_spread.x.limits if floored else [], [floor] * 2 * floored)

        here = self._values(run, index)
        for plot, dots, values in zip(self._plots, self._dots, here, strict=True):
            # A dot with no place is put out of sight, so that the others keep their colours.
            low = plot.y.limits[0]
            hidden = low / 1e9 if plot.y.log else low
            put(dots, np.full(len(values), index / 3), np.where(values > low, values, hidden))
        now = here[1]
        words = (
            f"component {now.argmin()} has the least effective count, "
            f"{effective_count(now.min())} of {effective_count(problem.data.total_weight)}. "
            "Click a figure to go to that step."
        )
        if "weights" in problem.settings.fixed:
            words += sample_note(problem, "The counts are estimated from")
        key = _style.component_key(len(now)) | ({"┅ floor": _style.WARNING} if floored else {})
        self._say(f"{where(run._at(index))}: {words}", key)

    def _values(self, run: Run, index: int) -> Array:
        if self._measured[0] is not run:
            self._measured = run, {}
        known = self._measured[1]
        if index not in known:
            mixture = run._at(index).mixture
            counts = _mass(run, index) * run._problem.data.total_weight
            known[index] = np.array([mixture.weights, counts, _spreads(mixture)])
        return known[index]


def _mass(run: Run, index: int) -> Array:
    """What E sent each component. W makes that its weight, unless the weights are fixed."""
    problem = run._problem
    if "weights" not in problem.settings.fixed:
        return run._at(index).mixture.weights
    q = run._assigner(index)(problem.sample.X)
    return np.asarray(np.average(q, axis=0, weights=problem.sample.weights))


def _spreads(mixture: Mixture) -> Array:
    covariances = mixture._parameters.get("covariances")
    if covariances is not None and covariances.ndim == 3:
        # The inverse's largest eigenvalue keeps its digits, however unlike the columns' scales.
        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        return np.asarray(np.linalg.norm(roots, 2, axis=(1, 2)) ** -2.0)
    deviations = mixture.family._deviations(mixture._parameters)
    if deviations is None:
        return np.full(len(mixture.weights), np.nan)
    # A count that never varies is no collapse, and with many columns there is always one.
    summary = np.mean if mixture.family.discrete else np.min
    return np.asarray(summary(deviations**2, axis=1))


def _spread_name(problem: Problem) -> str:
    family = problem.settings.family
    if problem.data.chunks.shape[1] == 1:
        return "Variance"
    if isinstance(family, Gaussian):
        return "Smallest eigenvalue"
    return "Mean variance of a column" if family.discrete else "Smallest variance of a column"


def _least_eigenvalue(problem: Problem) -> float:
    settings = problem.settings
    if not isinstance(settings.family, Gaussian) or "covariances" in settings.fixed:
        return 0.0
    floor = float(floor_of(problem.constraints).min()) if settings.min_variance else 0.0
    return max(floor, settings.reg_covar)
