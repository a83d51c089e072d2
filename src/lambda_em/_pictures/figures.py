"""One step as a figure, and a run as a film."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._common import checks
from .._common.extras import require
from .._run.run import Run, position
from .._workbench.workbench import Showing, Workbench
from ..exceptions import InputError
from .painters import paint

#: A film shows every phase of its first iterations, then whole ones, and at most so many frames.
_BY_PHASE, _MOST_FRAMES = 3, 60


def plot(run: Any, index: int = -1, ax: Any = None) -> Any:
    """Draw one step in the widget's colours, and return the matplotlib Axes.

    Given a Stepper in place of a Run, it takes that one's run, view and axes.
    """
    showing = _showing(run)
    index = position(showing.run, index)
    if ax is None:
        ax = require("matplotlib.pyplot", "lab").subplots(layout="constrained")[1]
    paint(ax, showing, index)
    return ax


def animate(run: Any, path: str | os.PathLike[str], *, seconds: float = 0.5) -> None:
    """Write the steps taken so far as a GIF, each shown for so many `seconds`.

    The first three iterations go phase by phase. A long run's later ones are skipped ever more.
    """
    showing, path = _showing(run), Path(path).expanduser()
    milliseconds, last = 1000 * checks.number("seconds", seconds, 60), len(showing.run) - 1
    if path.suffix.lower() != ".gif":
        raise InputError(f"animate writes a GIF, so the path must end in .gif: {str(path)!r}.")
    early = range(min(3 * _BY_PHASE, last) + 1)
    later = np.arange(_BY_PHASE, last // 3 + 1)
    if len(later) > (room := _MOST_FRAMES - len(early)):
        later = np.geomspace(_BY_PHASE, last // 3, room).round().astype(int)
    indices = sorted({*early, *(3 * later).tolist(), last})
    first, *rest = (picture(showing, index, (6.4, 4.4), 100) for index in indices)
    durations = [milliseconds] * len(rest) + [4 * milliseconds]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def picture(showing: Showing, index: int, inches: tuple[float, float], dpi: int) -> Any:
    """As a Pillow image with a palette. pyplot is left alone, so nothing is shown or kept."""
    figure = require("matplotlib.figure", "lab").Figure(inches, dpi, facecolor="white")
    canvas = require("matplotlib.backends.backend_agg", "lab").FigureCanvasAgg(figure)
    # Margins in inches: an automatic layout is slow, and would shift from frame to frame.
    (width, height), (left, bottom) = inches, (0.75, 0.55)
    box = left / width, bottom / height, 1 - (left + 0.15) / width, 1 - (bottom + 0.35) / height
    paint(figure.add_axes(box), showing, index)
    canvas.draw()
    image = require("PIL.Image", "lab").fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
    return image.quantize(128, method=2)  # by octree, which is the quickest


def _showing(source: Any) -> Showing:
    if isinstance(source, Run):
        bench = Workbench(source)
        bench.close()
        return bench.showing
    with suppress(AttributeError):
        showing: Showing = source._bench.showing  # noqa: SLF001 - Stepper lies above this layer
        return showing
    raise InputError(
        f"A picture shows a Run or a Stepper, but it was given a {type(source).__name__}. "
        "Pass model.start(X), after its finish()."
    )
