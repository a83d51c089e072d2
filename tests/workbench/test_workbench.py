"""The runs on show, the branches, the cursor and the commands, with no widget."""

import subprocess
import sys

import numpy as np
import pytest

from lambda_em import LambdaEM
from lambda_em._workbench.commands import carry_out
from lambda_em._workbench.workbench import Workbench
from lambda_em.exceptions import InputError
from tests.support import IRIS


def opened(**options):
    return Workbench(LambdaEM(3, random_state=0).start(IRIS), **options)


def ask(bench, type, **fields):
    on = bench.showing
    at = {"id": "1", "scene": on.scene.id, "branch": on.branch.id, "index": on.index}
    return carry_out(bench, {**at, "type": type, **fields})


def test_it_loads_no_widget_library():
    code = (
        "import sys, lambda_em._workbench.commands, lambda_em._workbench.opening;"
        "assert not {'traitlets', 'comm', 'ipywidgets'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_cursor_follows_the_run_until_it_is_closed():
    bench, moves, rests = opened(), [], []
    bench.changed.add(lambda old, new: moves.append((old.index, new.index)))
    bench.rested.add(lambda: rests.append(bench.index))
    bench.run.step()
    bench.move(0)
    bench.run.finish()
    assert moves[:3] == [(0, 1), (1, 0), (0, 2)]
    assert rests == [len(bench.run) - 1]
    bench.close()
    bench.run.step()
    assert bench.index == len(bench.run) - 2


def test_a_branch_forks_at_the_cursor_and_the_first_run_waits_where_it_was_left():
    bench = opened()
    first = bench.run
    ask(bench, "goto", index=7)
    bench.move(6)
    ask(bench, "lam", lam=0.5)
    assert (bench.run.settings.lam, bench.index, bench.showing.branch.offset) == (0.5, 0, 6)
    assert bench.run[0].mixture == first[6].mixture
    first.step()
    assert bench.index == 0
    bench.show(first)
    assert bench.index == 6
    assert [branch.label for branch in bench.branches] == ["First run", "λ = 0.5 at iteration 2"]


def test_a_branch_is_named_for_every_change_at_its_step():
    bench = opened()
    ask(bench, "goto", index=6)
    ask(bench, "drag", component=2, centre=[0, 0])
    ask(bench, "drag", component=1, covariance=[1, 0, 1])
    ask(bench, "lam", lam=2)
    ask(bench, "lam", lam=0.5)
    ask(bench, "drag", component=0, centre=[1, 0])
    changes = "λ = 0.5, means 0 and 2 moved, ellipse 1 reshaped"
    assert [branch.label for branch in bench.branches] == ["First run", f"{changes} at iteration 2"]
    assert bench.showing.branch.origin.caption == f"Branched at iteration 2: {changes}."
    assert bench.step.iteration == 0

    ask(bench, "goto", index=4)
    ask(bench, "drag", component=1, centre=[1, 1])
    assert bench.showing.branch.label == "Mean 1 moved at iteration 4 (after E) of branch 2"
    assert [branch.number for branch in bench.branches] == [1, 2, 3]


def test_a_change_to_a_new_start_keeps_its_name_and_tells_of_side_effects():
    bench = opened()
    ask(bench, "restart", seed=0)
    ask(bench, "lam", lam=2)
    assert [branch.label for branch in bench.branches] == ["First run", "New start; λ = 2"]

    run = LambdaEM(2, covariance_type="tied", random_state=0).start(IRIS).branch(weights=[1, 0])
    bench = Workbench(run)
    ask(bench, "drag", component=1, covariance=[1, 0, 1])
    assert bench.showing.branch.label == "Ellipses 0 and 1 reshaped, weight 1 reset at the start"


def test_compared_runs_keep_level_and_include_the_one_on_show():
    bench = opened(compare=[0, 2])
    ask(bench, "goto", index=5)
    runs = [shown.run for shown in bench.keep_up()]
    assert [(run.settings.lam, len(run)) for run in runs] == [(0, 6), (2, 6)]
    assert bench.run is runs[0]
    bench.show(bench.run.branch(lam=1))
    assert bench.showing.compare == ()


def test_other_data_gets_its_own_axes_and_view():
    bench = opened(axes=(2, 3), view="profiles")
    bench.show(bench.run.branch(lam=2))
    assert (bench.showing.axes, bench.showing.view) == ((2, 3), "profiles")
    bench.show(LambdaEM(2).start(np.arange(9.0)))
    assert (bench.showing.axes, bench.showing.view) == ((0, 0), "histogram")


@pytest.mark.parametrize(
    ("method", "value"),
    [("show", IRIS), ("set_view", "images"), ("set_axes", (0, 9)), ("set_compare", [1])],
)
def test_a_refusal_changes_nothing(method, value):
    bench = opened()
    before = bench.showing
    with pytest.raises(InputError):
        getattr(bench, method)(value)
    assert bench.showing is before
