"""The reader of the lessons' prose must itself notice a wrong number, and an unchecked one."""

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from tests.lessons.prose import Prose


def prose_of(text):
    return Prose([new_markdown_cell(text)])


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        ("0.9230", 0.92304, 0.9231),
        ("−6.56", -6.562, 6.562),
        ("12%", 0.119, 0.126),
        ("1,096", 1096, 1.096),
        ("1e-6", 1.2e-6, 1e-5),
        ("Three", 3, 4),
        ("a\nfifth", 0.21, 0.25),
        ("two thirds", 0.65, 0.5),
        ("one and a half", 1.5, 1),
        ("twice", 2.1, 3),
    ],
)
def test_a_number_is_held_to_the_digits_that_it_shows(text, right, wrong):
    for value, faults in [(right, 0), (wrong, 1), (float("nan"), 1)]:
        prose = prose_of(f"It ends at {text}. So there.")
        assert len(prose.faults()) == 1
        prose.rounds("ends at {}.", value)
        assert len(prose.faults()) == faults


def test_a_count_or_an_input_is_not_rounded():
    prose = prose_of("Set λ to 1.")
    prose.states("to {}", 1.2)
    assert prose.faults() == ["In 'to {}' the lesson says 1, but the code gives 1.2."]


def test_a_check_answers_only_for_its_own_numbers():
    prose = prose_of("At λ = 3 it takes 17 iterations, and has one hump.")
    prose.states("At λ = 3 it takes {} iterations", 17)
    assert [fault.split("'")[1] for fault in prose.faults()] == ["3", "one"]


def test_comments_are_prose_but_code_and_labels_are_not():
    solution = "```python\nassert f(1) == 2  # about 3\n```"
    text = f"# 4. Title\n\n**5.** See [this one](06-x.ipynb), by Someone (1969).\n\n{solution}"
    prose = Prose([new_markdown_cell(text), new_code_cell("x = '# 7'  # eight rows")])
    assert [fault.split("'")[1] for fault in prose.faults()] == ["3", "eight"]


@pytest.mark.parametrize("text", ["wait 16", "wait 150", "wait 15.5", "wait 15, and wait 15"])
def test_a_given_number_cannot_change_or_spread_unnoticed(text):
    with pytest.raises(AssertionError, match="and not once"):
        prose_of(text).given("wait 15")
