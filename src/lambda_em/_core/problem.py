"""Checked settings joined with checked data: all that the phases need besides a start."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .. import _checks
from ..exceptions import FitWarning, InputError
from ..families import Family, Gaussian
from ..families._base import Constraints
from ..families._gaussian import COVARIANCE_TYPES, DIAGONAL_TYPES
from ..families._lookup import as_family
from ..families._sample import Sample
from ..regularizers import Regularizer, _as_regularizer
from .blas import single_threaded
from .data import Data
from .sampling import take_sample
from .schedule import Schedule, as_schedule
from .sweep import Rule

MAX_COMPONENTS = 10_000


@dataclass(frozen=True)
class Settings:
    """The arguments of `LambdaEM` that govern the iterations, under the same names."""

    family: Family
    regularizer: Regularizer
    lam: Schedule
    covariance_type: str
    fixed: frozenset[str]
    min_variance: float | Literal["auto"]
    reg_covar: float
    tol: float
    max_iter: int

    def rule(self, lam: float) -> Rule:
        return Rule(self.regularizer, lam)

    def changed(self, **changes: Any) -> "Settings":
        return read_settings({**vars(self), **changes})


SETTING_NAMES = tuple(field.name for field in fields(Settings))


def read_settings(given: dict[str, Any]) -> Settings:
    family, fixed, least = as_family(given["family"]), given["fixed"], given["min_variance"]
    if isinstance(fixed, Mapping):
        raise InputError(
            f"fixed takes names only, such as {tuple(fixed)!r}, but it is a mapping. Give the "
            "values in weights_init, means_init or covariances_init."
        )
    if isinstance(fixed, str) or not isinstance(fixed, Iterable):
        fixed = [] if fixed is None else [fixed]
    if not (isinstance(least, str) and least == "auto"):
        least = _checks.number("min_variance", least, alternative=", or 'auto'")
    ridge = _checks.number("reg_covar", given["reg_covar"])
    return Settings(
        family=family,
        regularizer=_as_regularizer(given["regularizer"]),
        lam=as_schedule(given["lam"]),
        covariance_type=_checks.option(
            "covariance_type", given["covariance_type"], COVARIANCE_TYPES
        ),
        fixed=frozenset(_checks.option("fixed", name, family._fixable) for name in fixed),
        min_variance=least,
        reg_covar=ridge if isinstance(family, Gaussian) else 0.0,
        tol=_checks.number("tol", given["tol"]),
        max_iter=_checks.whole("max_iter", given["max_iter"], 0),
    )


@dataclass(frozen=True, eq=False)
class Problem:
    data: Data
    sample: Sample
    settings: Settings
    #: The last B of the fit that a warm start continues, for the stopping rule.
    prior_bound: float | None = None
    #: A component with no more mass than this is empty: its moments would be made of underflow.
    no_mass: float = 1e-200

    @cached_property
    def constraints(self) -> Constraints:
        return self._constraints(self.flatness[0])

    @cached_property
    @single_threaded
    def flatness(self) -> tuple[int, str]:
        return self.settings.family._flatness(self._constraints(0))

    def _constraints(self, flat: int) -> Constraints:
        s = self.settings
        floors = s.min_variance, s.reg_covar
        return Constraints(self.sample, s.fixed, s.covariance_type, *floors, flat)

    def check_size(self, k: int) -> None:
        check_size(self.data, self.settings, k)

    def warn_if_flat(self) -> None:
        directions, cause = self.flatness
        if cause:
            effect = "Every component will rest on the variance floor. " if directions else ""
            remedy = "Drop the columns that add nothing."
            warnings.warn(f"{cause[0].upper()}{cause[1:]}. {effect}{remedy}", FitWarning, 3)


def check_size(data: Data, settings: Settings, k: int) -> None:
    settings.family._check_size(k, data.chunks.shape[1], settings.covariance_type)
    if data.n_counted < k:
        weighted = " with a positive weight" if data.n_counted < data.chunks.shape[0] else ""
        raise InputError(
            f"X has {_checks.count(data.n_counted, 'row')}{weighted} (n_samples = "
            f"{data.n_counted}), fewer than n_components={k}. Lower n_components, or add rows."
        )


def pose(data: Data, settings: Settings, k: int) -> Problem:
    check_size(data, settings, k)
    # A sample with fewer rows than columns would make any data look flat to a full covariance.
    full = isinstance(settings.family, Gaussian) and settings.covariance_type not in DIAGONAL_TYPES
    rows = max(10 * k, 2 * data.chunks.shape[1] if full else 0)
    problem = Problem(data, take_sample(data, rows), settings)
    if isinstance(settings.family, Gaussian):
        faint = np.flatnonzero(problem.sample.spread < 1 / _checks.MAX_VALUE)
        if faint.size:
            raise InputError(
                f"X varies by less than 1e-100 in {_checks.name_columns(faint, data.columns)}, "
                "too little for a variance to be computed. Rescale the data."
            )
    if settings.min_variance == settings.reg_covar == 0 and problem.flatness[0]:
        raise InputError(
            f"With min_variance=0 every component would collapse, because {problem.flatness[1]}. "
            "Drop the columns that add nothing, or leave min_variance='auto'."
        )
    return problem
