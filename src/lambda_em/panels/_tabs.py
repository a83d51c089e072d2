"""A row of buttons that chooses which panel is on show."""

from collections.abc import Callable, Iterator, Mapping

import ipywidgets as w

from ._box import Box, close_all
from ._panel import Panel


class Tabs(Box):
    """A stand-in for `ipywidgets.Tab`, which Colab does not draw.

    A panel is made when it is first wanted, since each takes longer than a small fit. Only the one
    on show is in the page, and only that one is kept up to date.
    """

    def __init__(self, makers: Mapping[str, tuple[str, Callable[[], Panel]]]) -> None:
        """For each panel's name, its title and a function that makes it asleep."""
        super().__init__("lem-tabs")
        self._makers, self._made = makers, dict[str, Panel]()
        self.is_open = False
        options = [(title, name) for name, (title, _) in makers.items()]
        self.buttons = w.ToggleButtons(options=options, style={"button_width": "auto"})
        self.buttons.observe(self._guarded(lambda change: self.choose(change.new)), "value")
        self._fill(self.buttons)

    def panel(self, name: str) -> Panel:
        if name not in self._made:
            self._made[name] = self._makers[name][1]()
        return self._made[name]

    def choose(self, name: str) -> None:
        self.is_open = True
        if self.buttons.value != name:
            self.buttons.value = name  # Its observer comes back here.
            return
        chosen = self.panel(name)
        for panel in self._made.values():
            panel._wake(panel is chosen)  # noqa: SLF001 - only the tabs hide a panel
        self._fill(self.buttons, chosen)

    def close(self) -> None:
        close_all(self._made.values())
        super().close()


class Panels(Mapping[str, Panel]):
    """The panels of some tabs by name, each made when it is looked up."""

    def __init__(self, names: list[str], find: Callable[[str], Panel]) -> None:
        self._names, self._find = names, find

    def __getitem__(self, name: str) -> Panel:
        return self._find(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
