"""Checking the log-likelihoods that somebody computed along their trace."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ..._common.causes import Cause
from ..._common.typing import Array
from ..._engine import scoring
from ..._engine.problem import Problem
from ..._engine.step import Event, Step
from ...exceptions import InputError
from .matching import SIGMAS, shaken
from .trace import Reading, quantum_of

_FACTORS = {
    -1: "have the wrong sign",
    1 / np.log(10): "use logarithms to the base 10",
    1 / np.log(2): "use logarithms to the base 2",
}


def read_likelihoods(given: Any, n_states: int) -> Array | None:
    if given is None:
        return None
    try:
        values = np.array(list(given), dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError("log_likelihoods must be a list of numbers.") from None
    if len(values) not in (n_states, n_states - 1) or not len(values):
        raise InputError(
            f"log_likelihoods has {len(values)} values, but the trace has {n_states} states. Give "
            "one for each state, or one for each iteration."
        )
    return values


def check_likelihoods(
    problem: Problem, states: Sequence[Step], claimed: Array, trace: Reading
) -> tuple[list[float], Event | None]:
    """Their values as means, by state; and a finding if one is wrong.

    They may be totals or means, taken before each iteration or after it; the best reading counts.
    """
    n, quantum = problem.data.total_weight, quantum_of(claimed[np.isfinite(claimed)])
    curves = [np.array([getattr(s, name) for s in states]) for name in ("log_likelihood", "bound")]
    noise = np.array([_noise(problem, trace, t, L) for t, L in enumerate(curves[0])])
    readings = []
    for first, scale, right in product(range(len(trace.states) - len(claimed) + 1), (n, 1), curves):
        ours = right[first : first + len(claimed)] * scale
        theirs = claimed[: len(ours)]
        slack = max(1e-6, 1000 * trace.eps) * (np.abs(ours) + scale) + quantum
        slack += scale * noise[first : first + len(ours)]
        wrong = ~(np.abs(theirs - ours) <= slack)
        with np.errstate(all="ignore"):
            cause, pattern = _pattern(theirs, ours, slack, scale)
            misfit = np.nan_to_num(np.abs(np.log(np.abs(theirs / ours))), nan=50).sum()
        readings.append(
            ((wrong.sum(), not pattern, misfit), cause, pattern, first, scale, ours, wrong)
        )
    _, cause, pattern, first, scale, ours, wrong = min(readings, key=lambda each: each[0])
    means = [np.nan] * first + (claimed[: len(ours)] / scale).tolist()
    if not wrong.any():
        return means, None
    i = int(wrong.argmax())
    t, kind = first + i, "mean" if scale == 1 else "total"
    words = f"Your {kind} log-likelihood at iteration {t} is {claimed[i]:.8g}, but that state's is "
    words += f"{ours[i]:.8g}. " + ("The ones before it are right. " if i else "")
    if pattern:
        words += pattern
    elif wrong.all():
        words += "None is right as a total or a mean, of any state; this is the nearest reading. "
    words += "It is Σᵢ log Σⱼ ω[j] p[j](x[i]), with the sum over j inside the logarithm."
    return means, Event("wrong_likelihood", t, "M" if t else "start", None, words, cause=cause)


def _noise(problem: Problem, trace: Reading, t: int, L: float) -> float:
    """How far L can lie from that of the state before it was rounded."""
    others = shaken(problem, trace, t) if trace.quantum else ()
    errors = [scoring.log_likelihood(mixture, problem.data) - L for mixture in others]
    return SIGMAS * float(np.sqrt(np.mean(np.square(errors or [0.0]))))


def _pattern(theirs: Array, ours: Array, slack: Array, scale: float) -> tuple[Cause | None, str]:
    """What all the errors have in common, if anything, as a cause and in words."""
    if len(ours) < 3:
        return None, ""
    for factor, words in _FACTORS.items():
        if (np.abs(theirs - factor * ours) <= 2 * slack).all():
            return "wrong_factor", f"All {words}. "
    errors = theirs - ours
    if (np.abs(errors - errors[0]) <= 2 * slack).all():
        return (
            "wrong_constant",
            f"All are off by {errors[0] / scale:.6g} a row, so a constant is wrong or left out. ",
        )
    return None, ""
