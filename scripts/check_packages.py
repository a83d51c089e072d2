"""Install the wheel, the sdist and the git repository, and try each away from the checkout.

Each is built with no Node on PATH, as on a user's machine: `make wheel-check`.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.browser.harness import StepperView, chromium, find_chromium

ROOT = Path(__file__).parents[1]
TRIAL = """
import sys
import lambda_em

assert lambda_em.__file__.startswith(sys.argv[1]), lambda_em.__file__
stepper = lambda_em.explore()
stepper.run.finish()
assert "lem-stepper" in stepper._esm and "lem-stepper" in stepper._css
stepper.to_html(sys.argv[2])
"""


def run(*command: object, cwd: Path, **environment: str) -> None:
    subprocess.run([*map(str, command)], cwd=cwd, env={**os.environ, **environment}, check=True)


def bare_path(folder: Path) -> str:
    """A PATH with git and a shell, but no Node."""
    folder.mkdir()
    for tool in ("git", "sh", "env"):
        (folder / tool).symlink_to(shutil.which(tool) or tool)
    return str(folder)


def check_page(path: Path) -> None:
    with chromium() as browser:
        page = browser.new_page()
        page.goto(path.as_uri())
        view = StepperView(page.locator(".lem-stepper"))
        view.button("Start").click()
        view.button("Next").click()
        view.at(1, "E")
        expect(view(".lem-ellipse")).to_have_count(6)


def main(scratch: Path) -> None:
    python, path = sys.executable, bare_path(scratch / "bin")
    pip = [python, "-m", "pip", "install", "--quiet"]
    run("git", "clone", "--quiet", ROOT, "clone", cwd=scratch)
    run(python, "-m", "build", "--outdir", "dist", "clone", cwd=scratch, PATH=path)
    (wheel,), (sdist,) = scratch.glob("dist/*.whl"), scratch.glob("dist/*.tar.gz")

    # The wheel gets an environment of its own, which shows that its dependencies are enough.
    run(python, "-m", "venv", "venv", cwd=scratch)
    bare = scratch / "venv" / "bin" / "python"
    run(bare, *pip[1:], wheel, cwd=scratch)
    run(bare, "-c", TRIAL, scratch / "venv", "wheel.html", cwd=scratch, PYTHONPATH="")
    for name, source in {"sdist": sdist, "git": f"git+{ROOT.as_uri()}"}.items():
        target = scratch / name
        run(*pip, "--no-deps", "--target", target, source, cwd=scratch, PATH=path)
        run(bare, "-c", TRIAL, target, f"{name}.html", cwd=scratch, PYTHONPATH=str(target))

    for name in ("wheel", "sdist", "git"):
        if find_chromium():
            check_page(scratch / f"{name}.html")
        print(f"{name}: {'works in Chromium' if find_chromium() else 'installs (no Chromium)'}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder).resolve())
