"""The words under the stage: what a phase does, and what it just changed."""

import numpy as np

from .._analysis import facts
from .._analysis.columns import levels_of
from .._core import components
from .._core.step import Step
from .._run import Run
from .._workbench.origins import Origin
from ..families._mean_family import MeanFamily
from ..regularizers import Entropy, Quadratic

_SPREADS = {
    "full": "covariance",
    "tied": "covariance",
    "diag": "variances",
    "spherical": "variance",
}


def explain(run: Run, index: int, origin: Origin) -> tuple[str, str]:
    """One plain sentence on the phase, and the name of its formula in the front end."""
    settings, step = run.settings, run[index]
    if step.phase == "start":
        return origin.caption, "start"
    if step.phase == "E":
        if step.lam == 0:
            return "E step: each point goes wholly to the component that explains it best.", "hard"
        sentence = "E step: each point is shared among the components by how well they explain it"
        if isinstance(settings.regularizer, Entropy):
            return f"{sentence}.", "posterior" if step.lam == 1 else "softmax"
        if isinstance(settings.regularizer, Quadratic):
            return f"{sentence}; poor ones get exactly 0.", "projection"
        return f"{sentence}.", "regularized"
    if (audit := facts.audit_of(run)) and step.iteration in audit.right:
        if step.phase == "W":
            return (
                "Weights: yours, from the trace. They should meet the mass that E sent.",
                "weights",
            )
        return "M step: yours, beside the exact one from the same state.", _m_formula(run)
    if step.phase == "W":
        if "weights" in settings.fixed:
            return "Weights: they are fixed, so they ignore the mass that E sent.", "fixed"
        return "Weights: each component takes the mass that E sent it.", "weights"
    if step.extrapolated:
        return "M step, with a longer stride: all parameters go on along their recent path.", "none"
    if not (free := _free_parameters(run)):
        return "M step: the components are fixed, so nothing moves.", "none"
    if not components.has_covariances(settings.family):
        return "M step: each component is refitted to the points that E sent it.", _m_formula(run)
    if "covariances" not in free:
        return "M step: each component takes the mean of its points.", _m_formula(run)
    spread = "variance" if run.X.shape[1] == 1 else _SPREADS[settings.covariance_type]
    if settings.covariance_type == "tied":
        own = "each component takes the mean of its points, and " if "means" in free else ""
        return f"M step: {own}all components share one {spread}.", _m_formula(run)
    what = f"mean and {spread}" if "means" in free else spread
    return f"M step: each component takes the {what} of its points.", _m_formula(run)


def _free_parameters(run: Run) -> list[str]:
    names = components.parameter_names(run.settings.family)
    return [name for name in names if name not in run.settings.fixed]


def _m_formula(run: Run) -> str:
    """The names of the formulas for the parameters that M fits, with spaces between them."""
    family, form = run.settings.family, run.settings.covariance_type
    if levels_of(family):
        return "chances"
    if not components.has_covariances(family):
        return "means" if isinstance(family, MeanFamily) else "moments"
    if run.X.shape[1] == 1:
        form = "tiedVariance" if form == "tied" else "variance"
    return " ".join("means" if name == "means" else form for name in _free_parameters(run))


def describe_change(run: Run, index: int) -> str:
    before, step = run[index - 1], run[index]
    if not index:
        return f"L is {_number(step.log_likelihood)} per point."
    if step.phase == "E" and step.lam != before.lam:
        return (
            f"λ changed from {before.lam:.4g} to {step.lam:.4g}, so B and G cannot be compared "
            "with their earlier values."
        )
    if step.free_energy is None or before.free_energy is None:
        return (
            f"The points took their first colours. G starts level with B, at {_number(step.bound)}."
        )

    noise = 1e-12 * (1 + abs(step.bound))
    energy = _moved("G", step.free_energy - before.free_energy, noise)
    if step.phase == "E":
        return f"{energy}, and is level with B again. No parameter moved."
    parts = [_largest_move(run, before, step), f"{energy}."]

    is_em = facts.is_em(run, step.lam)
    if (audit := facts.audit_of(run)) and step.iteration in audit.inexact:
        return " ".join(filter(None, [*parts, "This iteration is not the exact one."]))
    if step.extrapolated:
        parts.append("G may fall, as a stride does not maximise it. B is no lower than at E.")
    elif step.phase == "M" and (fall := before.bound - step.bound) > noise:
        ridge = run.settings.reg_covar and step.free_energy < before.free_energy
        cause = "reg_covar widens the fit" if ridge else "M used memberships from the old weights"
        parts.append(f"{'B = L' if is_em else 'B'} fell by {fall:.2g}, because {cause}.")
    if not is_em and (fall := before.log_likelihood - step.log_likelihood) > noise:
        parts.append(f"L fell by {fall:.2g}, which is no fault: only plain EM (λ = 1) climbs L.")
    return " ".join(filter(None, parts))


def _largest_move(run: Run, before: Step, step: Step) -> str:
    old, new = before.mixture, step.mixture
    if step.phase == "W":
        moves = np.abs(new.weights - old.weights)
        j = int(moves.argmax())
        was, now = f"{old.weights[j]:.3f}", f"{new.weights[j]:.3f}"
        how = f"by {moves[j]:.2g}" if was == now else f"from {was} to {now}"
        change = f"Weight {j} moved most, {how}."
    elif levels_of(new.family):
        moves = np.abs(new.probabilities - old.probabilities).max(axis=1)
        change = f"Class {moves.argmax()} changed most."
    else:
        moves = np.abs((new.means - old.means) / facts.sample_of(run).spread).max(axis=1)
        change = f"Mean {moves.argmax()} moved most."
    return change if moves.max() > 1e-12 else ""


def _moved(name: str, change: float, noise: float) -> str:
    if abs(change) <= noise:
        return f"{name} did not change"
    return f"{name} {'rose' if change > 0 else 'fell'} by {abs(change):.2g}"


def _number(value: float) -> str:
    return (f"{value:.4f}" if abs(value) < 1e6 else f"{value:.3g}").replace("-", "−")
