"""What the stopping rule sees: the gain in B at each iteration."""

import math
from typing import Any

import numpy as np

from .._analysis import facts
from .._common.typing import Array
from .._run import Run
from . import _style
from ._panel import Panel, Timeline
from ._plot import Plot, put

#: The rate is the mean ratio of successive gains, over at most this many ratios.
_WINDOW = 5
#: More dots than this would only thicken the line.
_MOST_DOTS = 80


class Gain(Panel):
    """The gain in B per iteration on a log scale, with the tolerance and the rate at the cursor.

    `source` is a Run or a Stepper. A click moves the cursor.

    The gain is what the stopping rule tests: the change in B from one E to the next, at one λ.
    `rate` is the geometric mean of the last five ratios of successive gains, or of those since the
    gains last turned. If a rate r holds, B has gain · r / (1 − r) left to gain.
    """

    def __init__(self, source: Any, *, _awake: bool = True) -> None:
        super().__init__(source)
        plot = self._plot = Plot("Gain in B per iteration", "iteration", log=True)
        self._line = plot.add("Lines", _style.BOUND)
        self._tolerance = plot.rule(_style.WARNING, "dashed")
        self._trend = plot.add("Lines", _style.GREY, stroke_width=1.5)
        self._rises = plot.add("Scatter", _style.BOUND, default_size=22)
        self._falls = plot.add("Scatter", _style.WARNING, marker="triangle-down", default_size=45)
        self._zeros = plot.add("Scatter", _style.BOUND, fill=False, apply_clip=False)
        self._timeline = Timeline(self._bench, self._guarded, plot)
        self._arrange([plot], awake=_awake)

    @property
    def rate(self) -> float | None:
        """The ratio of one gain to the one before, up to the cursor; None if it cannot be told."""
        return _rate(_gains(self.run)[: self.run[self.index].iteration + 1])

    def _draw(self, run: Run, index: int) -> None:
        plot, tol, gains = self._plot, run.settings.tol, _gains(run)
        t, sizes = np.arange(len(gains)), np.abs(gains)
        plot.y.decades(np.r_[sizes, tol, 0.5 if run.status == "running" else 0])
        self._timeline.draw(run, index)
        put(self._line, t, np.where(sizes > 0, sizes, np.nan))
        put(self._tolerance, plot.x.limits if tol else [], [tol, tol] if tol else [])
        rises, falls, zeros = t[gains > 0], t[gains < 0], t[gains == 0]
        rises = rises if len(rises) <= _MOST_DOTS else rises[:0]
        falls, zeros = (a[:: len(a) // _MOST_DOTS + 1] for a in (falls, zeros))
        put(self._rises, rises, sizes[rises])
        put(self._falls, falls, sizes[falls])
        put(self._zeros, zeros, np.full(len(zeros), plot.y.limits[0]))

        now = run[index].iteration
        rate = _rate(gains[: now + 1])
        put(self._trend, *_trend(now, gains[now], rate))
        key = {"━ gain": _style.BOUND}
        for label, colour, drawn in (
            (f"┅ tol = {tol:g}", _style.WARNING, tol),
            ("─ estimated rate", _style.GREY, rate),
            ("▼ a fall, by its size", _style.WARNING, len(falls)),
            ("○ exactly 0", _style.BOUND, len(zeros)),
        ):
            key |= {label: colour} if drawn else {}
        self._say(_outlook(now, gains[now], rate, tol), key)


def _gains(run: Run) -> Array:
    """By iteration, from 0. NaN where there is no B before it at the same λ."""
    steps, prior = run[1::3], facts.prior_bound(run)
    gains = np.diff([np.nan, np.nan if prior is None else prior, *(s.bound for s in steps)])
    gains[2:][np.diff([step.lam for step in steps]) != 0] = np.nan
    return gains


def _rate(gains: Array) -> float | None:
    recent = gains[-_WINDOW - 1 :]
    recent = recent[np.flatnonzero(~(recent > 0)).max(initial=-1) + 1 :]
    if len(recent) < 2:
        return None
    ratios = np.diff(np.log(recent))
    # Gains grow while a run leaves a plateau. Only those since the last turn tell its pace now.
    turn = np.flatnonzero((ratios < 0) != (ratios[-1] < 0)).max(initial=-1)
    return float(np.exp(ratios[turn + 1 :].mean()))


def _trend(iteration: int, gain: float, rate: float | None) -> tuple[Array, Array]:
    """The two ends of the geometric series through this gain, no further than float64 can go."""
    if rate is None:
        return np.empty(0), np.empty(0)
    most = 30 / max(abs(math.log10(rate)), 1e-9)
    reach = np.clip([-_WINDOW, _WINDOW + iteration], -most, most)
    return iteration + reach, gain * rate**reach


def _outlook(iteration: int, gain: float, rate: float | None, tol: float) -> str:
    if math.isnan(gain):
        return f"Iteration {iteration}: no gain yet. It takes two E phases at the same λ."
    words = f"Iteration {iteration}: B {'fell by' if gain < 0 else 'gained'} {abs(gain):.2g}."
    if rate is None:
        return words
    words += f" The rate is {rate:.3g}"
    if rate >= 1:
        return f"{words}: the gains are not shrinking, so the end cannot be foreseen."
    words += f": if it holds, B has {gain * rate / (1 - rate):.2g} left to gain"
    if 0 < tol <= gain:
        words += f", and meets tol at iteration {iteration + int(math.log(tol / gain, rate)) + 1:,}"
    return f"{words}."
