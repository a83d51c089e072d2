"""Where a finding can be seen."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import eigh

from .._common.typing import Array
from .._core import components
from .._core.mixture import Mixture
from .._core.step import Event
from .._run.run import Run, examination_of
from ..families._sample import Sample

#: In more columns than this, no direction is sought.
_MOST_COLUMNS = 500


@dataclass(frozen=True, eq=False)
class Plane:
    """Two directions (2, d), in units of each column's spread."""

    directions: Array
    labels: tuple[str, str]

    def __repr__(self) -> str:
        return f"Plane{self.labels}"


def plane_of(run: Run, event: Event) -> Plane | tuple[int, int] | Literal["pca"] | None:
    """The axes on which the fault shows, or None if any will do."""
    examination, d = examination_of(run), run.X.shape[1]
    finding = next((each for each in examination.findings() if each.event == event), None)
    sample, mixture = examination.case.problem.sample, run[-1].mixture
    if finding is None or d <= 2:
        return None
    constant = [c for c in event.columns if sample.constant[c]]
    if finding.cause in ("tied", "two values", "identifier", "wild rows") or constant:
        tied = (constant or event.columns)[0]
        apart = (
            np.cov(mixture.means.T / sample.spread[:, None], aweights=mixture.weights, ddof=0)
            .diagonal()
            .copy()
        )
        apart[list(event.columns)] -= apart.max() + 1
        apart[tied] = -np.inf
        return int(apart.argmax()), tied
    if d > _MOST_COLUMNS or not components.has_covariances(mixture.family):
        return None
    if finding.rival:
        return _separating(finding.rival, sample)
    if event.kind not in ("collapsed", "floored") or event.component is None:
        return None
    # The labels give no number, since the plane stays when a cure or another branch is opened.
    j, name = event.component, "the finding's component"
    if finding.cause == "one point":
        away = (mixture.means[j] - sample.centre) / sample.spread
        return _against(away, f"towards {name}", sample) if away.any() else "pca"
    own = components.chosen(mixture, [j]).covariances[0] / np.outer(sample.spread, sample.spread)
    axes = np.linalg.eigh(own)[1]
    thin = "flat" if event.kind == "collapsed" else "thinnest"
    return Plane(axes.T[[-1, 0]], (f"where {name} is widest", f"where it is {thin}"))


def _against(direction: Array, label: str, sample: Sample) -> Plane:
    """That direction, and across it the one in which the rows vary most."""
    direction = direction / np.linalg.norm(direction)
    Z = sample.standardized(sample.X, sample.spread)
    across = np.linalg.eigh(np.cov((Z - np.outer(Z @ direction, direction)).T))[1][:, -1]
    return Plane(np.array([direction, across]), (label, "the widest direction across that"))


def _separating(rival: Mixture, sample: Sample) -> Plane:
    """Fisher's discriminants for the components of another fit."""
    spread, weights = sample.spread, rival.weights
    within = np.average(rival.covariances, axis=0, weights=weights) / np.outer(spread, spread)
    between = np.cov((rival.means / spread).T, aweights=weights, ddof=0)
    directions = eigh(between, within + 1e-9 * np.eye(len(spread)))[1].T[::-1]
    label = "where the better fit's clusters part"
    if len(weights) < 3:
        return _against(directions[0], label, sample)
    return Plane(directions[:2], (label, "and where they part next"))
