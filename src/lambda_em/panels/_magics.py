"""The notebook extension: `%%em_debug` and `%em_debug`."""

import ast
import re
import threading
from contextlib import ExitStack
from typing import Any

import ipywidgets as w
from IPython.core.error import UsageError
from IPython.core.getipython import get_ipython
from IPython.core.magic import (
    Magics,
    line_cell_magic,
    magics_class,
    needs_local_scope,
    no_var_expand,
)
from IPython.display import display
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._model.fitting import FinishedFit, listening
from .._model.replay import reopen
from .._model.script import Inputs
from .._workbench.finishing import finish
from .._workbench.opening import Opening
from .._workbench.workbench import Workbench
from . import _style
from ._box import Box
from ._debugger import Debugger, open_debugger

#: Each fit that is kept holds its rows. The latest is kept whatever its size.
_MOST_FITS, _MOST_BYTES = 20, 2**29
_NO_FIT = (
    "%%em_debug saw no LambdaEM fit end in this cell. It does not see fits in other processes "
    "(set n_jobs=1 in a search), nor those of a GaussianMixture (use %em_debug model X)."
)


@magics_class
class EMMagics(Magics):
    @no_var_expand
    @needs_local_scope
    @line_cell_magic
    def em_debug(self, line: str, cell: str | None = None, local_ns: Any = None) -> Any:
        """Open the debugger on a model, or on the fits of a cell.

        %em_debug model X
            `model` is a LambdaEM, a GaussianMixture, or a Pipeline or fitted search that ends in
            one. Both may be expressions.

        %%em_debug [name]
            Runs the cell, then opens the debugger on the LambdaEM fits that happened in it. The
            variable `name`, if given, receives the widget, with `debugger` and `close()`. At most
            20 fits and 512 MiB of rows are kept, and always the last; the oldest that converged
            cleanly go first.
        """
        shell: Any = self.shell
        if cell is not None:  # Only a call of `run_cell_magic` gets here: see `unwrap_cell`.
            shell.run_cell(f"%%em_debug {line}\n{cell}").raise_error()
            return None
        sources = _arguments(line)
        model, X = (eval(source, shell.user_global_ns, local_ns) for source in sources)
        X, model, steps = _as_the_model_sees(X, model, "pipeline")
        opening = Opening(X, model)
        if steps:
            opening.prepared_by = Inputs({"pipeline": sources[0], "X": sources[1]}, tuple(steps))
        return open_debugger(opening)

    def watch_cell(self, line: str) -> None:
        """Record the fits from now until the running cell ends, and then show them."""
        name = line.partition("#")[0].strip()
        if name and not name.isidentifier():
            raise UsageError(
                "%%em_debug takes at most a name for the debugger, as in %%em_debug d."
            )
        _CellWatcher(self.shell, name)


def register(shell: Any) -> None:
    shell.register_magics(EMMagics)
    if unwrap_cell not in shell.input_transformers_cleanup:
        shell.input_transformers_cleanup.append(unwrap_cell)


def unwrap_cell(lines: list[str]) -> list[str]:
    """Turn a %%em_debug cell into an ordinary one, whose first line starts the recording.

    IPython then runs it as it runs any cell, with top-level `await` and its own tracebacks. A cell
    magic cannot do that, because it is called from a cell that is already running.
    """
    if not (lines and (magic := re.fullmatch(r"%%em_debug(\s.*)?", lines[0].rstrip()))):
        return lines
    body = lines[1:]
    shell: Any = get_ipython()
    if "".join(body).lstrip("\r\n").startswith(("%%", " ", "\t")):
        # IPython looks for another cell magic, or an indented cell, on the first line alone.
        body = shell.transform_cell("".join(body)).splitlines(keepends=True)
    watching = f"get_ipython().magics_manager.registry['EMMagics'].watch_cell({magic[1] or ''!r})"
    return [f"{watching}\n", *body]


class _CellWatcher:
    def __init__(self, shell: Any, name: str) -> None:
        self._shell, self._name, self._recorder = shell, name, _Recorder()
        #: How many cells are running within this one, as %%capture and %run make them.
        self._depth = 0
        self._stack = ExitStack()
        self._stack.enter_context(listening(self._recorder.add))
        for event, callback in (("pre_run_cell", self._began), ("post_run_cell", self._ended)):
            shell.events.register(event, callback)
            self._stack.callback(shell.events.unregister, event, callback)

    def _began(self, info: object) -> None:
        self._depth += 1

    def _ended(self, result: Any) -> None:
        if self._depth:
            self._depth -= 1
            return
        self._stack.close()
        error, recorder = getattr(result, "error_in_exec", None), self._recorder
        note = f"The cell ended with {type(error).__name__}, as shown above." if error else ""
        if recorder.fits:
            widget = FitChooser(recorder.fits, recorder.count, note)
            self._shell.user_ns.update({self._name: widget} if self._name else {})
            widget._refresh_code()  # noqa: SLF001 - it has only now been given its name
            display(widget)
        elif not error:
            print(_NO_FIT)


def _arguments(line: str) -> list[str]:
    """The source of the line's two expressions. Either may hold spaces."""
    for gap in re.finditer(r"\s*,\s*|\s+", line):
        try:
            parts = line[: gap.start()], line[gap.end() :]
            return [ast.unparse(ast.parse(part.strip(), mode="eval")) for part in parts]
        except SyntaxError:
            continue
    raise UsageError("Give a model and its data, as in %em_debug model X.")


def _as_the_model_sees(X: Any, model: Any, name: str) -> tuple[Any, Any, list[str]]:
    """X after any pipeline's earlier steps, the model at its end, and statements that do the same.

    `name` is an expression for `model` in those statements.
    """
    if hasattr(model, "best_estimator_"):
        model, name = model.best_estimator_, f"{name}.best_estimator_"
    if not isinstance(model, Pipeline):
        return X, model, []
    last, statements = model, []
    while isinstance(last, Pipeline):
        last = last[-1]
    for i, (_, step) in enumerate(model.steps[:-1]):
        if step in (None, "passthrough"):
            continue
        if hasattr(last, "n_iter_"):
            X = step.transform(X)
            statements.append(f"X = {name}[{i}].transform(X)")
        else:
            X = clone(step).fit_transform(X)
            statements.append(f"X = clone({name}[{i}]).fit_transform(X)")
    X, model, later = _as_the_model_sees(X, model[-1], f"{name}[-1]")
    return X, model, statements + later


class _Recorder:
    """Keeps the fits of a cell by their numbers. When it is full, the oldest sound one goes."""

    def __init__(self) -> None:
        self.fits: dict[int, FinishedFit] = {}
        self.count = 0
        self._lock = threading.Lock()

    def add(self, fit: FinishedFit) -> None:
        with self._lock:
            self.count += 1
            self.fits[self.count] = fit
            while len(self.fits) > 1 and (
                len(self.fits) > _MOST_FITS or self._size() > _MOST_BYTES
            ):
                older = list(self.fits)[:-1]
                del self.fits[min(older, key=lambda n: self.fits[n].fate != "converged")]

    def _size(self) -> int:
        return sum(fit.nbytes for fit in self.fits.values())


class FitChooser(Box):
    """A menu of fits above the `debugger` of the chosen one, which is the only one that exists."""

    def __init__(self, fits: dict[int, FinishedFit], count: int, note: str) -> None:
        super().__init__("lem-fits")
        self._fits = fits
        self.debugger: Debugger | None = None
        options = [(f"Fit {n} of {count}: {fit}", n) for n, fit in fits.items()]
        self.menu = w.Dropdown(options=options, value=count, layout=w.Layout(width="auto"))
        self.menu.layout.display = None if count > 1 else "none"
        if len(fits) < count:
            note += f" {len(fits)} of the {count:,} fits are kept, troubled and late ones first."
        self._header = w.HBox([self.menu, w.HTML(_style.text(note.strip()))])
        self._header.layout.align_items = "center"
        self._header.layout.display = None if count > 1 or note else "none"
        show = self._guarded(self._show)
        self.menu.observe(show, "value")
        show()

    def _show(self, change: object = None) -> None:
        self._fill(self._header)
        if self.debugger:
            self.debugger.close()
        self.debugger = None
        opened = reopen(self._fits[self.menu.value])
        opened = opened._replace(cut_short=finish(opened.run))
        self.debugger = Debugger(opened, Workbench(opened.run))
        self._fill(self._header, self.debugger)
        self._refresh_code()

    def _refresh_code(self) -> None:
        """The debugger can tell its name in the notebook only once this holds it, and has one."""
        if self.debugger:
            self.debugger._report.take_away.refresh()  # noqa: SLF001 - it is no business of users
