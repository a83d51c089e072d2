"""A box that shows the errors of its callbacks, and closes all that it holds."""

from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as w

from .._views.hosts import WIDGET_VIEW, DisplayedByBundle, allow_custom_widgets
from .._workbench.finishing import describe
from . import _style

#: Wraps an action so that its errors are shown.
Guard = Callable[[Callable[..., object]], Callable[..., None]]


class Box(DisplayedByBundle, w.VBox):  # type: ignore[misc]
    def __init__(self, *classes: str) -> None:
        allow_custom_widgets()
        super().__init__(layout=w.Layout(width="100%", margin="0"))
        self._sheet = w.HTML(_style.SHEET, layout=w.Layout(display="none"))
        self._alert = w.HTML(layout=w.Layout(display="none")).add_class("lem-alert")
        for name in classes:
            self.add_class(name)

    def close(self) -> None:
        if self.comm is not None:
            parts = [self._sheet, self._alert, self.layout, *self.children]
            super().close()
            close_all(parts)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        # ipywidgets 7 has no such method to inherit.
        view = {"version_major": 2, "version_minor": 0, "model_id": self._model_id}
        return {"text/plain": repr(self), WIDGET_VIEW: view}

    def _fill(self, *children: w.Widget) -> None:
        self.children = (self._sheet, self._alert, *children)

    def _warn(self, message: str) -> None:
        self._alert.value = _style.text(message) if message else ""
        self._alert.layout.display = None if message else "none"

    def _guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Wrap an action that the browser triggers, so that its errors are shown in this box."""

        def guarded(*arguments: Any) -> None:
            self._warn("")
            try:
                action(*arguments)
            except (Exception, KeyboardInterrupt) as error:
                self._warn(describe(error))

        return guarded


def close_all(values: Iterable[Any]) -> None:
    """Close the widgets among these, and those that they refer to: layouts, marks, scales, …"""
    for value in values:
        if isinstance(value, w.Widget) and value.comm is not None:
            parts = [getattr(value, name) for name in value.keys]
            value.close()
            close_all(parts)
        elif isinstance(value, list | tuple | dict):
            close_all(value.values() if isinstance(value, dict) else value)
