"""The notebook extension: `%%em_debug` and `%em_debug`."""

import ast
import io
import re
import threading
import tokenize
from typing import Any

import ipywidgets as w
from IPython.core.error import UsageError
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

from .._estimator.fitting import Fit, listening
from .._estimator.replay import reopen
from .._workbench.finishing import finish
from .._workbench.workbench import Workbench
from ..panels import _style
from ..panels._frame import Frame
from .debugger import Debugger, debug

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
        if cell is None:
            model, X = (eval(code, shell.user_global_ns, local_ns) for code in _arguments(line))
            return debug(*_as_the_model_sees(X, model))
        name = line.partition("#")[0].strip()
        if name and not name.isidentifier():
            raise UsageError(
                "%%em_debug takes at most a name for the debugger, as in %%em_debug d."
            )
        recorder, note = _Recorder(), ""
        try:
            with listening(recorder.add):
                _execute(shell, cell)
        except BaseException as error:
            note = f"The cell ended with {type(error).__name__}. Its traceback is below."
            raise
        finally:
            if recorder.fits:
                widget = FitChooser(recorder.fits, recorder.count, note)
                shell.user_ns.update({name: widget} if name else {})
                display(widget)
            elif not note:
                print(_NO_FIT)
        return None


def _execute(shell: Any, cell: str) -> None:
    """Run a cell as IPython does. Its own `run_cell` would swallow an error, and Run All go on."""
    source = shell.transform_cell(cell)
    filename = shell.compile.cache(source, shell.displayhook.prompt_count, raw_code=cell)
    body = shell.transform_ast(shell.compile.ast_parse(source, filename=filename)).body
    quiet = _ends_in_semicolon(source)
    last = [body.pop()] if body and isinstance(body[-1], ast.Expr) and not quiet else []
    codes = [shell.compile(ast.Module(body, []), filename, "exec")]
    codes += [shell.compile(ast.Interactive(last), filename, "single")] if last else []
    for code in codes:
        exec(code, shell.user_global_ns, shell.user_ns)


def _ends_in_semicolon(source: str) -> bool:
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    words = [
        each.string for each in tokens if each.string.strip() and each.type != tokenize.COMMENT
    ]
    return words[-1:] == [";"]


def _arguments(line: str) -> list[Any]:
    """The two expressions of the line, compiled. Either may hold spaces."""
    for gap in re.finditer(r"\s*,\s*|\s+", line):
        try:
            parts = line[: gap.start()], line[gap.end() :]
            return [compile(part.strip(), "<em_debug>", "eval") for part in parts]
        except SyntaxError:
            continue
    raise UsageError("Give a model and its data, as in %em_debug model X.")


def _as_the_model_sees(X: Any, model: Any) -> tuple[Any, Any]:
    model = getattr(model, "best_estimator_", model)
    if not isinstance(model, Pipeline):
        return X, model
    last = model
    while isinstance(last, Pipeline):
        last = last[-1]
    for _, step in model.steps[:-1]:
        if step not in (None, "passthrough"):
            X = step.transform(X) if hasattr(last, "n_iter_") else clone(step).fit_transform(X)
    return _as_the_model_sees(X, model[-1])


class _Recorder:
    """Keeps the fits of a cell by their numbers. When it is full, the oldest sound one goes."""

    def __init__(self) -> None:
        self.fits: dict[int, Fit] = {}
        self.count = 0
        self._lock = threading.Lock()

    def add(self, fit: Fit) -> None:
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


class FitChooser(Frame):
    """A menu of fits above the `debugger` of the chosen one, which is the only one that exists."""

    def __init__(self, fits: dict[int, Fit], count: int, note: str) -> None:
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
