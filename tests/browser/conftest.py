import os

import pytest

from tests.browser import harness

PRELUDE = (
    "import numpy as np, pandas as pd\nfrom lambda_em import *\nfrom lambda_em import datasets"
)


@pytest.fixture(scope="package")
def browser():
    if not harness.find_chromium():
        message = (
            "THE BROWSER TESTS WERE SKIPPED: no Chromium found. "
            "Put `chromium` on PATH, or set LAMBDA_EM_CHROMIUM to its path."
        )
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    with harness.chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    """The folder that the server shows."""
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="package")
def address(browser, folder):
    with harness.jupyter(folder) as address:
        yield address


@pytest.fixture(scope="package")
def shared_lab(browser, folder, address):
    harness.write_notebook(folder / "shared.ipynb", [""])
    lab = harness.Lab(browser, address, "shared.ipynb")
    lab.run(PRELUDE)
    yield lab
    lab.close()


def checked(lab):
    lab.errors.clear()
    yield lab
    assert not lab.errors
    assert not lab.foreign_requests


@pytest.fixture
def lab(shared_lab):
    """An empty notebook. The page and the kernel are shared, since they are slow to start."""
    shared_lab.clear()
    yield from checked(shared_lab)


@pytest.fixture
def open_lab(browser, folder, address, request):
    """Opens a notebook with a page and a kernel of its own, for tests that disturb them."""
    opened = []

    def open_lab(name=None, **context):
        if name is None:
            name = f"{request.node.originalname}.ipynb"
            harness.write_notebook(folder / name, [PRELUDE])
        opened.append(harness.Lab(browser, address, name, **context))
        return opened[-1]

    yield open_lab
    for lab in opened:
        lab.close()
