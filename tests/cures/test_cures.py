import numpy as np
import pytest

from lambda_em import LambdaEM, debug
from lambda_em.exceptions import InputError
from tests.panels.probes import words
from tests.patients import PATIENTS
from tests.support import IRIS, degenerate

#: The cure that comes first for each patient: the best of the remedies that work on it.
BEST = {
    "year": "Leave out column 'year'",
    "two values": "Use family='bernoulli'",
    "few rows": "Use covariance_type='spherical'",
    "outlier": "Leave out row 200, and its component",
    "weighted outlier": "Leave out row 200",
    "no floor": "Leave out row 200, and its component",
    "copies": "Leave out rows 200, 201",
    "needle": "Leave out rows 200, 201",
    "constant": "Leave out column 2",
    "sum": "Leave out column 2",
    "sum in one cluster": "Use family=Gaussian(pseudo_count=1.0)",
    "clipped": "Leave out column 1",
    "zeros": "Remove component 1",
    "heaped": "Leave out rows 0, 1",
    "floor": "Use min_variance='auto'",
    "far": "Remove component 2",
    "no weight": "Re-seed component 2",
    "two rows": "Remove component 2",
    "twins": "Split components 0 and 1",
    "warm": "Use lam=1.1",
    "too many classes": "Use n_components=2",
    "crawling": "Go on to tol=",
    "cut short": "Go on, accelerated",
    "annealing": "Go on with λ held at 1.28",
    "ridge": "Use reg_covar=0",
    "stuck": "Use search=True",
    "stuck, hard": "Use search=True",
    "stuck counts": "Use search=True",
}


def followed(code, patient):
    names = {"X": patient.X, "sample_weight": patient.sample_weight}
    with degenerate():
        exec(code, names)
    return names["run"], names["cured_model"]


@pytest.mark.parametrize("name", PATIENTS)
@pytest.mark.slow
def test_every_cure_that_is_offered_works(name):
    patient = PATIENTS[name]
    run, search = patient.run(), patient.kind == "local_optimum"
    findings, length = run.diagnose(search), len(run)
    (finding,) = (each for each in findings if each.kind == patient.kind)
    cures = run.cures(finding)
    assert cures[0].title.startswith(BEST[name])
    others = {each.kind for each in findings} - {finding.kind}
    for cure in cures:
        again, model = followed(cure.code, patient)
        assert model.mixture_ == cure.model.mixture_ == cure.run[-1].mixture
        assert model.lower_bounds_ == cure.model.lower_bounds_
        assert again.status == "converged"
        assert again[-1].mixture == cure.run[-1].mixture
        left = again.diagnose(search)
        assert {each.kind for each in left} <= others | {"overfit"}
        assert not left or cure.outcome.startswith("still ")
        alike = again.X.shape == run.X.shape and np.array_equal(again.X, run.X)
        if "log-likelihood" in cure.outcome:
            assert alike
            assert again.settings.n_components == run.settings.n_components
        assert alike or "BIC" not in cure.outcome
    assert len(run) == length


def test_when_nothing_works_there_is_no_cure_and_the_debugger_says_so():
    with degenerate():
        debugger = debug(np.ones((30, 1)), n_components=1)
    (finding,) = debugger.findings
    assert debugger.stepper.run.cures(finding) == []
    assert "No remedy that was tried cures this" in words(debugger)


def test_only_the_runs_own_findings_are_cured():
    (finding,) = PATIENTS["outlier"].run().diagnose()
    with pytest.raises(InputError, match="one of the findings"):
        LambdaEM(2).start(IRIS).cures(finding)
