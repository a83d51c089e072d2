"""The debugger, its panels and the magics, in real JupyterLab."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.harness import StepperView


def opened(lab, source):
    cell = lab.run(source)
    view = StepperView(cell.locator(".lem-stepper"))
    view.settled()
    # The panel comes after the Stepper, and bqplot throws if a figure is closed while it is built.
    cell.locator(".lem-tabs .bqplot .axis").first.wait_for(state="attached")
    return cell, view


def tab(cell, name):
    before = cell.locator(".lem-tabs .lem-panel").element_handle()
    button = cell.locator(".lem-tabs").get_by_role("button", name=name).first
    if "mod-active" not in button.get_attribute("class"):
        button.click()
        before.wait_for_element_state("hidden")
    return cell.locator(".lem-tabs .lem-panel")


def click_at(panel, x, y=None):
    """Click the first figure where its tick labels are these, or else half way up."""
    figure = panel.locator(".bqplot").first
    figure.evaluate("element => element.scrollIntoView({block: 'center'})")
    pane = figure.locator("image")
    # bqplot lays a figure out a moment after it comes into view.
    panel.page.wait_for_function(
        "([pane, figure]) => pane.getBoundingClientRect().width > 0.6 * figure.clientWidth",
        arg=[pane.element_handle(), figure.element_handle()],
    )

    def middle(locator):
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    across, up = (figure.locator(".axis").nth(n) for n in (0, 1))
    row = pane if y is None else up.get_by_text(y, exact=True)
    panel.page.mouse.click(middle(across.get_by_text(x, exact=True))[0], middle(row)[1])


def test_findings_are_in_view_and_lead_to_their_step(lab):
    cell, view = opened(lab, "d = debug('outlier'); d")
    cell.evaluate("element => element.scrollIntoView()")
    iteration = lab.value("d.findings[0].iteration")
    expect(cell.get_by_text("Component 0 has collapsed.", exact=True)).to_be_in_viewport(ratio=1)
    expect(cell.get_by_text("fitted_model = d.model")).to_be_in_viewport(ratio=1)
    expect(view(".lem-stage")).to_be_in_viewport(ratio=1)
    view.button("Start").click()
    view.at(0, "start")
    cell.locator(".lem-findings").get_by_role("button", name="Show me").click()
    view.at(iteration, "M")
    message = cell.locator(".lem-findings").get_by_text(lab.value("d.findings[0].message"))
    expect(message).to_be_hidden()
    cell.get_by_text("Details").click()
    expect(message).to_be_visible()
    lab.run("d.close()")
    expect(cell.locator(".bqplot, .lem-stepper")).to_have_count(0)


#: The questions that take more than one line, and whether the list of them has to be scrolled.
CROWDING = """report => [
    ...[...report.querySelectorAll(".lem-answer > b")].filter(b => b.offsetHeight > 20),
    ...[...report.querySelectorAll(".lem-list")].filter(l => l.scrollHeight > l.clientHeight + 1),
].map(part => part.textContent)"""


@pytest.mark.parametrize(
    ("call", "verdict"),
    [
        ("debug('iris')", "This fit is healthy."),
        ("debug('penguins', n_components=2)", "This fit has 1 problem."),
        ("debug('iris', covariance_type='diag', n_components=2, max_iter=1)", "2 problems."),
    ],
)
def test_the_report_and_the_stage_fit_the_window_together(lab, call, verdict):
    cell, view = opened(lab, call)
    report = cell.locator(".lem-findings")
    expect(report).to_contain_text(verdict)
    expect(report.get_by_role("button", name="Stop", exact=True)).to_be_hidden()
    cell.locator(".jp-OutputArea").evaluate("element => element.scrollIntoView()")
    expect(report.locator(".lem-answer")).to_have_count(4)
    for part in (report, view(".lem-stage")):
        expect(part).to_be_in_viewport(ratio=1)
    assert report.evaluate(CROWDING) == []


def test_a_misfit_opens_its_picture_in_view_and_its_cure_the_clusters_plane(lab):
    cell, view = opened(lab, "d = debug('iris', n_components=1); d")
    cell.locator(".jp-OutputArea").evaluate("element => element.scrollIntoView()")
    cell.get_by_role("button", name="Show me").click()
    panel = cell.locator(".lem-tabs .lem-panel")
    expect(panel).to_contain_text("Shaded: ")
    expect(panel.locator(".bqplot").first).to_be_in_viewport(ratio=1)
    cell.locator(".lem-cure").first.click()
    expect(view(".lem-stage")).to_contain_text("clusters part")
    expect(view(".lem-stage")).to_be_in_viewport(ratio=1)
    view.choose("Horizontal axis", "pca")
    lab.until("d.stepper.axes == 'pca'")


def test_the_cursor_is_linked_both_ways(lab):
    cell, view = opened(lab, "d = debug('iris', tol=0, max_iter=8); d")
    for name, iteration in (("Components", 4), ("Gain", 6)):
        panel = tab(cell, name)
        click_at(panel, str(iteration))
        view.at(iteration, "M")
        view.button("Next").click()
        expect(panel).to_contain_text(f"Iteration {iteration + 1}")
    panel = tab(cell, "Bound's slice")
    click_at(panel, "1.0")
    view.at(7, "M")
    panel = tab(cell, "Memberships")
    expect(panel).to_contain_text("Iteration 7, after M")
    panel.get_by_role("slider").press("ArrowLeft")
    view.at(7, "W")
    view.button("Play").click()
    view.at(8, "M")
    expect(panel).to_contain_text("Iteration 8, after M")


def test_a_click_opens_a_start_or_a_cell_of_the_sweep(lab):
    cell, view = opened(
        lab,
        "X = datasets.load('iris').X\n"
        "model = LambdaEM(3, n_init=4, init_params='random_from_data', tol=1e-3, random_state=1)\n"
        "d = debug(X, model.fit(X)); d",
    )
    other = lab.value("next(i for i, s in enumerate(model.starts_) if s.start != model.start_)")
    panel = tab(cell, "Starts")
    click_at(panel, str(other))
    expect(panel).to_contain_text(f"start {other}, on show")
    view.at(lab.value(f"len(model.starts_[{other}].lower_bounds)"), "M")
    assert lab.value(f"d.stepper.run.history[-1].mixture == model.starts_[{other}].mixture")

    panel = tab(cell, "Sweep")
    panel.get_by_role("button", name="Run the sweep").click()
    expect(panel).to_contain_text("Best BIC")
    click_at(panel, "0.5", "2")
    expect(panel).to_contain_text("on show")
    assert lab.value("[(s := d.stepper.run.history[-1]).lam, len(s.mixture.weights)]") == [0.5, 2]
    view.at(lab.value("d.stepper.run.history[-1].iteration"), "M")


def test_a_column_name_stays_text(lab):
    name = "$x^2$ <img src=x>"
    cell, _ = opened(lab, f"debug(datasets.load('iris').X.assign(**{{{name!r}: 1}}), max_iter=2)")
    expect(cell.locator(".lem-findings")).to_contain_text(name)
    expect(cell.locator(".lem-findings").locator("img, mjx-container")).to_have_count(0)


@pytest.fixture
def magic_lab(lab):
    lab.run(
        "%reload_ext lambda_em\n"
        "from sklearn.pipeline import make_pipeline\n"
        "from sklearn.preprocessing import StandardScaler\n"
        "X = datasets.load('iris').X"
    )
    return lab


def test_the_cell_magic(magic_lab):
    cell, view = opened(
        magic_lab,
        "%%em_debug\n"
        "await __import__('asyncio').sleep(0)\n"
        "fits = [LambdaEM(3, tol=0, max_iter=n) for n in (2, 5)]\n"
        "pipes = [make_pipeline(StandardScaler(), fit).fit(X) for fit in fits]\n"
        "print('printed')\n"
        "6 * 7",
    )
    expect(cell.locator(".jp-OutputArea-output")).to_contain_text(["printed", "42", "Fit 2 of 2"])
    view.at(5, "M")
    cell.locator(".lem-fits select").first.select_option(index=0)
    expect(cell.locator(".lem-findings")).to_contain_text("At max_iter=2")
    view.at(2, "M")


def test_the_line_magic(magic_lab):
    cell, view = opened(
        magic_lab, "pipe = make_pipeline(StandardScaler(), LambdaEM(2)).fit(X)\n%em_debug pipe X"
    )
    view.at(magic_lab.value("pipe[-1].n_iter_"), "M")
    expect(cell.locator(".lem-findings")).to_contain_text("healthy")


def test_a_click_shows_the_evidence_and_another_opens_a_cure(lab):
    cell, view = opened(
        lab,
        "from sklearn.mixture import GaussianMixture\n"
        "X = datasets.load('iris').X\n"
        "d = debug(X, GaussianMixture(3, init_params='random_from_data', random_state=3).fit(X))\n"
        "sick = d.stepper.run; d",
    )
    cell.locator(".jp-OutputArea").evaluate("element => element.scrollIntoView()")
    cell.locator(".lem-fault").first.click()
    expect(view(".lem-rings")).to_have_attribute("data-count", "5")
    expect(view(".lem-stage")).to_contain_text("where it is flat")
    view.settled()
    assert view(".lem-rings").bounding_box()["height"] < 20  # They lie level.
    cure = cell.locator(".lem-cure").first
    for part in (cell.locator(".lem-fault").first, cure, view(".lem-stage")):
        expect(part).to_be_in_viewport(ratio=1)
    cure.click()
    expect(cell.locator(".lem-findings")).to_contain_text("This fit is healthy")
    assert lab.value("d.stepper.branches[0] is sick is not d.stepper.run")
    line, recipe = (cell.locator(".lem-findings pre").nth(n) for n in (0, 1))
    expect(line).to_have_text("cured_model = d.model")
    expect(line).to_be_in_viewport(ratio=1)
    lab.run(line.inner_text())
    expect(line).to_have_text("cured_model_2 = d.model")
    cell.get_by_text("The code that makes this cure").click()
    lab.run(recipe.inner_text())
    assert lab.value("cured_model.mixture_ == cured_model_2.mixture_ == d.stepper.run[-1].mixture")
    cell.get_by_role("button", name="Back to the sick fit").click()
    expect(cell.locator(".lem-findings")).to_contain_text("collapsed")


def test_a_long_search_waits_for_its_button_and_can_be_stopped(lab):
    cell, _ = opened(
        lab,
        "X = np.random.default_rng(0).normal(size=(20_000, 24)) + np.arange(20_000)[:, None] % 2\n"
        "debug(X, n_components=12, max_iter=40, random_state=0)",
    )
    search = cell.get_by_role("button", name="Search for a better fit")
    search.click()
    expect(cell.locator(".lem-findings .progress")).to_be_visible()
    cell.get_by_role("button", name="Stop", exact=True).click()
    expect(search).to_be_visible()

    search.click()
    expect(cell.locator(".lem-findings")).to_contain_text(re.compile(r"Searching: [1-9]\d* s"))
    lab.command("notebook:interrupt-kernel")
    expect(cell.locator(".lem-findings")).to_contain_text("Interrupted")
    expect(search).to_be_visible()
    expect(cell.locator(".lem-findings .progress")).to_have_count(0)
