"""The Python in the README, in the docs and in the lessons' folded solutions really runs."""

import re
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LESSONS = sorted(ROOT.glob("notebooks/*.ipynb"))

# Some examples show a degenerate fit on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::lambda_em.exceptions.FitWarning")


def python_blocks(markdown):
    return re.findall(r"^```python\n(.*?)^```", markdown, flags=re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if python_blocks(p.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_a_page_runs_from_top_to_bottom(page, unhurried):
    names = {"__name__": "example"}
    for block in python_blocks(page.read_text(encoding="utf-8")):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
@pytest.mark.slow
def test_the_solutions_hold_after_their_lesson(lesson, unhurried):
    cells = nbformat.read(lesson, as_version=4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code), "nbval compares only cells that were run"
    solutions = [block for cell in cells for block in python_blocks(cell.source)]
    assert solutions
    names = {"__name__": "lesson"}
    for source in [*(cell.source for cell in code), *solutions]:
        exec(re.sub(r"^%.*", "", source, flags=re.MULTILINE), names)


@pytest.mark.parametrize("page", [*PAGES, *LESSONS], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
