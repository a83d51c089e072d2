import asyncio
import gc
import pickle
import weakref

import numpy as np
import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler
from traitlets.config import Config

from lambda_em._model import fitting as _fitting
from lambda_em.exceptions import CollapseError
from lambda_em.panels import _magics
from tests.copied_code import code_of_each_cure, code_on_show, fitted_by
from tests.panels.probes import words
from tests.patients import PATIENTS
from tests.support import IRIS, degenerate

PRELUDE = """
%load_ext lambda_em
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from lambda_em import LambdaEM
from tests.support import IRIS as X
doomed = LambdaEM(2, lam=0, min_variance=0, means_init=[X[0], X[0] + 50])
far = [*X, X[0] + 50]
"""
SCALED = StandardScaler().fit_transform(IRIS)


@pytest.fixture
def shell(tmp_path, unhurried):
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))
    shell.loop_runner = asyncio.run  # IPython's own leaves its event loop open.
    shell.run_cell(PRELUDE).raise_error()
    yield shell
    shell.cleanup()
    InteractiveShell.clear_instance()


def last_mixture(debugger):
    return debugger.stepper.run.history[-1].mixture


def test_the_cell_runs_unchanged_and_its_fit_opens(shell, capsys):
    result = shell.run_cell(
        "%%em_debug d\n"
        "pipe = make_pipeline(StandardScaler(), LambdaEM(3, n_init=2)).fit(X)\n"
        "print('fitted {X} $X')\n"
        "[len(X) for _ in range(2)]"
    )
    assert result.result == [150, 150]
    output = capsys.readouterr().out
    assert output.index("fitted {X} $X") < output.index("[150, 150]") < output.index("FitChooser")
    debugger = shell.user_ns["d"].debugger
    np.testing.assert_array_equal(debugger.stepper.run.X, SCALED)
    assert last_mixture(debugger) == shell.user_ns["pipe"][-1].mixture_


def test_data_that_the_cell_changes_later_is_shown_as_the_model_saw_it(shell):
    shell.run_cell("%%em_debug d\nY = X.copy()\nLambdaEM(2).fit(Y)\nY *= 2").raise_error()
    np.testing.assert_array_equal(shell.user_ns["d"].debugger.stepper.run.X, IRIS)


def test_a_semicolon_silences_the_last_value(shell):
    # IPython looks for the semicolon in its history, which a notebook's cells always enter.
    cell = "%%em_debug\nLambdaEM().fit(X)"
    assert shell.run_cell(cell, store_history=True).result is not None
    assert shell.run_cell(f"{cell};", store_history=True).result is None


def test_a_failed_fit_opens_and_the_error_stays_an_error(shell):
    result = shell.run_cell("%%em_debug d\ndoomed.fit(far)\nreached = True")
    assert isinstance(result.error_in_exec, CollapseError)
    assert "reached" not in shell.user_ns
    assert [finding.kind for finding in shell.user_ns["d"].debugger.findings] == ["collapsed"]
    assert not _fitting._listeners


def test_no_fit_gets_a_message(shell, capsys):
    assert shell.run_cell("%%em_debug\n1 + 1").result == 2
    assert "no LambdaEM fit" in capsys.readouterr().out
    assert isinstance(shell.run_cell("%%em_debug\n1 +").error_before_exec, SyntaxError)


@pytest.mark.parametrize(
    "cell",
    [
        "import asyncio\nawait asyncio.sleep(0)\nLambdaEM(2).fit(X)",
        "%%time\nLambdaEM(2).fit(X)",
        "  LambdaEM(1).fit(X)\n  LambdaEM(2).fit(X)",
        "get_ipython().run_cell('LambdaEM(1).fit(X)')\nLambdaEM(2).fit(X)",
    ],
)
def test_ipython_runs_the_cell_as_it_runs_any_other(shell, cell):
    shell.run_cell(f"%%em_debug d  # it's a note\n{cell}").raise_error()
    assert shell.user_ns["d"].debugger.model.n_components == 2
    assert "fitted_model = d.debugger.model" in words(shell.user_ns["d"])
    assert not _fitting._listeners


def test_the_magic_can_be_called_as_a_function(shell):
    shell.run_cell_magic("em_debug", "d", "LambdaEM(2).fit(X)")
    assert shell.user_ns["d"].debugger.model.n_components == 2


def test_the_line_to_copy_follows_the_notebooks_names(shell):
    debugger = shell.run_cell("%em_debug LambdaEM(2) X", store_history=True).result
    (line,) = code_on_show(debugger)
    assert fitted_by(line, dict(shell.user_ns)).mixture_ == last_mixture(debugger)
    shell.run_cell("d, fitted_model = _, 0")
    assert code_on_show(debugger) == ["fitted_model_2 = d.model"]


@pytest.mark.parametrize(
    "model",
    [
        "make_pipeline(StandardScaler(), last).fit(rows)",
        "make_pipeline('passthrough', make_pipeline(StandardScaler(), PCA(), last))",
        "GridSearchCV(make_pipeline(StandardScaler(), last), {}, cv=2).fit(rows)",
    ],
)
@pytest.mark.slow
def test_each_cures_code_applies_the_pipelines_earlier_steps(shell, model):
    shell.user_ns.update(rows=PATIENTS["outlier"].X, PCA=PCA)
    with degenerate():
        shell.run_cell(f"last = LambdaEM(3, random_state=0)\nmodel = {model}").raise_error()
        debugger = shell.run_cell("d = %em_debug model rows\nd").result
    pickled, cures = pickle.dumps(shell.user_ns["model"]), 0
    for code in code_of_each_cure(debugger):
        cures += 1
        assert fitted_by(code, dict(shell.user_ns)).mixture_ == last_mixture(debugger)
    assert cures > 2
    assert pickle.dumps(shell.user_ns["model"]) == pickled


def test_a_search_gets_a_bounded_chooser_that_keeps_the_failure(shell):
    shell.run_cell(
        "%%em_debug d\n"
        "try: doomed.fit(far)\n"
        "except ValueError: pass\n"
        "grid = {'n_components': [1, 2], 'lam': [0.9, 1, 1.1]}\n"
        "search = GridSearchCV(LambdaEM(random_state=0), grid).fit(X)"
    ).raise_error()
    chooser = shell.user_ns["d"]
    assert "20 of the 32 fits" in words(chooser)
    assert last_mixture(chooser.debugger) == shell.user_ns["search"].best_estimator_.mixture_
    assert chooser.menu.options[0][0] == "Fit 1 of 32: k = 2, λ = 0, full, 151 × 4, failed"
    former = weakref.ref(chooser.debugger)
    chooser.menu.value = 1
    assert len(chooser.debugger.stepper.run.X) == 151
    gc.collect()
    assert former() is None
    chooser.close()
    assert chooser.debugger.stepper.comm is None


def test_the_rows_that_are_kept_are_bounded(shell, monkeypatch):
    monkeypatch.setattr(_magics, "_MOST_BYTES", 5 * IRIS.nbytes)
    shell.run_cell("%%em_debug d\nfor _ in range(6): LambdaEM().fit(X)").raise_error()
    assert [number for _, number in shell.user_ns["d"].menu.options] == [5, 6]


@pytest.mark.parametrize(
    "model",
    [
        "make_pipeline(StandardScaler(), LambdaEM(3)).fit(X)",
        "make_pipeline(StandardScaler(), 'passthrough', LambdaEM(3))",
        "make_pipeline(make_pipeline(StandardScaler(), GaussianMixture(3, random_state=0))).fit(X)",
        "GridSearchCV(make_pipeline(StandardScaler(), LambdaEM()), {}).fit(X)",
    ],
)
def test_the_line_magic_takes_a_pipeline(shell, model):
    debugger = shell.run_cell(f"model = {model}\n%em_debug model X").result
    np.testing.assert_array_equal(debugger.stepper.run.X, SCALED)


@pytest.mark.parametrize("line", ["model X[:, 1 : 3]", "[model, 0][0], X[:, [1, 2]]  # a note"])
def test_the_line_magic_takes_expressions(shell, line):
    shell.run_cell("model = GaussianMixture(2, random_state=0).fit(X[:, 1:3])")
    debugger = shell.run_cell(f"%em_debug {line}").result
    np.testing.assert_allclose(last_mixture(debugger).means, shell.user_ns["model"].means_)


@pytest.mark.parametrize("cell", ["%em_debug", "%em_debug doomed", "%%em_debug a b\n1"])
def test_misuse_is_explained(shell, cell):
    assert isinstance(shell.run_cell(cell).error_in_exec, UsageError)
