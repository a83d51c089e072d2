"""Driving real JupyterLab in Chromium, for the tests, the benchmark and the README's pictures."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)

LAB_SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},
    "@jupyterlab/docmanager-extension/plugin": {"autosave": False},
    "@jupyter-widgets/jupyterlab-manager/plugin": {"saveState": True},
}


def find_chromium():
    names = (os.environ.get("LAMBDA_EM_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


@contextmanager
def chromium():
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags)
        try:
            yield browser
        finally:
            browser.close()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, grace=3, **options):
    """A process that is gone after the block, even if it does not heed the request to stop.

    Jupyter's server now and then outlives SIGTERM. Its kernels end when they lose their parent.
    """
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(grace)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def serving(module, arguments, folder, port, more_settings=None):
    """Run `python -m module` in the folder, with its own settings, until it answers on the port."""
    home = Path(folder) / ".home"
    for name, settings in (LAB_SETTINGS | (more_settings or {})).items():
        path = home / "settings" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    folders = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
        "XDG_CONFIG_HOME": "xdg",
    }
    environment = {**os.environ, **{name: str(home / sub) for name, sub in folders.items()}}
    environment["MARIMO_SKIP_UPDATE_CHECK"] = "1"
    command = [sys.executable, "-m", module, *arguments]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        open(home / "server.log", "w") as log,
        running(command, cwd=folder, env=environment, stdout=log, stderr=log) as server,
    ):
        for _ in range(600):
            try:
                direct.open(f"http://127.0.0.1:{port}/favicon.ico", timeout=10).close()
            except urllib.error.HTTPError as answer:
                answer.close()
            except OSError:
                assert server.poll() is None, (home / "server.log").read_text(encoding="utf-8")
                time.sleep(0.1)
                continue
            break
        yield


@contextmanager
def jupyter(folder, app="jupyterlab", settings=None):
    """Yields a function from a path on the server to its address."""
    port, token = free_port(), secrets.token_hex(8)
    arguments = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--expose-app-in-browser",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=None",
        # If a socket drops while its messages are replayed, the server replays them for ever.
        "--MappingKernelManager.buffer_offline_messages=False",
        "--LanguageServerManager.autodetect=False",  # Looking for them takes seconds.
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with serving(app, arguments, folder, port, settings):
        yield lambda path: f"http://127.0.0.1:{port}/{path}?token={token}"


def write_notebook(path, sources):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


class Lab:
    """One notebook, open in its own browser context and workspace."""

    def __init__(self, browser, address, name, **context):
        self.context = browser.new_context(
            **{"viewport": {"width": 1280, "height": 720}, **context}
        )
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.errors, self.foreign_requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        self.page.on("request", self._note_request)
        self._url = address(f"lab/workspaces/{secrets.token_hex(4)}/tree/{name}")
        self.open()

    def _note_request(self, request):
        if request.url.startswith("http") and not request.url.startswith("http://127.0.0.1"):
            self.foreign_requests.append(request.url)

    def open(self):
        """Load the page; a second call is a reload."""
        self.page.goto(self._url)
        self._await_kernel()
        self.page.evaluate("async () => { await jupyterapp.restored }")
        self.file_browser(True)
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def _await_kernel(self):
        """Wait for the notebook in front, which the page's scripts then know as `panel`."""
        self.page.wait_for_function(
            """() => {
                window.panel = window.jupyterapp?.shell.currentWidget;
                const kernel = panel?.sessionContext?.session?.kernel;
                if (kernel?.connectionStatus !== "connected") return false;
                if (kernel.status === "idle") return true;
                // The page learns a kernel's status only from its messages, and can miss the first.
                if (!(Date.now() - window.askedAt < 2000)) {
                    window.askedAt = Date.now();
                    kernel.requestKernelInfo().catch(() => {});
                }
                return false;
            }"""
        )
        # Unlike the panel's id, its path is the same after a reload.
        self.page.evaluate("panel.node.dataset.notebook = panel.context.path")

    @contextmanager
    def visiting(self, name):
        """Work in another notebook, with a kernel of its own. That is quicker than a new page."""
        home = self.page.evaluate_handle("panel")
        self.command("docmanager:open", path=name)
        self.page.wait_for_function(
            "name => jupyterapp.shell.currentWidget.context.path === name", arg=name
        )
        try:
            self._await_kernel()
            yield self
        finally:
            self.page.evaluate(
                """async home => {
                    await panel.sessionContext.shutdown();
                    panel.dispose();
                    jupyterapp.shell.activateById(home.id);
                    window.panel = home;
                }""",
                home,
            )
            self.page.wait_for_function("jupyterapp.shell.currentWidget === panel")

    @property
    def notebook(self):
        """The locator of the notebook in front."""
        return self.page.locator(f'[data-notebook="{self.page.evaluate("panel.context.path")}"]')

    def file_browser(self, shown):
        """Lab starts with it open, which leaves a widget about 840 px of a 1280 px window."""
        self.page.evaluate(
            """shown => {
                const {shell} = jupyterapp;
                if (shown) shell.expandLeft();
                else shell.collapseLeft();
            }""",
            shown,
        )

    def command(self, name, **arguments):
        self.page.evaluate(
            "async ([name, args]) => { await jupyterapp.commands.execute(name, args) }",
            [name, arguments],
        )

    def theme(self, name):
        """ "Light" or "Dark"."""
        self.command("apputils:change-theme", theme=f"JupyterLab {name}")
        expect(self.page.locator("body")).to_have_attribute(
            "data-jp-theme-name", f"JupyterLab {name}"
        )
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def clear(self):
        self.page.evaluate(
            """() => {
                const cells = panel.content.model.sharedModel;
                cells.insertCell(0, {cell_type: "code", source: ""});
                cells.deleteCellRange(1, cells.cells.length);
            }"""
        )

    def run(self, source, wait=True):
        """Add a cell and run it. Returns the cell's locator."""
        index = self.page.evaluate(
            """async ([source, wait]) => {
                const notebook = panel.content, index = notebook.widgets.length;
                notebook.model.sharedModel.insertCell(index, {cell_type: "code", source});
                await notebook.widgets[index].ready;
                notebook.deselectAll();
                notebook.activeCellIndex = index;
                const done = jupyterapp.commands.execute("notebook:run-cell");
                if (wait) await done;
                return index;
            }""",
            [source, wait],
        )
        cell = self.notebook.locator(".jp-Cell").nth(index)
        failure = cell.locator(
            '[data-mime-type="application/vnd.jupyter.stderr"]:has-text("Traceback")'
        )
        assert not failure.count(), failure.inner_text()
        return cell

    def stepper(self, source):
        """Run a cell that shows a Stepper, and bring that into view."""
        return StepperView(self.run(source).locator(".lem-stepper").first).show()

    def value(self, expression):
        """Evaluate Python in the kernel, outside any cell. NumPy arrays come back as lists."""
        code = (
            f"__import__('json').dumps({expression}, default=lambda a: a.tolist()).encode().hex()"
        )
        result = self.page.evaluate(
            """async (code) => {
                const request = {code: "", silent: true, user_expressions: {value: code}};
                const kernel = panel.sessionContext.session.kernel;
                let reply;  // The kernel turns requests away for a moment after a cell has failed.
                do reply = await kernel.requestExecute(request).done;
                while (reply.content.status === "aborted");
                return reply.content.user_expressions.value;
            }""",
            code,
        )
        assert result["status"] == "ok", f"{result['ename']}: {result['evalue']}"
        return json.loads(bytes.fromhex(result["data"]["text/plain"].strip("'")))

    def until(self, expression, seconds=30):
        """Wait for a Python expression to become true."""
        self.eventually(
            lambda: self.value(f"bool({expression})"), f"{expression} stayed false", seconds
        )

    def eventually(self, holds, failure, seconds=30):
        deadline = time.monotonic() + seconds
        while not holds():
            assert time.monotonic() < deadline, failure
            self.page.wait_for_timeout(50)

    def close(self):
        self.page.evaluate("async () => { await panel.sessionContext.shutdown() }")
        self.context.close()


class StepperView:
    """One view of a Stepper, as a user sees it."""

    def __init__(self, root):
        self.root, self.page = root, root.page

    def __call__(self, selector):
        return self.root.locator(selector)

    def show(self):
        self.settled()
        self.root.evaluate("element => element.scrollIntoView({block: 'center'})")
        return self

    def button(self, name):
        return self.root.get_by_role("button", name=re.compile(f"^{name}")).first

    def more(self):
        """Open or close the tray of further controls."""
        self.button("More").click()
        return self

    def choose(self, menu, value):
        control = self.root.get_by_label(menu, exact=True)
        if tucked := menu in ("Step size", "Speed", "Data") and not control.is_visible():
            self.more()
        control.select_option(value)
        if tucked:
            self.more()

    def enter(self, field, value):
        box = self.root.get_by_label(field, exact=True)
        box.fill(str(value))
        box.press("Enter")

    def settled(self):
        expect(self.root).to_have_attribute("data-settled", "")

    def at(self, iteration, phase):
        """Wait until this step is on show and the animation is over."""
        expect(self.root).to_have_attribute("data-iteration", str(iteration))
        expect(self.root).to_have_attribute("data-phase", phase)
        self.settled()

    def centre(self, selector):
        # In one call to the page, because a moving mark is replaced at every frame.
        self(selector).first.wait_for(state="attached")
        box = self(selector).evaluate_all("marks => marks[0].getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def axis(self, name):
        """The line (slope, offset) from data to the stage's pixels, read off the tick labels."""
        ticks = (
            self(".lem-stage")
            .first.locator(f".lem-{name}-tick")
            .evaluate_all(
                "(ticks, name) => ticks.map(t => [t.textContent, +t.getAttribute(name)])", name
            )
        )
        (a, p), (b, q) = [(float(text.replace("−", "-")), at) for text, at in (ticks[0], ticks[-1])]
        return (q - p) / (b - a), p - a * (q - p) / (b - a)

    def pixel(self, x, y):
        """Where a place in the data is on the page."""
        box = self(".lem-surface").first.bounding_box()
        (sx, ox), (sy, oy) = self.axis("x"), self.axis("y")
        return box["x"] + sx * x + ox, box["y"] + sy * y + oy

    def drag(self, start, end, release=True):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=8)
        if release:
            self.page.mouse.up()
