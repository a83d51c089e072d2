"""What the test of a lesson does inside the lesson's kernel, before it and after it."""

import os
import warnings
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import ipywidgets
import nbformat
import numpy as np
from IPython import get_ipython

from lambda_em.panels._debugger import Debugger
from tests.copied_code import click, code_of_each_cure, cure_buttons, fitted_by
from tests.lessons.prose import Prose

#: For each cell or solution that has run: its code, and the variables as it left them.
_history = []


def begin():
    """Make warnings errors, as in the rest of the suite, and remember each cell's variables."""
    warnings.simplefilter("error")
    os.environ["TQDM_DISABLE"] = "1"  # Whether progress shows depends on the machine's speed.
    if ipywidgets.__version__.startswith("7."):  # It uses what traitlets has deprecated.
        warnings.simplefilter("ignore", DeprecationWarning)
    shell = get_ipython()

    def remember(result):
        variables = SimpleNamespace(**shell.user_ns | {"shown": result.result})
        _history.append((result.info.raw_cell, variables))

    shell.events.register("post_run_cell", remember)


def after(code):
    """The variables after the one cell or solution that has this code in it.

    `shown` is the value that the cell displayed. The objects are the lesson's own and not copies,
    so a later cell may have changed them in place.
    """
    found = [variables for source, variables in _history if code in source]
    assert len(found) == 1, f"{len(found)} cells of the lesson have {code!r}, and not one."
    return found[0]


def check_prose(lesson):
    """Hold the lesson's text to its file in claims/, which has the lesson's number in its name."""
    prose = Prose(nbformat.read(lesson, as_version=4).cells)
    import_module(f"tests.lessons.claims.lesson_{Path(lesson).name[:2]}").check(prose, after)
    faults = prose.faults()
    assert not faults, "\n".join(["", *faults])


def check_code_of_cures(n_displayed):
    """Run every cure's displayed code among the lesson's own variables, as they are at its end."""
    values = (value for _, variables in _history for value in vars(variables).values())
    debuggers = {id(value): value for value in values if isinstance(value, Debugger)}
    assert len(debuggers) >= n_displayed
    for debugger in debuggers.values():
        if debugger.stepper.run is not debugger.stepper.branches[0]:
            click(debugger, "Back to the sick fit")
        pieces = 0
        for code in code_of_each_cure(debugger):
            model, shown = fitted_by(code, dict(get_ipython().user_ns)), debugger.stepper.run[-1]
            np.testing.assert_allclose(model.means_, shown.mixture.means, rtol=1e-6, atol=1e-9)
            pieces += 1
        # Each cure has its one line, and its whole recipe.
        assert pieces == 2 * len(cure_buttons(debugger))
