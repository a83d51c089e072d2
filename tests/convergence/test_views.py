"""The overlays of the Stepper, the prediction of the Gain panel, and LambdaPath."""

import numpy as np
import pytest
from scipy.stats import chi2

from lambda_em import LambdaEM, Stepper, debug, explore, panels
from lambda_em._diagnosis.uncertainty import assessment, bootstrap
from lambda_em._workbench import commands
from lambda_em.exceptions import InputError
from tests.convergence.fits import EXACT, NOTICES, faithful, finished, notices
from tests.copied_code import click as press
from tests.families import own
from tests.models.cases import CASES, SOME
from tests.panels.probes import alert, send_click, words
from tests.support import IRIS, MODELS, clusters
from tests.widgets.test_stepper import ask


@pytest.fixture
def few_fits(monkeypatch):
    for module in (assessment, bootstrap):
        monkeypatch.setattr(module, "N_FITS", 10)


def overlaid(run, kind, **options):
    stepper = Stepper(run, **options)
    stepper.overlay = kind
    return stepper._live["overlay"]


def test_the_components_rock_along_the_direction_about_the_fixed_point():
    run = notices()
    first, _, middle, _, last = overlaid(run, "direction")["poses"]
    stability = run.stability()
    np.testing.assert_allclose(middle["shapes"]["centres"], stability.mixture.means)
    swing = np.subtract(last["shapes"]["centres"], first["shapes"]["centres"])
    np.testing.assert_allclose(swing, 0.6 * stability.direction["means"])


def test_the_regions_are_those_of_the_summary():
    table = (
        LambdaEM(**NOTICES.params | EXACT)
        .fit(NOTICES.X, sample_weight=NOTICES.sample_weight)
        .summary(NOTICES.X, NOTICES.sample_weight)
    )
    intervals = overlaid(notices(), "confidence")["regions"]["intervals"]
    np.testing.assert_allclose(intervals, table.xs("rate", level=1)[["low", "high"]], rtol=1e-4)

    X = clusters(n=400)[0]
    run = finished(X)
    expected = chi2.ppf(0.95, 2) * run[-1].mixture.covariances.reshape(2, 4)[:, [0, 1, 3]] / 200
    np.testing.assert_allclose(overlaid(run, "confidence")["regions"]["ellipses"], expected, 1e-3)


def runs_of_every_kind():
    for family, kind in MODELS:
        for d in (1, 4) if family != "multinomial" else (4,):
            X = clusters(family, n=80, d=d)[0]
            yield pytest.param(X, {"family": family, "covariance_type": kind}, id=f"{family} {d}")
    for name in SOME[:7]:
        yield pytest.param(CASES[name].X, CASES[name].params, id=name)


@pytest.mark.slow
@pytest.mark.parametrize(("X", "params"), list(runs_of_every_kind()))
def test_every_family_gets_both_overlays_and_a_path(X, params, few_fits):
    run = finished(X, **params)
    assert len(overlaid(run, "direction")["poses"]) == 5
    assert len(overlaid(run, "confidence")["regions"]) > 1
    path = panels.LambdaPath(run)
    assert not alert(path).strip()
    assert path.fits.query("not falling")["n_distinct"].iloc[-1] == 1


def test_an_overlay_says_why_it_has_nothing_to_draw():
    assert "at λ = 0" in overlaid(finished(IRIS, lam=0), "direction")["words"]
    lines = finished(own.on_lines(), 3, family=own.Lines())
    assert "are not parameters" in overlaid(lines, "confidence")["words"]
    with pytest.raises(InputError, match="overlay='arrows' is not known"):
        Stepper(lines).overlay = "arrows"


def test_a_click_does_a_long_bootstrap_in_slices(monkeypatch, few_fits, tmp_path):
    monkeypatch.setattr(commands, "_SLICE_SECONDS", 0)
    stepper, said = explore("iris", lam=1.1), set()
    ask(stepper, "set", name="overlay", value="confidence")
    assert stepper._live["overlay"] == {"kind": "confidence", "words": ""}
    stepper.run.finish()
    while (overlay := stepper._live["overlay"]).get("pending"):
        said.add(overlay["words"])
        assert "error" not in ask(stepper, "work")
    assert "Working: bootstrap fit 7 of 10." in said
    assert len(overlay["regions"]["ellipses"]) == 3


def test_show_me_rocks_a_slow_fit_and_its_cure_stands_still():
    debugger = debug("death_notices")
    press(debugger, "Show me")
    assert debugger.stepper.overlay == "direction"
    press(debugger, "Go on to tol")
    assert debugger.stepper.overlay is None


def test_the_gain_panel_predicts_the_slope_that_the_run_has():
    run = notices(tol=1e-11, max_iter=2000)
    gain = panels.Gain(run)
    x, y = gain._predicted.x, gain._predicted.y
    assert (y[1] / y[0]) ** (1 / (x[1] - x[0])) == pytest.approx(gain.rate, abs=1e-4)
    assert "ρ² = 0.99135, where ρ = 0.99567" in words(gain)
    assert "predict" not in words(panels.Gain(finished(IRIS, lam=0)))


def last_apart(path, falling):
    return path.fits.query("falling == @falling and n_distinct > 1")["lam"].max()


def test_old_faithful_merges_at_4_and_parts_at_its_critical_lam():
    path = panels.LambdaPath(faithful(), LambdaEM(2, random_state=0))
    assert path.critical_lam == pytest.approx(1.1589, abs=1e-4)
    assert last_apart(path, False) == pytest.approx(4.0, abs=0.05)
    assert last_apart(path, True) == pytest.approx(1.1589, rel=0.011)
    assert "critical λ = 1.16" in words(path)
    for falling, gap in ((False, 2.3), (True, 0)):
        run = path.select(2, falling)
        assert run is path.opened
        assert np.ptp(run[-1].mixture.means[:, 0]) == pytest.approx(gap, abs=0.1)


def test_a_click_opens_the_fit_in_the_stepper_and_another_model_gets_another_path():
    stepper = explore("penguins")
    path = panels.LambdaPath(stepper, column="bill length (mm)")
    first = path.fits
    send_click(path.figures[0], {"click_x": 0.5, "click_y": 0.5})
    scale = path.figures[0].axes[0].scale
    assert stepper.run[-1].lam == pytest.approx(np.sqrt(scale.min * scale.max), rel=0.01)
    assert stepper.run.status == "converged"
    assert path.fits["mixture"][0] is first["mixture"][0]
    np.testing.assert_allclose(path.figures[0].marks[2].y[:, 0], first["mixture"][0].means[:, 0])
    ask(stepper, "restart", seed=0, k=2)
    assert (path.fits["n_distinct"].max(), path.column) == (2, "bill length (mm)")
    with pytest.raises(InputError, match="column='mass' is not known"):
        path.column = "mass"


def test_the_path_of_a_melted_run_begins_with_its_components_apart():
    fits = panels.LambdaPath(finished(IRIS, 3, lam=50)).fits
    assert (fits["lam"][0], fits["n_distinct"][0]) == (1, 3)
