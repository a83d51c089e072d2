"""One iteration taken again from a recorded state, exactly or with departures made on purpose."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.typing import Array
from ..._engine import components, passes, phases
from ..._engine.mixture import Mixture
from ..._engine.problem import Problem
from ...families._auditing import Auditing, Departure, Stage, Values
from ...families._family import Family
from ...families._kernel import Moments

#: Some departures that are made together, at most one at each stage.
Recipe = Sequence[Departure]


class Redo:
    """Redoes the E and W phases, and hands itself to the family as the `Iteration` for M."""

    def __init__(self, problem: Problem, auditing: Auditing, old: Mixture, iteration: int) -> None:
        self._problem, self._auditing, self.mixture = problem, auditing, old
        self.old: Values = dict(components.weights_and_parameters(old))
        self.lam, self.k = problem.settings.lam.at(iteration), len(old.weights)
        chunks = problem.data.chunks
        weights = np.ones(len(chunks.X)) if chunks.weights is None else np.asarray(chunks.weights)
        self.X: Array = np.asarray(chunks.X, dtype=float)[weights > 0]
        self.n = problem.data.total_weight
        self.v: Array = weights[weights > 0, None] / self.n
        self.log_p = components.unweighted_log_densities(old, self.X)
        # Many recipes share their E phase, so its results are kept by departure.
        self._memberships: dict[Departure | None, Array] = {}
        self._moments: dict[tuple[Departure | None, Departure | None], Moments] = {}
        # These three belong to the latest recipe.
        self._departures: dict[Stage, Departure] = {}
        self.q: Array = np.empty(0)
        self.mass: Array = np.empty(0)

    def __call__(self, recipe: Recipe = (), whole: bool = True) -> Values:
        """The next state. With `whole=False`, it stops after the means."""
        self._departures = {departure.stage: departure for departure in recipe}
        if (e := self._departures.get("E")) not in self._memberships:
            scores = np.log(self.old["weights"]) + self.log_p
            self._memberships[e] = e.change(self, scores) if e else self.memberships_from(scores)
        self.q = self._memberships[e]
        self.mass = self.moments().mass
        are_fixed = "weights" in self._problem.settings.fixed
        weights = self.old["weights"] if are_fixed else self.value_at("W", self.mass)
        return {"weights": weights} | self._auditing.m_step(self, whole)

    def memberships_from(self, scores: Array, lam: float | None = None) -> Array:
        rule = self._problem.settings.rule(self.lam if lam is None else lam)
        return passes.assign(scores.T.copy(), rule, 0)[0].T

    def value_at(self, stage: Stage, right: Any) -> Any:
        return self._departures[stage].change(self, right) if stage in self._departures else right

    def moments(self, reweighted: bool = False) -> Moments:
        key = self._departures.get("E"), self._departures.get("weighting") if reweighted else None
        if key not in self._moments:
            q = self.value_at("weighting", self.q) if reweighted else self.q
            self._moments[key] = components.moments_of(self.mixture, self.X, (q * self.v).T)
        return self._moments[key]

    def refit(self, family: Family) -> Values:
        old = components.assemble(family, self.mixture.weights, self.mixture._parameters)
        moments = self.moments()
        non_empty = moments.mass != 0
        update = phases.maximize(self._problem, old, 1.0 * non_empty, moments.of(non_empty))
        return dict(update.parameters)

    def forget(self) -> None:
        """Clear the cached memberships and moments, after a departure that will not come again."""
        self._memberships.clear()
        self._moments.clear()
