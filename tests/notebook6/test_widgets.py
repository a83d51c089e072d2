"""The widgets and the magics on Colab's versions. `make floors` has the environment for these."""

import pytest
from playwright.sync_api import expect

from tests.browser.harness import StepperView
from tests.browser.test_delays import STALL
from tests.notebook6.driver import classic_notebook

PRELUDE = """
import IPython, ipywidgets
from lambda_em import LambdaEM, datasets, debug, explore, panels
%load_ext lambda_em
X = datasets.load("iris").X
"""
#: The button of each panel in the debugger, and the title of its first figure.
PANELS = {
    "Gain": "Gain in B",
    "Components": "Weight",
    "Fit": "Rows in each bin",
    "Memberships": "Share of the points",
    "Bound's slice": "and G",
    "Starts": "B at the end",
    "Sweep": "Held-out",
}


@pytest.fixture(scope="module")
def shared_notebook(tmp_path_factory):
    with classic_notebook(tmp_path_factory.mktemp("classic")) as notebook:
        notebook.run(PRELUDE)
        assert notebook.printed("ipywidgets.version_info[0], IPython.version_info[0]") == "7 7"
        yield notebook


@pytest.fixture
def notebook(shared_notebook):
    shared_notebook.clear()
    shared_notebook.errors.clear()
    yield shared_notebook
    # anywidget reports a late start whether or not the widget then recovers.
    assert [error for error in shared_notebook.errors if "Failed to initialize" not in error] == []


def stepper_in(cell):
    return StepperView(cell.locator(".lem-stepper")).show()


def step_from_the_start(view):
    view.button("Start").click()
    view.at(0, "start")
    for phase in "EWM":
        view.button("Next").click()
        view.at(1, phase)


def expect_drawn(panel, title):
    """Its first figure has a mark with a size, and no error is on show."""
    figure = panel.locator(".bqplot").first
    expect(figure).to_contain_text(title)
    marks = figure.locator("path.line, rect.bar, path.dot")
    expect(marks.locator("visible=true").first).to_be_visible()
    expect(panel.locator(".lem-alert").locator("visible=true")).to_have_count(0)


def test_the_stepper_follows_clicks_and_cells(notebook):
    view = stepper_in(notebook.run("s = explore(); s"))
    step_from_the_start(view)
    assert notebook.printed("s.index") == "3"
    notebook.run("s.run.step();")
    view.at(2, "E")


def test_the_debugger_steps_draws_each_panel_and_opens_a_cure(notebook):
    cell = notebook.run("d = debug('outlier'); sick = d.stepper.run; d")
    step_from_the_start(stepper_in(cell))
    for button, title in PANELS.items():
        cell.locator(".lem-tabs").get_by_role("button", name=button).click()
        expect_drawn(cell.locator(".lem-tabs .lem-panel"), title)
    cell.locator(".lem-cure").first.click()
    expect(cell.get_by_role("button", name="Back to the")).to_be_visible()
    assert notebook.printed("d.stepper.run is sick") == "False"


def test_a_panel_alone_draws_and_hears_a_click(notebook):
    cell = notebook.run(
        "run = LambdaEM(2, random_state=0).start(X)\nlandscape = panels.Landscape(run); landscape"
    )
    expect_drawn(cell.locator(".lem-panel"), "B at λ = 1")
    held = "held: at the start"
    expect(cell.locator(".lem-panel")).to_contain_text(held)
    cell.locator(".bqplot image").last.click(position={"x": 150, "y": 100})
    expect(cell.locator(".lem-panel")).not_to_contain_text(held)
    assert notebook.printed("landscape.opened is landscape.run is not run") == "True"


def test_the_magics(notebook):
    cell = notebook.run(
        "%%em_debug\nfits = [LambdaEM(3, tol=0, max_iter=n).fit(X) for n in (2, 5)]\n6 * 7"
    )
    expect(cell.locator(".output_result")).to_have_text("42")
    view = stepper_in(cell)
    view.at(5, "M")
    # The panel comes after the Stepper, and bqplot throws if a figure is closed while it is built.
    expect_drawn(cell.locator(".lem-tabs .lem-panel"), "Gain in B")
    cell.locator(".lem-fits select").first.select_option(index=0)
    view.at(2, "M")
    expect_drawn(cell.locator(".lem-tabs .lem-panel"), "Gain in B")
    cell = notebook.run("%em_debug fits[1] X")
    stepper_in(cell).at(5, "M")
    expect_drawn(cell.locator(".lem-tabs .lem-panel"), "Gain in B")


def test_a_stepper_that_starts_late(notebook):
    notebook.page.evaluate(STALL)
    view = stepper_in(notebook.run("s = explore(); s.run.step(); display(s); s.run.step();"))
    view.at(1, "W")
    assert notebook.page.evaluate("stalls") == 1
    step_from_the_start(view)
