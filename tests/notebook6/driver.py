"""Driving Notebook 6.5 in Chromium. With ipywidgets 7, it is the nearest thing to Colab."""

import secrets
from contextlib import contextmanager

from tests.browser import harness


@contextmanager
def classic_notebook(folder):
    """Yields an empty notebook, with a server, a browser and a kernel of its own."""
    port, token = harness.free_port(), secrets.token_hex(8)
    arguments = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
        f"--NotebookApp.token={token}",
    ]
    harness.write_notebook(folder / "classic.ipynb", [""])
    with harness.serving("notebook", arguments, folder, port), harness.chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        yield Notebook(page, f"http://127.0.0.1:{port}/notebooks/classic.ipynb?token={token}")


class Notebook:
    def __init__(self, page, address):
        self.page, self.errors = page, []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        page.goto(address)
        # The widget manager is an extension, which loads after the kernel has connected.
        page.wait_for_function(
            """() => {
                const kernel = window.Jupyter?.notebook?.kernel;
                return kernel?.is_connected() && kernel.info_reply.status && kernel.widget_manager;
            }"""
        )

    def clear(self):
        self.page.evaluate("Jupyter.notebook.clear_all_output()")

    def run(self, source):
        """Add a cell, run it to its end, and return its locator."""
        index = self.page.evaluate(
            """(source) => new Promise((resolve) => {
                const cell = Jupyter.notebook.insert_cell_at_bottom("code");
                cell.set_text(source);
                cell.events.on("finished_execute.CodeCell", (event, finished) => {
                    if (finished.cell === cell) resolve(Jupyter.notebook.find_cell_index(cell));
                });
                cell.execute();
            })""",
            source,
        )
        cell = self.page.locator("#notebook .cell").nth(index)
        failure = cell.locator(".output_error, .output_stderr")
        assert not failure.count(), failure.all_inner_texts()
        return cell

    def printed(self, expression):
        return self.run(f"print({expression})").locator(".output_stdout").inner_text().strip()
