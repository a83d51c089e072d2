"""Warnings about a score that is computed rightly, and would still mislead."""

import operator
import warnings

import numpy as np

from .._common import checks
from .._core import components
from .._core.data import Data
from .._core.mixture import Mixture
from .._core.weights import doubt_about
from ..exceptions import FitWarning


def about_weights(data: Data, criterion: str) -> None:
    if doubt := doubt_about(data):
        warnings.warn(
            f"{criterion} counts each row as often as its sample_weight says, but the weights can "
            f"hardly be counts: {doubt}. If they are shares or survey weights, pass "
            "sample_weight / sample_weight.mean().",
            FitWarning,
            stacklevel=3,
        )


def about_rows_ruled_out(mixture: Mixture, data: Data) -> None:
    if not components.can_be_smoothed(mixture.family) or not isinstance(data.chunks.X, np.ndarray):
        return
    count = data.chunks.fold(lambda c: components.ruled_out(mixture, c.X).sum(), operator.add)
    if count:
        warnings.warn(
            f"In {checks.count(count, 'row')} of X, every component meets a value that none of its "
            "own rows had, so the score there is vastly low, and swamps any mean. Fit with "
            f"family={type(mixture.family).__name__}(pseudo_count=0.5), from lambda_em.families.",
            FitWarning,
            stacklevel=3,
        )
