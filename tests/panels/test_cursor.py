"""What all panels do: follow, move the cursor, pace themselves, report errors and close."""

import asyncio
import gc
import weakref
from functools import partial

import ipywidgets as w
import numpy as np
import pytest

from lambda_em import LambdaEM, Stepper, panels
from lambda_em.exceptions import InputError
from tests.panels.probes import (
    alert,
    click,
    controls,
    curves,
    finished,
    open_widgets,
    send_click,
    words,
)
from tests.support import IRIS, degenerate

OF_ONE_RUN = [panels.Components, panels.Gain, panels.Memberships, panels.BoundSlice]
ALL = [*OF_ONE_RUN, panels.Starts, partial(panels.Sweep, lams=[1], ks=[1])]


def counting(panel):
    drawn, draw = [], panel._draw
    panel._draw = lambda run, index: (drawn.append(index), draw(run, index))
    return drawn


@pytest.mark.parametrize("kind", OF_ONE_RUN)
def test_the_cursor_is_shared_both_ways(kind):
    stepper = Stepper(finished())
    panel = kind(stepper)
    stepper.index = 13
    assert "Iteration 5" in words(panel)
    if sliders := controls(panel, w.IntSlider):
        assert sliders[0].value == 13
        sliders[0].value = 6
    else:
        assert list(panel.figures[0].marks[-2].x) == [13 / 3] * 2
        click(panel.figures[0], 2.1)
    assert stepper.index == panel.index == 6
    assert "Iteration 2" in words(panel)


@pytest.mark.parametrize("kind", OF_ONE_RUN)
def test_a_panel_follows_another_run_and_lets_go_of_the_last(kind):
    first = finished()
    stepper = Stepper(first)
    panel, other = kind(stepper), LambdaEM(2, random_state=0).start(IRIS[:, 0])
    stepper.run = other
    for _ in range(4):
        other.step()
    assert (panel.run, panel.index, stepper.index, alert(panel)) == (other, 4, 4, "")
    assert "Iteration 2" in words(panel)
    drawn = counting(panel)
    first.step()
    assert not drawn


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize(
    "params",
    [{}, {"n_components": 1}, {"max_iter": 0}, {"tol": 0, "max_iter": 3}, {"lam": 1e200}],
    ids=str,
)
def test_odd_runs_are_drawn_at_every_stage(kind, params):
    with degenerate():
        run = LambdaEM(**{"n_components": 2, "random_state": 0, **params}).start(
            IRIS * [1, 1, 0, 1]
        )
    panel = kind(run)
    for advance in (run.step, run.step, run.finish, run.step):
        assert not alert(panel)
        for axis in (axis for figure in panel.figures for axis in figure.axes):
            assert -np.inf < axis.scale.min < axis.scale.max < np.inf
        advance()


def test_a_fast_finish_is_drawn_a_few_times_and_to_its_end():
    run = LambdaEM(3, tol=0, max_iter=200, random_state=0).start(IRIS)
    panel = panels.Components(run)
    drawn = counting(panel)
    run.finish()
    assert len(drawn) < 60
    assert drawn[-1] == 600
    assert curves(panel.figures[0]).shape == (3, 201)


def test_in_a_kernel_a_burst_ends_on_its_last_move_and_closing_stops_the_timer():
    async def burst():
        panel = panels.Gain(finished())
        drawn = counting(panel)
        for index in range(30):
            panel.index = index
        while drawn[-1:] != [29]:
            await asyncio.sleep(0.02)
        assert len(drawn) < 5
        panel.index = 3
        timer = panel._throttle._cancel.__self__
        panel.close()
        assert timer.cancelled()

    asyncio.run(asyncio.wait_for(burst(), 10))


def test_a_users_style_outlasts_a_redraw():
    panel = panels.Components(finished())
    figure = panel.figures[2]
    figure.title, figure.marks[0].colors, figure.axes[1].scale.max = "Mine", ["red"], 5
    panel.index = 2
    assert (figure.title, figure.marks[0].colors, figure.axes[1].scale.max) == ("Mine", ["red"], 5)


def test_errors_appear_in_the_panel_and_leave_the_run_alone(monkeypatch):
    stepper = Stepper(LambdaEM(3, random_state=0).start(IRIS))
    panel = panels.Gain(stepper)
    with monkeypatch.context() as patch:
        patch.setattr(panel, "_draw", lambda run, index: 1 / 0)
        stepper.run.finish()
    assert stepper.run.status == "converged"
    assert "ZeroDivisionError" in alert(panel)
    stepper.index = 1
    assert not alert(panel)
    stepper.observe(lambda change: {}["<b>"], "index")
    click(panel.figures[0], 3)
    assert alert(panel) == "KeyError: '<b>'"


@pytest.mark.parametrize("data", [None, {}, {"click_x": "1", "click_y": 0}, {"click_x": np.nan}])
def test_a_malformed_click_does_nothing(data):
    panel = panels.Gain(finished())
    panel.index = 2
    send_click(panel.figures[0], data)
    assert (panel.index, alert(panel)) == (2, "")


@pytest.mark.parametrize("kind", ALL)
def test_closing_frees_the_panel_and_leaves_the_stepper(kind):
    stepper = Stepper(finished())
    before = open_widgets()
    panel = kind(stepper)
    panel.close()
    panel.close()
    assert open_widgets() == before
    panel = weakref.ref(panel)
    gc.collect()
    assert panel() is None
    stepper.run.step()
    assert stepper.comm is not None


@pytest.mark.parametrize("kind", OF_ONE_RUN)
def test_anything_but_a_run_is_refused(kind):
    with pytest.raises(InputError, match=r"model\.start"):
        kind(IRIS)
