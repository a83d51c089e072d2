"""The textbook picture of one iteration, on the user's own data."""

from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np

from .._core import phases, sweep
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._core.schedule import Schedule
from .._core.starts import conform
from .._run import Run
from .._typing import Array
from ..exceptions import CollapseError, LambdaEMError
from ..families._gaussian import check_positive_definite
from . import _style
from ._panel import Panel, Scrubber
from ._plot import Plot, put
from ._rows import is_sampled, on_sample, sample_note

#: 0 is the parameters before the iteration, and 1 those after. The overshoot shows the peak.
_PLACES = np.arange(-4, 25) / 16
_BEFORE, _AFTER = 4, 20
_INSIDE = slice(_BEFORE, _AFTER + 1)


class BoundSlice(Panel):
    """L, B and G along the line from the parameters before an iteration to those after it.

    `source` is a Run or a Stepper. The slider moves the cursor, and so does a click on either end.
    """

    def __init__(self, source: Any, *, _awake: bool = True) -> None:
        super().__init__(source)
        along = "parameters, from before the iteration (0) to after it (1)"
        self._plots = both, alone = Plot("B and G", along, left=96), Plot("L", along, left=96)
        self._lines = [
            alone.add("Lines", _style.GREY, stroke_width=2.5),
            both.add("Lines", _style.BOUND, stroke_width=2.5),
            both.add("Lines", _style.ENERGY, stroke_width=2.5),
        ]
        self._ends = both.add("Scatter", _style.ENERGY, default_size=45)
        self._rules = [plot.rule() for plot in self._plots]
        for plot in self._plots:
            plot.x.linear(_PLACES[0], _PLACES[-1])
            plot.on_click(self._guarded(self._clicked))
        self._scrubber = Scrubber(self)
        self._exact = w.Checkbox(description="Use every row", indent=False)
        self._exact.layout.width = "130px"
        self._exact.observe(self._guarded(lambda change: self._throttle.now()), "value")
        self._drawn: tuple[Run, int, bool] | None = None
        controls = w.HBox([self._scrubber.slider, self._exact])
        self._arrange(list(self._plots), controls, awake=_awake)

    def _clicked(self, x: float, y: float) -> None:
        iteration = max(self.run._at(self.index).iteration, 1)
        self.index = min(3 * iteration - (2 if x < 0.5 else 0), self.run._tip.length - 1)

    def _draw(self, run: Run, index: int) -> None:
        self._scrubber.draw(run, index)
        self._exact.layout.display = None if is_sampled(run._problem) else "none"
        step = run._at(index)
        wanted = run, max(step.iteration, 1), self._exact.value or not is_sampled(run._problem)
        if wanted != self._drawn:
            self._draw_curves(*wanted)
            self._drawn = wanted
        # After W only the weights have moved, and that mixture is not on the line.
        place = {"W": [], "M": [1, 1]}.get(step.phase, [0, 0])
        for plot, rule in zip(self._plots, self._rules, strict=True):
            put(rule, place, plot.y.limits if place else [])

    def _draw_curves(self, run: Run, iteration: int, exact: bool) -> None:
        problem = run._problem if exact else on_sample(run._problem)
        lam, before = problem.settings.lam.at(iteration), run._at(3 * iteration - 3).mixture
        rule, failure = problem.settings.rule(lam), ""
        if exact and 3 * iteration < run._tip.length:
            after = run._at(3 * iteration).mixture
        else:
            after, failure = _iterated(problem, before, lam)
        L, B, G = curves = _curves(problem, rule, before, after)
        for line, values in zip(self._lines, curves, strict=True):
            put(line, _PLACES, values)
        put(self._ends, [0, 1], G[[_BEFORE, _AFTER]])

        both, alone = self._plots
        # Near the edge of the valid parameters a curve plunges, and must not flatten the rest.
        both.y.around([np.nanmax(B), *B[_INSIDE], *G[_INSIDE]], below=0.3)
        alone.y.around(L[_INSIDE], below=0.3, above=0.3)
        both.entitle("B = L, and G" if rule.is_em else "B and G")
        alone.show(not rule.is_em)

        key = {"━ B = L" if rule.is_em else "━ B": _style.BOUND, "━ G": _style.ENERGY}
        dL, dB, dG = curves[:, _AFTER] - curves[:, _BEFORE]
        words = f"Iteration {iteration}: E makes G touch B at 0, and "
        if failure:
            words += f"the line ends after W, because M cannot be done. {failure}"
        elif problem.settings.reg_covar:
            words += "W and M go to the peak of G, but for the reg_covar that is added, at 1."
        else:
            words += "W and M go to the peak of G, at 1."
        words += f" G changes by {dG:+.3g}, B by {dB:+.3g} and L by {dL:+.3g}."
        if np.isnan(G).any():
            words += " The curves stop where the parameters stop being allowed."
        if not exact:
            words += sample_note(run._problem, "The iteration is redone on")
        self._say(words, key | ({} if rule.is_em else {"━ L": _style.GREY}))


def _iterated(problem: Problem, mixture: Mixture, lam: float) -> tuple[Mixture, str]:
    """The mixture after one iteration; or after its W, with the reason why M fails."""
    problem = replace(problem, settings=replace(problem.settings, lam=Schedule((lam,))))
    state = phases.reweigh(problem, phases.expect(problem, phases.begin(problem, mixture)))
    try:
        return phases.maximize(problem, state).mixture, ""
    except CollapseError as error:
        return state.mixture, f"Component {error.component} collapses."


def _curves(problem: Problem, rule: sweep.Rule, before: Mixture, after: Mixture) -> Array:
    """L, B and G (3, places); NaN where the line has left the parameters that M chooses from."""
    curves, basis = np.full((3, len(_PLACES)), np.nan), before._scorer()
    for i, t in enumerate(_PLACES):
        mixture = _between(before, after, t)
        if 0 <= t <= 1 or _is_allowed(problem, mixture, before):
            curves[:, i] = sweep.measure(problem.data, mixture._scorer(), rule, basis)
    return curves


def _between(before: Mixture, after: Mixture, t: float) -> Mixture:
    def blend(a: Array, b: Array) -> Array:
        # Measured from the nearer end, so that both ends, and all that is fixed, come out exactly.
        return np.asarray(a + t * (b - a) if t < 0.5 else b + (t - 1) * (b - a))

    parameters = {name: blend(a, after._parameters[name]) for name, a in before._parameters.items()}
    return Mixture._of(before.family, blend(before.weights, after.weights), parameters)


def _is_allowed(problem: Problem, mixture: Mixture, before: Mixture) -> bool:
    parameters, (k, d) = mixture._parameters, mixture.means.shape
    # Nothing tells which moments a user's own family can have, beyond those between known ones.
    if "moments" in parameters or (mixture.weights[before.weights > 0] <= 0).any():
        return False
    try:
        for name, value in parameters.items():
            if name == "covariances":
                check_positive_definite(name, value)
            else:
                mixture.family._read(name, value, k, d, name)
    except LambdaEMError:
        return False
    floored = conform(problem, mixture)._parameters
    return all(np.array_equal(floored[name], value) for name, value in parameters.items())
