"""A row of buttons that chooses which panel is on show."""

from collections.abc import Mapping

import ipywidgets as w

from ._box import Box, close_all
from ._panel import Panel


class Tabs(Box):
    """A stand-in for `ipywidgets.Tab`, which Colab does not draw.

    Only the panel on show is in the page, and only that one is kept up to date.
    """

    def __init__(self, panels: Mapping[str, Panel], titles: Mapping[str, str], first: str) -> None:
        super().__init__("lem-tabs")
        self._panels = panels
        options = [(titles[name], name) for name in panels]
        self.buttons = w.ToggleButtons(options=options, value=first, style={"button_width": "auto"})
        self.buttons.observe(self._guarded(self._show), "value")
        self._show()

    def close(self) -> None:
        close_all(self._panels.values())
        super().close()

    def _show(self, change: object = None) -> None:
        chosen = self._panels[self.buttons.value]
        for panel in self._panels.values():
            panel._wake(panel is chosen)  # noqa: SLF001 - only the tabs hide a panel
        self._fill(self.buttons, chosen)
