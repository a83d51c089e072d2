"""One step as a figure, and a run as a film."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..._common import checks
from ..._common.extras import require
from ..._common.typing import Array
from ..._model.run import Run
from ..._workbench.ahead import finished_copy
from ..._workbench.workbench import Showing, Workbench
from ...exceptions import InputError
from .painters import paint

#: A film shows every phase of its first iterations, then whole ones, and at most so many frames.
_BY_PHASE, _MOST_FRAMES = 3, 60
#: A GIF counts in hundredths of a second, and browsers play a delay of under two as ten.
_SHORTEST_DELAY = 2


def plot(run: Any, index: int = -1, ax: Any = None) -> Any:
    """Draw one step in the widget's colours, and return the matplotlib Axes.

    Given a Stepper or a Debugger in place of a Run, it takes that one's run, view and axes. Runs
    that it compares are drawn side by side, in the Axes' `child_axes`. Panels cannot be drawn.
    """
    showing = _showing(run)
    index = showing.run._position(index)
    if ax is None:
        ax = require("matplotlib.pyplot", "lab").subplots(layout="constrained")[1]
    paint(ax, showing, index)
    return ax


def animate(run: Any, path: str | os.PathLike[str], *, seconds: float = 0.5) -> None:
    """Write the steps taken so far as a GIF, each shown for so many `seconds`.

    If none has been taken, the film shows the whole run, and the run itself stays at its start.
    The first three iterations go phase by phase. A long run's later ones are skipped ever more.
    `seconds` is rounded up to a hundredth, and to at least 0.02, the least that browsers obey.
    """
    showing, path = _showing(run), Path(path).expanduser()
    # The inner rounding keeps 0.07, which is 7.000000000000001 hundredths, from becoming 8.
    hundredths = math.ceil(round(100 * checks.number("seconds", seconds, 60), 6))
    milliseconds = 10 * max(hundredths, _SHORTEST_DELAY)
    if path.suffix.lower() != ".gif":
        raise InputError(f"animate writes a GIF, so the path must end in .gif: {str(path)!r}.")
    if len(showing.run) == 1:
        showing = finished_copy(showing).showing
    last = len(showing.run) - 1
    early = range(min(3 * _BY_PHASE, last) + 1)
    later = np.arange(_BY_PHASE, last // 3 + 1)
    if len(later) > (room := _MOST_FRAMES - len(early)):
        later = np.geomspace(_BY_PHASE, last // 3, room).round().astype(int)
    indices = sorted({*early, *(3 * later).tolist(), last})
    first, *rest = (picture(showing, index, (6.4, 4.4), 100) for index in indices)
    durations = [milliseconds] * len(rest) + [4 * milliseconds]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def picture(showing: Showing, index: int, inches: tuple[float, float], dpi: int) -> Any:
    """One step as a Pillow image, in matplotlib's default style whatever the user's may be.

    pyplot is left alone, so nothing is shown or kept.
    """
    with require("matplotlib.style", "lab").context("default"):
        figure = require("matplotlib.figure", "lab").Figure(inches, dpi)
        canvas = require("matplotlib.backends.backend_agg", "lab").FigureCanvasAgg(figure)
        # An automatic layout is slow, and would shift from frame to frame. So the margins are
        # fixed, in inches, and grow only if long names or numbers would be cut off.
        margins = np.array([[0.75, 0.55], [0.15, 0.35 if len(showing.shown_runs) == 1 else 0.45]])
        ax = _painted(figure, margins, showing, index)
        overhang = -ax.get_tightbbox(bbox_extra_artists=ax.child_axes).p0 / dpi
        if (overhang > 0).any():
            margins[0] += np.where(overhang > 0, overhang + 0.08, 0)
            _painted(figure, margins, showing, index)
        canvas.draw()
    image = require("PIL.Image", "lab").fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
    return image.quantize(128, method=2)  # The octree method is the quickest.


def _painted(figure: Any, margins: Array, showing: Showing, index: int) -> Any:
    """The figure's one Axes. The margins are ((left, bottom), (right, top)), in inches."""
    figure.clear()
    before, after = margins / figure.get_size_inches()
    ax = figure.add_axes((*before, *(1 - before - after)))
    paint(ax, showing, index)
    return ax


def _showing(source: Any) -> Showing:
    if isinstance(source, Run):
        bench = Workbench(source)
        bench.close()
        return bench.showing
    # The widgets lie above this layer, so they are told by their attributes and not their types.
    widget, name = getattr(source, "stepper", source), type(source).__name__
    shared = getattr(widget, "_bench", None)
    if not isinstance(shared, Workbench):
        raise InputError(
            f"A picture shows a Run or a Stepper, but it was given a {name}. "
            "Pass model.start(X), after its finish()."
        )
    if not hasattr(widget, "view"):
        raise InputError(
            f"A picture shows the data and the components, so it cannot draw a {name} panel. "
            "Pass panel.run for that picture, or plot the numbers in panel.run.to_frame()."
        )
    shared.keep_up()
    return shared.showing
