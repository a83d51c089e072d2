"""The words under the stage: what a phase does, and what it just changed."""

import numpy as np

from .._core.problem import Problem, Settings
from .._core.step import Step
from ..families import Gaussian
from ..regularizers import Entropy, Quadratic


def explain(settings: Settings, step: Step) -> tuple[str, str]:
    """One plain sentence on the phase, and the name of its formula in the front end."""
    if step.phase == "start":
        return "Start: the components are a first guess, and no point is assigned yet.", "start"
    if step.phase == "E":
        if step.lam == 0:
            return "E step: each point goes wholly to the component that explains it best.", "hard"
        sentence = "E step: each point is shared among the components by how well they explain it"
        if isinstance(settings.regularizer, Entropy):
            return f"{sentence}.", "softmax"
        if isinstance(settings.regularizer, Quadratic):
            return f"{sentence}; poor ones get exactly 0.", "projection"
        return f"{sentence}.", "regularized"
    if step.phase == "W":
        if "weights" in settings.fixed:
            return "Weights: they are fixed, so they ignore the mass that E sent.", "fixed"
        return "Weights: each component takes the mass that E sent it.", "weights"
    free = [name for name in settings.family._parameter_names if name not in settings.fixed]
    if not free:
        return "M step: the components are fixed, so nothing moves.", "none"
    if not isinstance(settings.family, Gaussian):
        return "M step: each component is refitted to the points that E sent it.", "moments"
    what = " and ".join(name.removesuffix("s") for name in free)
    formula = "gaussian" if len(free) == 2 else free[0]
    return f"M step: each component takes the {what} of its points.", formula


def describe_change(problem: Problem, before: Step | None, step: Step) -> str:
    if before is None:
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
    parts = [_largest_move(problem, before, step), f"{energy}."]

    rule = problem.settings.rule(step.lam)
    if step.phase == "M" and (fall := before.bound - step.bound) > noise:
        ridge = problem.settings.reg_covar and step.free_energy < before.free_energy
        cause = "reg_covar widens the fit" if ridge else "M used memberships from the old weights"
        parts.append(f"{'B = L' if rule.is_em else 'B'} fell by {fall:.2g}, because {cause}.")
    if not rule.is_em and (fall := before.log_likelihood - step.log_likelihood) > noise:
        parts.append(f"L fell by {fall:.2g}, which is no fault: only plain EM (λ = 1) climbs L.")
    return " ".join(filter(None, parts))


def _largest_move(problem: Problem, before: Step, step: Step) -> str:
    old, new = before.mixture, step.mixture
    if step.phase == "W":
        moves = np.abs(new.weights - old.weights)
        j = int(moves.argmax())
        was, now = f"{old.weights[j]:.3f}", f"{new.weights[j]:.3f}"
        how = f"by {moves[j]:.2g}" if was == now else f"from {was} to {now}"
        change = f"Weight {j} moved most, {how}."
    else:
        moves = np.abs((new.means - old.means) / problem.sample.spread).max(axis=1)
        change = f"Mean {moves.argmax()} moved most."
    return change if moves.max() > 1e-12 else ""


def _moved(name: str, change: float, noise: float) -> str:
    if abs(change) <= noise:
        return f"{name} did not change"
    return f"{name} {'rose' if change > 0 else 'fell'} by {abs(change):.2g}"


def _number(value: float) -> str:
    return (f"{value:.4f}" if abs(value) < 1e6 else f"{value:.3g}").replace("-", "−")
