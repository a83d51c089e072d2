"""Facts that the checks of several lessons need."""

from pathlib import Path

import numpy as np

from tests.copied_code import cure_buttons

NOTEBOOKS = Path(__file__).parents[3] / "notebooks"


def lesson_number(name):
    (path,) = NOTEBOOKS.glob(f"*-{name}.ipynb")
    return int(path.name[:2])


def k_of(run):
    return len(run[-1].mixture.weights)


def kinds_of(run):
    return [finding.kind for finding in run.diagnose()]


def finished(run, **changes):
    """A new run from the same start, at its end. The lesson's own is left as it is."""
    again = run.branch(0, **changes)
    again.finish()
    return again


def phases_per_iteration(run):
    return sum(step.iteration == 1 for step in run)


def humps(heights):
    """The number of local maxima, those at either end included."""
    padded = np.r_[-np.inf, heights, -np.inf]
    return int(np.sum((padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:])))


def cure_named(debugger, title):
    (button,) = (each for each in cure_buttons(debugger) if each.description.startswith(title))
    return button
