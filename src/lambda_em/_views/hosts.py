"""What a widget must do differently on Colab, which has ipywidgets 7 and its own widget manager."""

import sys
from typing import Any

import ipywidgets as w
from IPython.display import display

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class DisplayedByBundle:
    """Makes ipywidgets 7 display a widget's `_repr_mimebundle_`, as ipywidgets 8 does.

    Otherwise its own `_ipython_display_` would come first, and leave out the still picture.
    """

    if hasattr(w.Widget, "_ipython_display_"):

        def _ipython_display_(self: Any, **kwargs: Any) -> None:
            bundle = self._repr_mimebundle_(**kwargs)
            data, metadata = bundle if isinstance(bundle, tuple) else (bundle, None)
            # Colab marks a widget for its custom manager when it passes through `display`.
            display(data, metadata=metadata, raw=True)


def allow_custom_widgets() -> None:
    """Colab draws bqplot only when asked to. anywidget asks, but a panel may have no Stepper."""
    if colab := sys.modules.get("google.colab.output"):
        colab.enable_custom_widget_manager()
