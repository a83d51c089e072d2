"""The Gaussian family, with its optional prior on the covariances."""

from dataclasses import replace

import numpy as np

from ..._common import checks
from ..._common.causes import Cause
from ..._common.typing import Array, Parameters
from .._appearance import Appearance
from .._auditing import Auditing
from .._collapse import Alternative
from .._constraints import AUTO, Constraints
from .._covariance_forms import loss
from .._distributions import Distribution, normal_distribution
from .._kernel import Kernel, Moments, averages
from .appearance import GaussianAppearance
from .auditing import GaussianAuditing
from .elliptical import Elliptical, mean_and_scatter, normal_rows
from .floor import clip
from .kernels import gaussian_kernel, squares_of, variances_of
from .missing import GappedGaussians


class Gaussian(Elliptical):
    """Real vectors, with `means` (k, d) and `covariances` (k, d, d).

    A `pseudo_count` c is a prior that keeps covariances from collapsing. Each component is taken to
    have c more rows, whose scatter is the data's covariance divided by k^(2/d).
    """

    pseudo_count = 0.0

    def __init__(self, pseudo_count: float = 0) -> None:
        # A 0 is not stored, so that the family equals one from a release that had no pseudo-count.
        if checks.number("pseudo_count", pseudo_count):
            self.pseudo_count = float(pseudo_count)

    def statistics(self, X: Array, plan: Array, parameters: Parameters | None) -> Parameters:
        return {"x": plan.T @ X, "squares": (plan.T[:, None] * X.T) @ X}

    def maximize(
        self, sums: Parameters, counts: Array, parameters: Parameters | None
    ) -> Parameters:
        means = averages(sums["x"], counts)
        second = sums["squares"] / counts[:, None, None]
        return {"means": means, "covariances": second - squares_of(means, diagonal=False)}

    def sample_rows(self, parameters: Parameters, n: int, rng: np.random.RandomState) -> Array:
        return np.asarray(parameters["means"] + normal_rows(parameters["covariances"], n, rng))

    @property
    def _appearance(self) -> Appearance:
        return GaussianAppearance(self)

    def _auditing(self, constraints: Constraints) -> Auditing:
        return GaussianAuditing(self, constraints)

    def _kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return gaussian_kernel(weights, parameters["means"], parameters["covariances"])

    def _gapped_kernel(self, weights: Array, parameters: Parameters) -> Kernel:
        return GappedGaussians(weights, parameters["means"], parameters["covariances"])

    def _distribution_function(self, parameters: Parameters) -> Distribution:
        return normal_distribution(parameters["means"], self._deviations(parameters))

    def _deviations(self, parameters: Parameters) -> Array:
        return np.asarray(np.sqrt(variances_of(parameters["covariances"])))

    @property
    def _has_prior(self) -> bool:
        return bool(self.pseudo_count)

    def _log_prior(self, parameters: Parameters, constraints: Constraints) -> float:
        matrices, mode = parameters["covariances"], _prior_scatter(constraints)
        return -self.pseudo_count / 2 * float((loss(matrices, mode) - loss(mode, mode)).sum())

    def _flatness(self, constraints: Constraints) -> tuple[int, str]:
        if self.pseudo_count and not constraints.form.is_diagonal:
            # The prior gives a spread to every direction, but for that of a constant column.
            constraints = replace(constraints, covariance_type="diag")
        return super()._flatness(constraints)

    def _scatter_to_fit(
        self, scatter: Array, moments: Moments, old: Array, constraints: Constraints
    ) -> tuple[Array, Array]:
        mass, form = moments.mass, constraints.form
        # With diagonal covariances and gaps, each column was averaged over the rows that have it.
        if moments.counts is not None:
            if self.pseudo_count or not form.is_separate:
                # A missing cell is expected to deviate as much as the old variance says.
                seen = moments.counts / mass[:, None]
                scatter = seen * scatter + (1 - seen) * old
            elif form.is_round:
                scatter = scatter * moments.counts / moments.counts.mean(axis=1, keepdims=True)
        if not self.pseudo_count:
            return scatter, mass
        pseudo_mass = self.pseudo_count / constraints.total_weight
        total = mass + pseudo_mass
        return ((mass * scatter.T + pseudo_mass * _prior_scatter(constraints).T) / total).T, total

    def _simpler_forms(
        self, cause: Cause, most: bool, constraints: Constraints
    ) -> list[Alternative]:
        forms = super()._simpler_forms(cause, most, constraints)
        prior = Alternative({"family": Gaussian(max(10 * self.pseudo_count, 1))})
        # A prior keeps a spurious component alive, so the aptest simpler form comes first.
        return [*forms[:1], prior, *forms[1:]]

    def _rivals(self, constraints: Constraints) -> list[Alternative]:
        rivals = [Alternative({"family": "student"}, cause="heavy_tails")]
        if constraints.sample.X.min() >= 1 / checks.MAX_VALUE:
            rivals.append(Alternative({"family": "gamma"}, cause="skew", control="diag"))
        return [*rivals, *super()._rivals(constraints)]


def _prior_scatter(constraints: Constraints) -> Array:
    """Σ₀, as (1, d, d) or (1, d): k ellipses of this size together have the data's volume."""
    if "prior" not in constraints.cache:
        sample = constraints.sample
        scatter = mean_and_scatter(sample.X, sample.weights, constraints.form.is_diagonal)[1]
        if Gaussian()._flatness(constraints)[0]:  # Then the covariance is singular.
            scatter = np.diag(scatter.diagonal()) if scatter.ndim == 2 else scatter
        shrunk = scatter[None] / constraints.k ** (2 / len(scatter))
        # In a constant column it stays below the floor, so that the column is still reported.
        constraints.cache["prior"] = clip(shrunk, AUTO * sample.spread**2 / 100)[0]
    return np.asarray(constraints.cache["prior"])
