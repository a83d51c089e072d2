"""The Stepper outside a live JupyterLab: an exported page, a saved notebook, and other hosts."""

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from nbformat.sign import NotebookNotary
from playwright.sync_api import expect

from lambda_em import LambdaEM, explore
from tests.browser import harness
from tests.browser.harness import StepperView

SOURCE = "from lambda_em import explore\ns = explore()\ns"


def test_an_exported_page_needs_no_kernel_or_network(browser, tmp_path):
    stepper = explore(max_iter=10)
    stepper.run.finish()
    stepper.index = 0
    stepper.to_html(tmp_path / "fit.html")
    context = browser.new_context(offline=True)
    page, requests = context.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "fit.html").as_uri())
    view = StepperView(page.locator(".lem-stepper"))

    view.button("Next").click()
    view.at(1, "E")
    view(".lem-timeline").fill("17")
    view.at(6, "W")
    assert float(view(".lem-G").get_attribute("data-value")) == stepper.run.history[17].free_energy
    row = int(stepper.run.X[:, 0].argmax())
    page.mouse.move(*view.pixel(*stepper.run.X[row]))
    expect(view(".lem-tooltip")).to_contain_text(f"Row {row}")
    shown = [float(t.strip("< ")) for t in view(".lem-share span:last-child").all_inner_texts()]
    np.testing.assert_allclose(shown, stepper.run.memberships(17)[row], atol=0.01)
    view.choose("Speed", "15")
    view.button("Play").click()
    view.at(10, "M")
    view.choose("View", "transport")
    expect(view(".lem-flow")).to_have_count(3)
    view.more()
    for name in ("New start", "Draw", "Compare λ", "Copy as code"):
        expect(view.button(name)).to_have_count(0)
    assert requests == [(tmp_path / "fit.html").as_uri()]
    context.close()


def test_a_page_of_a_run_at_its_start_steps_to_the_end(browser, tmp_path):
    stepper = explore("iris", max_iter=4, tol=0, axes=(2, 3), compare=[1, 2])
    seen = []
    stepper.run.observe(seen.append)
    stepper.to_html(tmp_path / "fit.html")
    assert (len(stepper.run), stepper.index, seen) == (1, 0, [])
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "fit.html").as_uri())
        view = StepperView(page.locator(".lem-stepper"))
        view.at(0, "start")
        expect(view(".lem-stage")).to_have_count(2)
        expect(view(".lem-stage").first).to_contain_text("petal width")
        view.button("Next").click()
        view.at(1, "E")
        view.button("End").click()
        view.at(4, "M")


def test_a_saved_notebook_stays_steppable(open_notebook, folder):
    lab = open_notebook()
    view = lab.stepper(SOURCE)
    view.button("End").click()
    lab.until("s.run.status == 'converged' and s._recording['key'] == s._live['key']")
    bound = lab.value("s.run.history[40].bound")
    lab.command("docmanager:save")
    saved = (folder / "test_a_saved_notebook_stays_steppable.ipynb").read_text(encoding="utf-8")
    (folder / "copy.ipynb").write_text(saved, encoding="utf-8")

    view = StepperView(open_notebook("copy.ipynb").notebook.locator(".lem-stepper")).show()
    expect(view(".lem-notice")).to_contain_text("Recorded steps")
    view(".lem-timeline").fill("40")
    view.at(14, "E")
    assert float(view(".lem-B").get_attribute("data-value")) == bound
    expect(view.button("New start")).to_have_count(0)


@pytest.fixture
def page(browser):
    context = browser.new_context()
    context.set_default_timeout(60_000)
    # These hosts look for fonts and updates on their own; a test asks nothing of the network.
    context.route(lambda url: not url.startswith("http://127.0.0.1"), lambda route: route.abort())
    yield context.new_page()
    context.close()


def steps_and_branches(page):
    view = StepperView(page.locator(".lem-stepper")).show()
    for phase in "EWM":
        view.button("Next").click()
        view.at(1, phase)
    view.drag(view.centre('.lem-badge[data-component="0"]'), view.pixel(36, 220))
    view.at(0, "start")
    expect(view(".lem-curve-earlier")).to_have_count(1)


def test_notebook_7(page, tmp_path):
    harness.write_notebook(tmp_path / "a.ipynb", [SOURCE])
    with harness.jupyter(tmp_path, "notebook") as address:
        page.goto(address("notebooks/a.ipynb"))
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )
        page.evaluate("async () => { await jupyterapp.commands.execute('notebook:run-all-cells') }")
        steps_and_branches(page)


def test_voila(page, tmp_path):
    harness.write_notebook(tmp_path / "a.ipynb", [SOURCE])
    port = harness.free_port()
    arguments = ["a.ipynb", "--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}"]
    with harness.serving("voila", arguments, tmp_path, port):
        page.goto(f"http://127.0.0.1:{port}/")
        steps_and_branches(page)


def test_marimo(page, tmp_path):
    body = SOURCE.replace("\n", "\n    ")
    (tmp_path / "a.py").write_text(
        f"import marimo\napp = marimo.App()\n\n@app.cell\ndef _():\n    {body}\n"
    )
    port = harness.free_port()
    arguments = ["run", "a.py", "--headless", "--host=127.0.0.1", f"--port={port}"]
    with harness.serving("marimo", arguments, tmp_path, port):
        page.goto(f"http://127.0.0.1:{port}/")
        steps_and_branches(page)


def test_a_notebook_executed_by_nbclient_shows_the_last_state_alone(open_notebook, folder):
    cells = [
        "from lambda_em import *\na = explore()\na.run.finish()\na",
        "a.index = 4",
        "a.run = LambdaEM(5, random_state=0).start(a.run.X)\na.run.finish()\na.index = 7",
        "b = explore(compare=[0, 1])\nb.run.finish()\nb",
        "b.compare = ()",
        "from lambda_em import panels\nb.index = 0\npanels.Gain(b)",
        "for index in range(9):\n    b.index = index",
        "debug('penguins', random_state=1, max_iter=30, tol=1e-3)",
    ]
    harness.write_notebook(folder / "executed.ipynb", cells)
    notebook = NotebookClient(nbformat.read(folder / "executed.ipynb", 4)).execute()
    NotebookNotary(data_dir=str(folder / ".home" / "data")).sign(notebook)
    nbformat.write(notebook, folder / "executed.ipynb")
    lab = open_notebook("executed.ipynb")
    first, second = (StepperView(lab.page.locator(".lem-stepper").nth(i)) for i in (0, 1))
    run = LambdaEM(5, random_state=0).start(explore().run.X)
    run.finish()
    for index, place in ((7, (3, "E")), (4, (2, "E"))):
        first.show()(".lem-timeline").fill(str(index))
        first.at(*place)
        for row in run.X.argmax(axis=0).tolist() + run.X.argmin(axis=0).tolist():
            lab.page.mouse.move(*first.pixel(*run.X[row]))
            expect(first(".lem-tooltip")).to_contain_text(f"Row {row}")
            shown = first(".lem-share span:last-child").all_inner_texts()
            shares = [float(text.strip("< ")) for text in shown]
            np.testing.assert_allclose(shares, run.memberships(index)[row], atol=0.01)
    expect(second.show()(".lem-stage")).to_have_count(1)
    # What a live kernel would leave to a timer is there too: the last drawing, and the diagnosis.
    expect(lab.page.locator(".lem-panel:has(.bqplot)").first).to_contain_text("Iteration 3")
    findings = lab.page.locator(".lem-findings")
    expect(findings).to_contain_text("A better fit of the same model exists")
    expect(findings.locator(".lem-cure").first).to_be_visible()
    expect(findings.locator(".progress")).to_have_count(0)
    assert not lab.errors


def test_with_widget_messages_on_a_subshell_long_work_can_be_stopped(browser, tmp_path):
    subshells = {"commsOverSubshells": "perCommTarget"}
    settings = {"@jupyterlab/apputils-extension/kernels-settings": subshells}
    harness.write_notebook(tmp_path / "a.ipynb", [""])
    with harness.jupyter(tmp_path, settings=settings) as address:
        lab = harness.Lab(browser, address, "a.ipynb")
        cell = lab.run(
            "import threading\nfrom lambda_em import *\nfrom lambda_em import panels\n"
            "s, threads = explore(tol=0, max_iter=10**6), set()\n"
            "s.run.observe(lambda step: threads.add(threading.current_thread().name))\n"
            "sweep = panels.Sweep(s, compute=False)\ndisplay(s, sweep)"
        )
        view = StepperView(cell.locator(".lem-stepper")).show()
        view.button("End").click()
        lab.until("len(s.run) > 50")
        view.button("Pause").click()
        assert lab.value("any(name.startswith('subshell') for name in threads)")
        cell.get_by_role("button", name="Run the sweep").click()
        cell.get_by_role("button", name="Stop", exact=True).click()
        expect(cell.get_by_role("button", name="Run the sweep")).to_be_visible()
        view.button("Start").click()
        lab.until("s.index == 0")
        lab.close()
