"""Every start of a fit with `n_init`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._core.attempts import Attempt, best
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._core.starts import conform
from .._replay import Opened
from .._run import Run
from . import _style
from ._chooser import Chooser, finish, read_source
from ._plot import Plot, put

#: For each fate of a start: its symbol in the key, its marker and its colour.
_FATES = {
    "converged": ("●", "circle", _style.ACCENT),
    "not converged": ("■", "square", _style.GREY),
    "collapsed": ("▲", "triangle-up", _style.WARNING),
    "failed": ("✚", "cross", _style.ENERGY),
}


class _Start(NamedTuple):
    mixture: Mixture
    #: B at each E phase.
    bounds: tuple[float, ...]
    fate: str


class Starts(Chooser):
    """Every start of a fit, with those that collapsed or failed marked. A click opens that run.

    Pass data and a model, ours or scikit-learn's, fitted or not; or a Stepper and the model that
    it shows. A Run or a Stepper alone knows only its own start.
    """

    def __init__(
        self,
        source: Any,
        model: Any = None,
        *,
        sample_weight: Any = None,
        _opened: Opened | None = None,
        _awake: bool = True,
    ) -> None:
        followed, opened = read_source(source, model, sample_weight)
        cause = (
            finish(opened.run) if opened and followed is not source and not opened.attempts else ""
        )
        super().__init__(followed)
        opened = opened or _opened or Opened(self.run)
        problem, attempts = opened.run._problem, opened.attempts
        # With the rows on show, so that the Stepper keeps their names and compares the runs.
        shown = self.run._problem
        self._problem = replace(problem, data=shown.data, sample=shown.sample)
        self._all = [_summary(problem, a) for a in attempts]
        self._winner = attempts.index(best(attempts)) if attempts else 0
        self._runs: dict[int, Run] = {}
        if shown.settings == problem.settings:
            # Starts can repeat, and the run on show is then the winner's.
            order = sorted(range(len(self._all)), key=lambda i: i != self._winner)
            same = [i for i in order if self._all[i].mixture == self.run._at(0).mixture]
            self._runs = dict.fromkeys(same[:1], self.run)

        self._ends = Plot("B at the end", "start", left=80)
        self._paths = Plot("B on the way", "iteration", left=80)
        self._dots = {
            fate: self._ends.add("Scatter", colour, marker=marker, default_size=80)
            for fate, (_, marker, colour) in _FATES.items()
        }
        self._ring = self._ends.add("Scatter", _style.INK, fill=False, default_size=330)
        self._lines = self._paths.add("Lines", _style.GREY, stroke_width=1.2)
        self._line = self._paths.add("Lines", _style.INK, stroke_width=2.5)
        self._tips = self._paths.add("Scatter", _style.GREY, default_size=20)
        self._ends.on_click(self._guarded(self._clicked_end))
        self._paths.on_click(self._guarded(self._clicked_path))
        self._arrange([self._ends, self._paths], awake=_awake)
        self._warn(f"{opened.notice} {cause}".strip())

    def select(self, start: int) -> Run:
        """Open a start by its number, from 0, as a click does."""
        start = _checks.whole("start", start, 0, len(self._starts()) - 1)
        run = self.run
        if self._is_the_fit():
            if start not in self._runs:
                self._runs[start] = Run(self._problem, self._all[start].mixture)
            run = self._runs[start]
        self._open(run, f"Start {start}")
        return run

    def _is_the_fit(self) -> bool:
        return bool(self._all) and self.run._problem.data is self._problem.data

    def _starts(self) -> list[_Start]:
        return self._all if self._is_the_fit() else [_own_start(self.run)]

    def _clicked_end(self, x: float, y: float) -> None:
        self.select(min(max(round(x), 0), len(self._starts()) - 1))

    def _clicked_path(self, x: float, y: float) -> None:
        heights = [np.interp(x - 1, range(len(s.bounds)), s.bounds) for s in self._starts()]
        self.select(int(np.abs(np.array(heights) - y).argmin()))

    def _draw(self, run: Run, index: int) -> None:
        starts = self._starts()
        key: dict[str, str] = {}
        ends = np.array([start.bounds[-1] for start in starts])
        paths = np.full((len(starts), max(2, *(len(s.bounds) for s in starts))), np.nan)
        for path, start in zip(paths, starts, strict=True):
            path[: len(start.bounds)] = start.bounds
        for fate, (symbol, _, colour) in _FATES.items():
            which = [i for i, start in enumerate(starts) if start.fate == fate]
            put(self._dots[fate], which, ends[which])
            key |= {f"{symbol} {len(which)} {fate}": colour} if which else {}
        t = np.arange(paths.shape[1]) + 1
        colours = [_FATES[start.fate][2] for start in starts]
        put(self._lines, t, paths, colors=colours)
        put(self._tips, [len(start.bounds) for start in starts], ends, colors=colours)
        on_show = [i for i, r in self._runs.items() if r is run] if self._is_the_fit() else [0]
        put(self._ring, on_show, ends[on_show])
        put(self._line, t if on_show else [], paths[on_show].ravel())
        self._ends.x.linear(-0.5, len(starts) - 0.5, least_step=1)
        self._ends.y.around(ends, 0.15, 0.15)
        self._paths.x.linear(0, 1.02 * len(t), least_step=1)
        # A poor start's first B can be so low that it would flatten every path.
        self._paths.y.around(np.r_[ends, paths[:, 1:].ravel()])

        words = "This run has one start. Fit with n_init=10, say, to compare several."
        if len(starts) > 1:
            words = f"Start {self._winner} wins"
            if ends[self._winner] < ends.max():
                words += ", because a collapse can buy any B"
            words += ". Click a start to open its run."
        for i in on_show:
            key[f"○ start {i}, on show: B = {ends[i]:.6g}"] = _style.INK
        self._say(words, key)


def _summary(problem: Problem, attempt: Attempt) -> _Start:
    fate = "converged" if attempt.converged else "not converged"
    fate = "failed" if attempt.error else "collapsed" if attempt.collapsed else fate
    start = conform(problem, attempt.start)
    # With max_iter=0 there was no E phase to measure B.
    return _Start(start, attempt.lower_bounds or (Run(problem, start)._at(0).bound,), fate)


def _own_start(run: Run) -> _Start:
    history, floored = run.history, run._tip.state.floored
    fate = "converged" if run.status == "converged" else "not converged"
    fate = "collapsed" if floored.max() > run._problem.flatness[0] else fate
    bounds = tuple(step.bound for step in history[1::3] or history)
    return _Start(history[0].mixture, bounds, fate)
