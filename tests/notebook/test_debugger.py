import asyncio
import gc
import itertools
import re
import subprocess
import sys
import weakref
from types import SimpleNamespace

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest
import tqdm.notebook
from sklearn.mixture import GaussianMixture

from lambda_em import LambdaEM, debug
from lambda_em._diagnosis import examination
from lambda_em._diagnosis.cures.trials import Trials
from lambda_em._model import progress
from lambda_em._workbench.consultation import Consultation
from lambda_em.exceptions import FitWarning, InputError
from tests.copied_code import click, cure_buttons
from tests.models.cases import counts
from tests.panels.probes import alert, controls, curves, finished, markup, open_widgets, words
from tests.patients import PATIENTS
from tests.r_data import CRABS, from_r
from tests.support import IRIS, clusters, degenerate


def interrupting_at(iteration):
    """A λ that interrupts once."""
    left = [iteration]

    def lam(t):
        if t in left:
            left.clear()
            raise KeyboardInterrupt
        return 1.0

    return lam


def test_importing_loads_no_widgets():
    heavy = "{'ipywidgets', 'anywidget', 'bqplot', 'ot'}"
    code = f"import sys, lambda_em; assert not {heavy} & set(sys.modules); lambda_em.debug"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_a_healthy_fit_says_so():
    model = LambdaEM(3, random_state=0).fit(IRIS)
    debugger = debug(IRIS, model)
    assert debugger.findings == []
    assert debugger.stepper.run.history[debugger.stepper.index].mixture == model.mixture_
    assert "This fit is healthy" in words(debugger)
    assert words(debugger).count("✓ Yes") == 4
    assert repr(debugger) == "Debugger(Mixture(gaussian, 3 components, 4 columns))"


@pytest.mark.usefixtures("unhurried")
@pytest.mark.parametrize(
    ("name", "params", "kind", "tab"),
    [
        ("outlier", {}, "collapsed", "components"),
        ("outlier", {"min_variance": 0}, "collapsed", "components"),
        ("overlap", {}, "slow", "gain"),
        ("iris", {"max_iter": 3}, "max_iter", "gain"),
    ],
)
def test_a_finding_is_shown_and_a_click_goes_there(name, params, kind, tab):
    debugger = debug(name, **params)
    (finding,) = debugger.findings
    assert (finding.kind, debugger.tab) == (kind, tab)
    assert finding.message in words(debugger)
    debugger.stepper.index = 0
    click(debugger, "Show me")
    assert debugger.stepper.index == finding.index


def test_no_button_is_replaced_while_cures_come_in():
    """A click that is on its way to a button that has been closed is lost."""

    async def watch():
        debugger, seen = debug("outlier"), {}
        while True:
            buttons = controls(debugger.children[2], w.Button)
            seen |= dict.fromkeys(buttons)
            assert [button.description for button in seen if button.comm is None] == []
            if all(button.description != "Stop" for button in buttons):
                return [button.description for button in seen]
            await asyncio.sleep(0.005)

    labels = asyncio.run(watch())
    assert len(set(labels)) == len(labels)
    assert any("healthy" in label for label in labels)


@pytest.mark.usefixtures("unhurried")
def test_cures_that_were_stopped_go_on_from_where_they_were(monkeypatch):
    monkeypatch.setattr("lambda_em.panels._jobs._SLICE", 0)
    begun, follow = [], Trials._follow
    monkeypatch.setattr(Trials, "_follow", lambda *a: begun.append(a[1].title) or follow(*a))

    def offered(debugger):
        return [button.description for button in cure_buttons(debugger)]

    async def stop_and_go_on():
        debugger = debug("outlier")
        while controls(debugger.children[2], w.FloatProgress):
            await asyncio.sleep(0)
        click(debugger, "Try cures")
        while len(begun) < 3:
            await asyncio.sleep(0)
        (bar,) = controls(debugger.children[2], w.FloatProgress)
        count = int(bar.description.removeprefix("Trying remedy 3 of "))
        assert bar.value == 2 / count
        click(debugger, "Stop")
        found = offered(debugger)
        click(debugger, "Try cures")
        assert offered(debugger) == found != []
        monkeypatch.setattr("lambda_em.panels._jobs._SLICE", 1)  # The rest need not be watched.
        while controls(debugger.children[2], w.FloatProgress):
            await asyncio.sleep(0)
        return offered(debugger)

    resumed = asyncio.run(stop_and_go_on())
    assert len(set(begun)) == len(begun)
    undisturbed = debug("outlier")
    click(undisturbed, "Try cures")
    assert resumed == offered(undisturbed)


@pytest.mark.parametrize("k", [2, 6])
def test_on_large_data_no_search_and_no_rival_begins_unasked(k):
    for n, wanted in ((200_000, None), (2000, "search")):
        run = finished(clusters(n=n, d=10, k=k)[0], k)
        run.diagnose()
        assert getattr(Consultation(run).unasked(), "subject", None) == wanted


def test_scikit_learn_is_replayed_or_the_notice_is_shown():
    model = GaussianMixture(3, n_init=3, random_state=0).fit(IRIS)
    debugger = debug(IRIS, model)
    np.testing.assert_allclose(debugger.stepper.run.history[-1].mixture.means, model.means_)
    debugger.tab = "starts"
    assert len(curves(debugger.panels["starts"].figures[1])) == 3
    with pytest.warns(FitWarning):
        assert "no fixed seed" in words(debug(IRIS, model.set_params(random_state=None)))


@pytest.mark.parametrize(("n_init", "steps"), [(1, 10), (3, 1)])
def test_an_interrupt_opens_the_history_so_far(n_init, steps):
    debugger = debug(IRIS, lam=interrupting_at(4), n_init=n_init, random_state=0)
    assert len(debugger.stepper.run.history) == steps
    assert "Interrupted" in words(debugger)
    debugger.stepper.run.finish()
    assert "This fit is healthy" in words(debugger)
    assert "Interrupted" not in words(debugger)


def test_an_interrupt_of_the_diagnosis_keeps_the_finished_run(monkeypatch):
    diagnose = examination.diagnose

    def interrupted_once(case):
        monkeypatch.setattr(examination, "diagnose", diagnose)
        raise KeyboardInterrupt

    monkeypatch.setattr(examination, "diagnose", interrupted_once)
    try:
        debugger = debug(IRIS, random_state=0)
    except KeyboardInterrupt:  # It would end the whole suite.
        pytest.fail("The run was lost.")
    assert debugger.stepper.run.status == "converged"
    assert "Interrupted after the fit" in words(debugger)
    assert "not all is checked" in words(debugger)


@pytest.mark.usefixtures("unhurried")
def test_findings_follow_the_stepper_without_a_diagnosis_at_each_step(monkeypatch):
    debugger = debug("outlier")
    debugger.stepper.run = run = debugger.stepper.run.branch(
        0, min_variance=0.5, tol=0, max_iter=40
    )
    assert "The run has not ended" in words(debugger)
    calls, diagnose = [], examination.diagnose
    monkeypatch.setattr(examination, "diagnose", lambda *a: calls.append(a) or diagnose(*a))
    run.finish()
    assert len([case for (case,) in calls if case.steps[0] is run[0]]) == 1
    (finding,) = (each for each in debugger.findings if each.kind == "max_iter")
    assert finding.message in words(debugger)


def test_hidden_tabs_do_no_work_and_catch_up():
    debugger = debug(IRIS, random_state=0)
    (figure,) = debugger.panels["memberships"].figures
    debugger.stepper.run = finished(k=2)
    assert not figure.marks[0].y.size
    debugger.tab = "memberships"
    assert curves(figure).shape == (2, 20)
    for name in debugger.panels:
        debugger.tab = name
        assert not alert(debugger.panels[name])
    assert debugger.panels["sweep"].scores.empty
    with pytest.raises(InputError, match="'gain'"):
        debugger.tab = "gains"


@pytest.mark.usefixtures("unhurried")
def test_column_names_stay_text():
    name = "<img src=x> $a$"
    with pytest.warns(FitWarning):
        debugger = debug(pd.DataFrame({"x": IRIS[:, 0], name: 1.0}), random_state=0)
    assert name in words(debugger)
    assert "<img" not in markup(debugger)


@pytest.mark.parametrize("X", [[[1, np.inf]] * 5, [[1, 2]], [["a", "b"]] * 5], ids=str)
def test_refusals_are_those_of_fit(X):
    before = open_widgets()
    with pytest.raises(InputError) as by_fit:
        LambdaEM(2).fit(X)
    with pytest.raises(InputError) as by_debug:
        debug(X, LambdaEM(2))
    assert str(by_debug.value) == str(by_fit.value)
    assert open_widgets() == before


@pytest.mark.usefixtures("unhurried")
def test_closing_frees_every_widget_and_run():
    before = open_widgets()
    debugger = debug("outlier", n_init=3, tol=1e-3)
    for name in debugger.panels:
        debugger.tab = name
        debugger.panels["starts"].select(1)
    debugger.panels["sweep"].select(1, 4)
    parts = [debugger, debugger.stepper, *debugger.panels.values(), *debugger.stepper.branches]
    references = [weakref.ref(part) for part in parts]
    debugger.close()
    assert open_widgets() == before
    del debugger, parts
    gc.collect()
    assert [reference() for reference in references if reference()] == []


@pytest.mark.usefixtures("unhurried")
def test_it_says_healthy_only_once_all_four_answers_are_yes():
    debugger = debug(IRIS, random_state=0)
    for left, button in ((2, "Search for a better fit"), (1, "Try rival models")):
        assert words(debugger).count("Not yet checked") == left
        assert "healthy" not in words(debugger)
        click(debugger, button)
    assert "This fit is healthy" in words(debugger)


def test_a_misfit_leads_to_its_picture_and_its_cure():
    X = pd.DataFrame({"even": 1.0 * (np.arange(600) % 5), "visits": counts(600, 1)[0][:, 0]})
    debugger = debug(X, n_components=2, family="poisson", random_state=0)
    assert "✗ No Does the model suit the data? The values vary more" in words(debugger)
    click(debugger, "Show me")
    panel = debugger.panels["fit"]
    assert (debugger.tab, panel.column) == ("fit", "visits")
    (shaded,) = re.findall("Shaded: (.*?expects [^ ]*) ", words(panel))
    assert shaded in debugger.findings[0].message
    cure_buttons(debugger)[0].click()
    assert debugger.model.mixture_.family.name == "negative_binomial"
    assert "Shaded" not in words(panel)


@pytest.mark.slow
def test_of_two_problems_the_cause_is_to_be_cured_first():
    debugger = debug(from_r(CRABS), n_components=4, covariance_type="diag", random_state=0)
    assert [finding.kind for finding in debugger.findings] == ["misfit", "local_optimum"]
    assert "Cure this first. Among the rows of component" in words(debugger)


def test_a_long_fit_shows_progress_after_a_second(capsys, monkeypatch):
    debug(IRIS, random_state=0)
    assert "iterations so far" not in capsys.readouterr().err
    clock = itertools.count(step=0.3)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    debug(IRIS, random_state=0)
    shown = capsys.readouterr().err
    assert shown.index("iterations so far") < shown.index("Looking for faults")


@pytest.mark.parametrize("hidden", [False, True])
def test_tqdm_disable_hides_the_progress_in_a_notebook_too(hidden, capsys, monkeypatch):
    monkeypatch.setattr("tqdm.auto.tqdm", tqdm.notebook.tqdm)
    monkeypatch.setenv("TQDM_DISABLE", "1" if hidden else "")
    clock = itertools.count(step=0.3)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    debug(IRIS, random_state=0)
    assert ("iterations so far" not in capsys.readouterr().out) == hidden


@pytest.mark.parametrize("name", ["constant", "outlier", "two values"])
@pytest.mark.slow
def test_the_code_of_a_cure_that_changes_the_data_repeats_it(name):
    patient = PATIENTS[name]
    with degenerate():
        debugger = debug(patient.X, patient.model())
    sick = debugger.stepper.run
    next(b for b in controls(debugger, w.Button) if "healthy" in b.description).click()
    names = {"X": patient.X}
    exec(debugger.stepper.to_code(), names)
    assert names["run"][-1].mixture == debugger.stepper.run[-1].mixture != sick[-1].mixture
