"""The words for what can go wrong in a phase."""

from .._typing import Phase
from ..families import Gaussian
from .problem import Problem
from .step import Event


def collapsed(problem: Problem, iteration: int, j: int, mass: float, directions: int) -> Event:
    settings = problem.settings
    flat, cause = problem.flatness
    if 0 < directions <= flat:
        why, remedy = f"It has no spread in some direction, because {cause}", "Drop such columns."
    else:
        why = "Its points have next to no spread in some direction, so the likelihood grows "
        why += "without limit there"
        floor = "a larger min_variance, " if isinstance(settings.family, Gaussian) else ""
        remedy = f"Look for outliers or tied values; or try fewer components, {floor}or lam a "
        remedy += "little over 1."
    if "moments" in settings.family._parameter_names:
        support = f"{settings.family!r} has no finite parameters for it"
    elif settings.reg_covar:
        support = f"only reg_covar={settings.reg_covar:g} holds it up"
    elif settings.min_variance == 0:
        support = "min_variance=0 leaves no floor to hold it up"
    else:
        support = "only the variance floor holds it up"
    message = (
        f"Component {j} collapsed at iteration {iteration}, with an effective count of "
        f"{effective_count(mass * problem.data.total_weight)}. {why}; {support}. {remedy}"
    )
    return Event("collapsed", iteration, "M", j, message)


def emptied(iteration: int, phase: Phase, j: int, why: str = "") -> Event:
    why = why or "every point is explained better by another component"
    message = (
        f"Component {j} is empty from iteration {iteration}: {why}. Try fewer components, "
        "another start, or a larger lam, which shares the points more widely."
    )
    return Event("emptied", iteration, phase, j, message)


def objective_fell(problem: Problem, iteration: int, fall: float) -> Event:
    if ridge := problem.settings.reg_covar:
        why = f"reg_covar={ridge:g} is added after each M phase, which then maximises nothing. "
        why += "Try reg_covar=0, with min_variance as the floor."
    else:
        why = "Exact phases cannot lower it. With a family or regulariser of your own, check that "
        why += "its formulas agree; otherwise float64 has run out of digits, so try a larger "
        why += "min_variance, or remove wild values."
    message = f"The objective B fell by {fall:.3g} at iteration {iteration}. {why}"
    return Event("objective_fell", iteration, "E", None, message)


def effective_count(count: float) -> str:
    return f"{count:,.1f}" if count >= 0.1 else f"{count:.2g}"
