"""Reading a panel as the browser would, and clicking on it."""

import html
import re

import ipywidgets as w
import numpy as np

from lambda_em import LambdaEM
from tests.support import IRIS


def finished(X=IRIS, k=3, sample_weight=None, **params):
    run = LambdaEM(k, **{"random_state": 0, **params}).start(X, sample_weight)
    run.finish()
    return run


def open_widgets():
    """The ids of the widgets that are not closed. ipywidgets 7 keeps them in another place."""
    module = w.widgets.widget
    return set(module._instances if hasattr(module, "_instances") else w.Widget.widgets)


def descendants(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from descendants(child)


def markup(widget):
    return " ".join(
        part.value
        for part in descendants(widget)
        if isinstance(part, w.HTML) and part.layout.display != "none"
    )


def words(widget):
    return html.unescape(re.sub("<[^>]*>", "", markup(widget)))


def alert(widget):
    return words(widget._alert)


def controls(widget, kind):
    return [part for part in descendants(widget) if isinstance(part, kind)]


def send_click(figure, data):
    figure.marks[-1]._handle_custom_msgs(None, {"event": "element_click", "data": data})


def click(figure, x, y=None):
    """The message of a click at this place on linear axes; by default, half way up."""
    across, up = (axis.scale for axis in figure.axes)
    height = 0.5 if y is None else (y - up.min) / (up.max - up.min)
    send_click(figure, {"click_x": (x - across.min) / (across.max - across.min), "click_y": height})


def curves(figure, number=0):
    return np.atleast_2d(figure.marks[number].y)
