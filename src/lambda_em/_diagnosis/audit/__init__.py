"""Checking an EM that somebody else wrote, iteration by iteration, against the exact one."""

from typing import Any

from ..._common import checks
from ..._model import fitting
from ..._model.estimator import LambdaEM
from ..._model.run import Run
from ...exceptions import InputError
from .history import AuditedRun
from .likelihoods import check_likelihoods, read_likelihoods
from .trace import first_state, readings
from .verdict import best_reading


def audit(
    X: Any, trace: Any, log_likelihoods: Any = None, *, sample_weight: Any = None, **settings: Any
) -> Run:
    """A Run whose history is your own EM. Its `diagnose()` says where that first goes wrong.

    Parameters
    ----------
    X : array or frame, (n, d)
    trace : sequence of states
        The start, and then the state after each iteration. A state is a `Mixture`, or a tuple of
        weights (k,), means (k, d) and covariances in any of scikit-learn's shapes. Other families
        take (weights, means), the gamma family (weights, means, shapes), the categorical one
        (weights, probabilities), and one of your own the weights and then its parameters.
    log_likelihoods : sequence of float, optional
        Those that you computed, as totals or means: one for each state, or for each iteration.
    settings
        Arguments of `LambdaEM` that say which EM it should be: `lam`, `family`, `fixed`, …
    """
    states, k, mixture = first_state(trace)
    arguments = LambdaEM(family=mixture.family if mixture else "gaussian").get_params(deep=False)
    for name in settings:
        checks.option("The setting", name, arguments)
    arguments |= settings | {"n_components": k, "accelerate": False}
    if arguments["noise"] or (mixture and mixture._noise):
        raise InputError(
            "audit cannot judge an EM with noise=True. It can judge one without noise."
        )
    problem = fitting.prepare(arguments, X, sample_weight, True, mixture)
    claimed = read_likelihoods(log_likelihoods, len(states))
    ways = readings(problem, states, getattr(X, "dtype", None), "covariance_type" in settings)
    read, verdict = best_reading(problem, ways)
    run = AuditedRun(problem, verdict)
    if claimed is not None:
        run.note_claims(*check_likelihoods(problem, run[::3], claimed, read))
    return run
