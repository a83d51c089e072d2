"""A run that ended before it converged."""

from collections.abc import Iterator
from functools import partial

from .._core.step import Event
from . import remedies
from .case import Case, Finding
from .remedies import Remedy


def find(case: Case) -> Iterator[Finding]:
    settings = case.problem.settings
    if case.status != "max_iter" or not settings.max_iter:
        return
    last, e_steps = settings.max_iter, case.steps[1 : 3 * settings.max_iter : 3]
    if not settings.lam.holds_from(max(last - 1, 1), last):
        cause, why = "schedule", "λ was still changing"
    elif settings.tol == 0:
        cause, why = "no rule", "tol=0 turns the stopping rule off"
    elif last == 1:
        cause, why = "too few", "it takes two iterations to measure a gain"
    else:
        gain = e_steps[-1].bound - e_steps[-2].bound
        cause = "too few"
        why = f"B still changed by {gain:.3g} in iteration {last - 1}, against tol={settings.tol:g}"
        if abs(gain) < settings.tol:
            why = "its gains had only just fallen below tol, and acceleration waits for several"
    message = f"The run reached max_iter at iteration {last} without converging: {why}."
    yield Finding(
        Event("max_iter", last, "M", None, message), cause, partial(_remedies, case, cause)
    )


def _remedies(case: Case, cause: str) -> Iterator[Remedy]:
    settings, state = case.problem.settings, case.state
    tol = settings.tol or 1e-6
    arguments = remedies.patient_settings(tol, 2 * settings.max_iter) | {"lam": state.lam}
    title = {
        "schedule": f"Go on with λ held at {state.lam:.3g}",
        "no rule": f"Go on to tol={tol:g}",
    }
    yield Remedy(title.get(cause, "Go on") + ", accelerated", arguments, state.mixture)
    if cause == "too few" and settings.max_iter >= 100:
        yield from remedies.fewer(case, case.k - 1)
