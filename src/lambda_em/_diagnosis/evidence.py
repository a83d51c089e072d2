"""Where a finding can be seen."""

from typing import Literal

import numpy as np
from scipy.linalg import eigh

from .._common.typing import Array
from .._data.projection import Plane
from .._data.sample import Sample
from .._engine import components
from .._engine.mixture import Mixture
from .._engine.step import Event
from .._model.run import Run
from .examination import examination_of

#: In more columns than this, no direction is sought.
_MOST_COLUMNS = 500


def plane_of(run: Run, event: Event) -> Plane | tuple[int, int] | Literal["pca"] | None:
    """The axes on which the fault shows, or None if any will do."""
    examination, d = examination_of(run), run.X.shape[1]
    finding = next((each for each in examination.findings() if each == event), None)
    sample, mixture = examination.case.problem.sample, run[-1].mixture
    numeric = mixture.family._appearance.numeric_columns(d) or list(range(d))
    if finding is None or len(numeric) <= 2:
        return None
    constant = [c for c in event.columns if sample.constant[c]]
    if finding.cause in ("tied_values", "two_values", "row_numbers", "far_rows") or constant:
        tied = (constant or event.columns)[0]
        apart = (
            np.cov(mixture.means.T / sample.spread[:, None], aweights=mixture.weights, ddof=0)
            .diagonal()
            .copy()
        )
        apart[list(event.columns)] -= apart.max() + 1
        apart[tied] = -np.inf
        return (numeric[apart[numeric].argmax()], tied) if tied in numeric else None
    if d > _MOST_COLUMNS or not mixture.family._appearance.has_ellipses:
        return None
    if finding._rival:
        return _separating(finding._rival, sample)
    if event.kind not in ("collapsed", "floored") or event.component is None:
        return None
    # The labels give no number, since the plane stays when a cure or another branch is opened.
    j, name = event.component, "the finding's component"
    if finding.cause == "one_point":
        away = (mixture.means[j] - sample.centre) / sample.spread
        return _against(away, f"towards {name}", sample) if away.any() else "pca"
    own = _covariances(components.chosen(mixture, [j]))[0] / np.outer(sample.spread, sample.spread)
    axes = np.linalg.eigh(own)[1]
    thin = "flat" if event.kind == "collapsed" else "thinnest"
    return Plane(axes.T[[-1, 0]], (f"where {name} is widest", f"where it is {thin}"))


def _covariances(mixture: Mixture) -> Array:
    return mixture.family._appearance.covariances(mixture._parameters)


def _against(direction: Array, label: str, sample: Sample) -> Plane:
    """The plane of this direction and of the one across it in which the rows vary most."""
    direction = direction / np.linalg.norm(direction)
    Z = sample.standardized(sample.X, sample.spread)
    across = np.linalg.eigh(np.cov((Z - np.outer(Z @ direction, direction)).T))[1][:, -1]
    return Plane(np.array([direction, across]), (label, "the widest direction across that"))


def _separating(rival: Mixture, sample: Sample) -> Plane:
    """Fisher's discriminants for the components of another fit."""
    spread, weights = sample.spread, rival.weights
    within = np.average(_covariances(rival), axis=0, weights=weights) / np.outer(spread, spread)
    between = np.cov((rival.means / spread).T, aweights=weights, ddof=0)
    directions = eigh(between, within + 1e-9 * np.eye(len(spread)))[1].T[::-1]
    label = "where the better fit's clusters part"
    if len(weights) < 3:
        return _against(directions[0], label, sample)
    return Plane(directions[:2], (label, "and where they part next"))
