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
