"""Reading the code that a debugger shows, and running it as a user would."""

import html
import re

import ipywidgets as w

from lambda_em import LambdaEM
from tests.panels.probes import controls, markup
from tests.support import degenerate


def click(debugger, label):
    next(b for b in controls(debugger, w.Button) if label in b.description).click()


def code_on_show(debugger):
    return [html.unescape(code) for code in re.findall("<pre>(.*?)</pre>", markup(debugger), re.S)]


def run_harmlessly(code, names):
    """Run the code among these variables, none of which may change. Returns the new ones."""
    before = dict(names)
    with degenerate():
        exec(code, names)
    assert all(names[name] is value for name, value in before.items())
    return [value for name, value in names.items() if name not in before]


def fitted_by(code, names):
    (model,) = (each for each in run_harmlessly(code, names) if isinstance(each, LambdaEM))
    return model


def code_of_each_cure(debugger):
    """Open each cure of each finding in turn, and yield every piece of code that it shows."""
    while any(button.description == "Try cures" for button in controls(debugger, w.Button)):
        click(debugger, "Try cures")
    for number in range(len(cure_buttons(debugger))):
        cure_buttons(debugger)[number].click()
        yield from code_on_show(debugger)
        click(debugger, "Back to the sick fit")


def cure_buttons(debugger):
    return [button for button in controls(debugger, w.Button) if "lem-cure" in button._dom_classes]
