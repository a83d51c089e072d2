"""What the linters cannot say about the walls between the parts."""

import inspect
import re
from pathlib import Path

import lambda_em

SOURCE = Path(lambda_em.__file__).parent


def test_few_reaches_into_private_members_are_excused_and_each_has_a_reason():
    text = "".join(path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py"))
    excuses = re.findall(r"noqa.*SLF001(.*)", text)
    assert 0 < len(excuses) <= 20
    assert [excuse for excuse in excuses if not re.match(r" - \w", excuse)] == []


def test_explore_and_debug_show_the_same_arguments():
    explore, debug = (inspect.signature(f).parameters for f in (lambda_em.explore, lambda_em.debug))
    assert explore == debug
    assert list(explore)[:3] == ["X", "model", "sample_weight"]


def test_the_page_on_the_architecture_names_what_exists_and_every_module_of_the_engine():
    root = Path(__file__).parents[1]
    page = (root / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w/.-]+)`", page))
    files = [path for folder in (SOURCE, root / "js", root / "tests") for path in folder.rglob("*")]
    paths = {name for name in named if name.endswith((".py", ".ts", "/")) and name != "js/"}
    assert [
        n for n in paths if not any(f.as_posix().endswith(n.rstrip("/")) for f in [*files, SOURCE])
    ] == []
    assert {path.name for path in (SOURCE / "_engine").glob("[a-z]*.py")} <= named

    source = "".join(path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py"))
    for cls, member in (name.split(".") for name in named if re.fullmatch(r"[A-Z]\w+\.\w+", name)):
        assert re.search(rf"^class {cls}\b.*\n((    .*)?\n)*?    def {member}\(", source, re.M)
