"""One iteration taken again from a recorded state, exactly or with departures made on purpose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._common.typing import Array
from .._core import components, phases, sweep
from .._core.mixture import Mixture
from .._core.problem import Problem
from ..families._base import Moments
from ..families._covariance_forms import as_matrices, with_ridge
from ..families._floor import clip
from ..families._gaussian_kernels import squares_of, variances_of
from .trace import Values, names_of

#: The places at which an iteration can depart, in order. `Redo` shows what each is given.
Stage = Literal["E", "W", "means", "centre", "weighting", "divisor", "structure", "finish"]


@dataclass(frozen=True, eq=False)
class Departure:
    stage: Stage
    #: From the Redo and the right value at that stage, to what is used in its place.
    change: Callable[["Redo", Any], Any]
    #: What it does. One with no words is as good as right.
    words: str = ""
    #: The formula that mends it. A variant needs none.
    mend: str = ""


Recipe = Sequence[Departure]


class Redo:
    def __init__(self, problem: Problem, old: Mixture, iteration: int, proportions: bool) -> None:
        """`proportions` says that the trace holds a multinomial's probabilities, not its counts."""
        self.problem, self.old, self.settings = problem, old, problem.settings
        self.lam, self._proportions = problem.settings.lam.at(iteration), proportions
        chunks = problem.data.chunks
        weights = np.ones(len(chunks.X)) if chunks.weights is None else np.asarray(chunks.weights)
        self.X, self.n = np.asarray(chunks.X, dtype=float)[weights > 0], problem.data.total_weight
        self.v = weights[weights > 0, None] / self.n
        self.k, self.is_gaussian = len(old.weights), components.has_covariances(old.family)
        self._memberships: dict[Departure | None, Array] = {}
        self._moments: dict[tuple[Departure | None, Departure | None], Moments] = {}
        #: Of the recipe in hand: the memberships, and the mass that they send each component.
        self.q = self.mass = np.empty(0)

    @cached_property
    def log_p(self) -> Array:
        return components.unweighted_log_densities(self.old, self.X)

    def scores(self, log_p: Array) -> Array:
        return np.asarray(np.log(self.old.weights) + log_p)

    def shared(self, scores: Array, lam: float | None = None) -> Array:
        rule = self.settings.rule(self.lam if lam is None else lam)
        return sweep.assign(scores.T.copy(), rule, 0)[0].T

    def with_density(self, power: float = 1, root: float = 0.5, half: float = 0.5) -> Array:
        """Memberships from the density exp(-half · xᵀ Σ^-power x) / det(Σ)^root."""
        if not self.is_gaussian:
            return np.full_like(self.log_p, np.nan)
        stored, log_p = components.parameters_of(self.old)["covariances"], []
        for mean, covariance in zip(self.old.means, stored, strict=True):
            values, x = covariance, self.X - mean
            if covariance.ndim == 2:
                values, axes = np.linalg.eigh(covariance)
                x = x @ axes
            log_p.append(-half * x**2 @ values**-power - root * np.log(values).sum())
        return self.shared(self.scores(np.transpose(log_p)))

    def with_pseudo_count(self, count: float, right: Array) -> Array:
        family = components.smoothed(self.old.family, count)
        if family is self.old.family:
            return np.full_like(right, np.nan)
        old = components.assemble(family, self.old.weights, components.parameters_of(self.old))
        moments = components.moments_of(old, self.X, (self.q * self.v).T)
        (smoothed,) = self._refit(moments, old).values()
        return smoothed

    def __call__(self, recipe: Recipe = (), covariances: bool = True) -> Values:
        """The next state. What is fixed stays."""
        at = {departure.stage: departure for departure in recipe}

        def stage(name: Stage, right: Any) -> Any:
            return at[name].change(self, right) if name in at else right

        if (e := at.get("E")) not in self._memberships:
            scores = self.scores(self.log_p)
            self._memberships[e] = e.change(self, scores) if e else self.shared(scores)
        self.q = self._memberships[e]
        moments, fixed = self._sums(e, None), self.settings.fixed
        self.mass = moments.mass
        new = {"weights": self.old.weights if "weights" in fixed else stage("W", self.mass)}
        if not self.is_gaussian:
            return new | {
                name: stage("means", value)
                for name, value in self._refit(moments, self.old).items()
            }
        new["means"] = self.old.means if "means" in fixed else stage("means", moments.means)
        if not covariances or "covariances" in fixed:
            stored = components.parameters_of(self.old)["covariances"]
            return new | ({"covariances": stored} if covariances else {})
        sums = self._sums(e, at.get("weighting"))
        scatter = sums.higher + squares_of(
            sums.means - stage("centre", new["means"]), sums.higher.ndim == 2
        )
        scatter = (scatter.T * (sums.mass / stage("divisor", self.mass))).T
        kind = stage("structure", self.settings.covariance_type)
        scatter = with_ridge(_structured(scatter, moments, kind), self.settings.reg_covar)
        if self.settings.min_variance not in (0, "auto") and np.isfinite(scatter).all():
            scatter = clip(scatter, self.problem.constraints.floor)[0]
        return new | {"covariances": stage("finish", scatter)}

    def forget(self) -> None:
        self._memberships.clear()
        self._moments.clear()

    def _sums(self, e: Departure | None, weighting: Departure | None) -> Moments:
        if (e, weighting) not in self._moments:
            q = weighting.change(self, self.q) if weighting else self.q
            self._moments[e, weighting] = components.moments_of(self.old, self.X, (q * self.v).T)
        return self._moments[e, weighting]

    def _refit(self, moments: Moments, old: Mixture) -> Values:
        fed = moments.mass != 0
        new = dict(phases.maximize(self.problem, old, 1.0 * fed, moments.of(fed)).parameters)
        if self._proportions:
            new["means"] = new["means"] / new["means"].sum(axis=1, keepdims=True)
        return {name: new[name] for name in names_of(self.old.family)[1:]}


def _structured(scatter: Array, moments: Moments, kind: str) -> Array:
    if kind == "tied":
        pooled = (np.nan_to_num(scatter).T @ moments.mass).T / moments.mass.sum()
        return np.asarray(pooled * np.ones_like(scatter))
    if kind == "full":
        return scatter
    variances = variances_of(scatter)
    if kind == "spherical":
        counts = np.ones_like(variances) if moments.counts is None else moments.counts
        variances = (
            np.ones_like(variances) * (np.vecdot(variances, counts) / counts.sum(axis=1))[:, None]
        )
    return variances if scatter.ndim == 2 else as_matrices(variances)
