"""The widget in live JupyterLab in Firefox, which is driven through its own Marionette."""

import os
import shutil
import subprocess
import warnings

import pytest

from tests.browser import harness

with warnings.catch_warnings(action="ignore"):
    from marionette_driver import By, Wait
    from marionette_driver.marionette import Marionette

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
IDLE = (
    "return window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
)


@pytest.fixture
def firefox(tmp_path):
    if not FIREFOX:
        message = "THE FIREFOX TEST WAS SKIPPED: put `firefox` or `firefox-esr` on PATH."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    port, profile = harness.free_port(), tmp_path / "profile"
    profile.mkdir()
    (profile / "user.js").write_text(f'user_pref("marionette.port", {port});', encoding="utf-8")
    command = [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with harness.running(command, env=os.environ | {"HOME": str(tmp_path)}, **quiet):
        driver = Marionette("127.0.0.1", port=port)
        driver.start_session(timeout=120)
        yield driver
        driver.delete_session()


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_it_steps(firefox, tmp_path):
    def until(script):
        return Wait(firefox, 90).until(lambda _: firefox.execute_script(script, sandbox=None))

    harness.write_notebook(tmp_path / "a.ipynb", ["from lambda_em import explore\nexplore()"])
    with harness.jupyter(tmp_path) as address:
        firefox.navigate(address("lab/tree/a.ipynb"))
        until(IDLE)
        until("jupyterapp.commands.execute('notebook:run-all-cells'); return true")
        until("return !document.querySelector('#jupyterlab-splash')")
        outlines = []
        for phase in ("start", "E", "W", "M"):
            root = f".lem-stepper[data-phase={phase}][data-settled]"
            outlines.append(
                until(f"return document.querySelector('{root} .lem-sigma-1')?.outerHTML")
            )
            firefox.find_element(By.CSS_SELECTOR, ".lem-next").click()
    assert outlines[0] == outlines[1] == outlines[2] != outlines[3]
