"""The code that takes the debugger's fit away: one line, and for a cure the whole recipe."""

from collections.abc import Callable

import ipywidgets as w

from .._diagnosis.cures.cure import Cure, code_in_notebook
from .._model.script import Inputs
from .._workbench.context import DataContext
from .._workbench.inputs import inputs_of
from .._workbench.workbench import Workbench
from . import _style

_UNNAMED = "To take the fit away, write d = debug(…), and use d.model."
_AFTER_PIPELINE = "It takes the output of the pipeline's earlier steps."
_AFTER_EDIT = "It takes the data as this cure has changed it."
_RECIPE = "The code that makes this cure without the debugger"


def _changes_cells(cure: Cure) -> bool:
    edit = cure._derivation.edit
    return bool(edit and (edit.logs or edit.missing or edit.ones))


class TakeAway:
    """`name_of_debugger` gives an expression for the debugger, or None if nothing names it."""

    def __init__(self, bench: Workbench, name_of_debugger: Callable[[], str | None]) -> None:
        self._bench, self._name_of_debugger = bench, name_of_debugger
        self.widgets = [w.HTML(layout=w.Layout(flex="none", margin="0 2px")) for _ in range(2)]
        self.line, self._recipe = self.widgets
        self._cure: Cure | None = None
        self._inputs: Inputs | None = None
        self._written_for: object = None

    def show(self, cure: Cure | None) -> None:
        """Write the code for the run on show, which is that of `cure` if one is given."""
        notebook, context = self._bench.notebook, self._bench.showing.branch.context
        if cure and cure is not self._cure:  # Finding the data takes a pass over it.
            sick = cure._derivation.sick
            branch = self._bench.branches.holding(sick)
            self._inputs = inputs_of(sick, branch.context if branch else DataContext(), notebook)[0]
        self._cure = cure
        if name := self._name_of_debugger():
            line = f"{notebook.unused('cured_model' if cure else 'fitted_model')} = {name}.model"
            note = _AFTER_PIPELINE if context.prepared_by else ""
            note = _AFTER_EDIT if cure and _changes_cells(cure) else note
            words = _style.one_line("Take this fit away:", line, note)
        else:
            words = _style.text(_UNNAMED)
        self.line.value = _style.text("", lead=f"Cure: {cure.title}.") + words if cure else words
        names = cure, notebook.unused("cured_model"), notebook.unused("repeat_the_cure")
        if cure and self._inputs and names != self._written_for:  # It can have thousands of lines.
            self._written_for = names
            code = code_in_notebook(cure, self._inputs, notebook)
            self._recipe.value = _style.folded(_RECIPE, code)

    def refresh(self) -> None:
        """A cell may have named the debugger, or taken a name that the code would assign to."""
        self.show(self._cure)
