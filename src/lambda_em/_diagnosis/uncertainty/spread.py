"""How far the parameters might lie from their estimates, and the intervals that follow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit, ndtri

from ..._common.quiet import quietly
from ..._common.typing import Array
from ..._engine.mixture import Mixture
from ..._engine.vectors import flattened
from ...families._appearance import Limits
from ...families._parameters import means_in
from ..convergence.reported import Measure, changes_in, stacked

LEVEL = 0.95
_Z = float(ndtri((1 + LEVEL) / 2))


@dataclass(frozen=True, eq=False)
class Spread:
    method: Literal["observed information", "bootstrap", "none"]
    #: The optimum that the errors are about.
    centre: Mixture
    #: Changes (m, entries) of the flattened centre. From the information, they are independent and
    #: one standard error long. From a bootstrap, each leads to one of its fits.
    changes: Array
    #: For each entry of the flattened centre, whether the data leaves it undetermined.
    is_unknown: Array
    #: For a bootstrap, the number of rows.
    n_rows: float = 0

    def means(self, flats: Array) -> Array:
        """A measure: the means (m, k, d). Where the rows' totals are given, they do not vary."""
        own = self.centre.means
        means = means_in(stacked(self.centre, flats)[1]).reshape(len(flats), *own.shape)
        if self.centre.family._takes_totals_as_given:
            means = means * (own.sum(axis=1) / means.sum(axis=2))[..., None]
        return means

    def errors(self, measure: Measure) -> Array:
        """Independent errors (m, …) of a measure's values, so that eᵀ e is the covariance."""
        if self.method == "observed information":
            errors = changes_in(measure, flattened(self.centre), self.changes)
        else:
            values = measure(flattened(self.centre) + self.changes)
            values = values - values[0]  # What is the same in every fit then has exactly no error.
            errors = (values - values.mean(axis=0)) / np.sqrt(max(len(values) - 1, 1))
        return np.where(self._are_unknown(measure), np.nan, errors)

    @quietly
    def interval(self, measure: Measure, limits: Array | Limits, trials: Array) -> Array:
        """The low and the high ends (2, …) for a measure's values, within their limits (…, 2).

        For a value that is a chance or a mean count, `trials` is how many each row is worth.
        """
        flat, (least, most) = flattened(self.centre), np.transpose(limits)
        own, se = measure(flat[None])[0], np.linalg.norm(self.errors(measure), axis=0)
        if self.method == "bootstrap":
            tails = (1 - LEVEL) / 2, (1 + LEVEL) / 2
            # With the plotting positions i / (m + 1), a further fit falls inside as often as said.
            ends = np.quantile(measure(flat + self.changes), tails, axis=0, method="weibull")
        else:
            # A normal interval, on a scale that has no edges: the logit or the logarithm.
            reach, room = np.multiply.outer([-_Z, _Z], se), own - least
            share, width = room / (most - least), most - least
            between = least + width * expit(logit(share) + reach / (room * (1 - share)))
            above = least + room * np.exp(np.minimum(reach / room, 700))
            ends = np.select(
                [np.isfinite(width), np.isfinite(least)], [between, above], own + reach
            )
        ends = np.where(se > 0, ends.clip(least, most), own + se)
        most_low, least_high = _if_never_seen(self.n_rows * trials, np.equal(most, 1))
        return np.array(
            [
                np.minimum(ends[0], np.fmin(own, most_low)),
                np.maximum(ends[1], np.fmax(own, least_high)),
            ]
        )

    def _are_unknown(self, measure: Measure) -> Array:
        flat = np.where(self.is_unknown, np.nan, flattened(self.centre))
        return np.asarray(np.isnan(quietly(measure)(flat[None])[0]))


def _if_never_seen(trials: Array, is_chance: Array) -> tuple[Array, Array]:
    """The low end for an outcome that all trials had, and the high end for one that none had.

    No resampling can produce an outcome that a component's rows lack, so a bootstrap alone would be
    sure of a chance or a rate of 0. These exact ends make up for that. They are NaN with no trials.
    """
    reach = np.where(trials > 0, -np.log((1 - LEVEL) / 2) / trials, np.nan)
    most_low = np.where(is_chance, np.exp(-reach), np.nan)
    return most_low, np.where(is_chance, -np.expm1(-reach), reach)
