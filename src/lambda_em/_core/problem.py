"""Checked settings joined with checked data: all that the phases need besides a start."""

import operator
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

from .._common import checks
from .._common.typing import Array
from .._common.warn import warn_user
from ..exceptions import FitWarning, InputError
from ..families import Family
from ..families._base import COVARIANCE_TYPES, Constraints
from ..families._lookup import as_family
from ..families._sample import Sample
from ..regularizers import Regularizer, _as_regularizer
from . import level_checks
from .answers import levels_of
from .blas import single_threaded
from .chunks import MemoryChunks
from .coded import as_coded
from .data import Data, read_data
from .sampling import draw_sample, take_sample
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
    accelerate: bool = False
    missing: str = "error"

    def rule(self, lam: float) -> Rule:
        return Rule(self.regularizer, lam)

    def climbs_likelihood(self, lam: float) -> bool:
        """Whether B is L."""
        return self.rule(lam).is_em and not getattr(self.family, "pseudo_count", 0)

    @property
    def kind(self) -> str:
        """The model in a word: the covariance type where there is one, or else the family."""
        shaped = "covariance_type" in self.family._own_settings
        return self.covariance_type if shaped else self.family.name

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SETTING_NAMES}

    def changed(self, **changes: Any) -> "Settings":
        return read_settings({**self.as_dict(), **changes})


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
        least = checks.number("min_variance", least, alternative=", or 'auto'")
    ridge = checks.number("reg_covar", given["reg_covar"])
    return Settings(
        family=family,
        regularizer=_as_regularizer(given["regularizer"]),
        lam=as_schedule(given["lam"]),
        covariance_type=checks.option(
            "covariance_type", given["covariance_type"], COVARIANCE_TYPES
        ),
        fixed=frozenset(checks.option("fixed", name, family._fixable) for name in fixed),
        min_variance=least,
        reg_covar=ridge if "reg_covar" in family._own_settings else 0.0,
        tol=checks.number("tol", given["tol"]),
        max_iter=checks.whole("max_iter", given["max_iter"], 0),
        accelerate=checks.flag("accelerate", given["accelerate"]),
        missing=checks.option("missing", given["missing"], ("error", "marginalize")),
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

    def __post_init__(self) -> None:
        # Rows that are taken from a problem can then be read again, as what they stand for.
        if levels := levels_of(self.settings.family):
            vars(self.sample)["observed"] = as_coded(self.sample.observed, levels)
            if isinstance(chunks := self.data.chunks, MemoryChunks):
                chunks.X = as_coded(chunks.X, levels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @cached_property
    def constraints(self) -> Constraints:
        return self._constraints(self.flatness[0])

    @cached_property
    @single_threaded
    def flatness(self) -> tuple[int, str]:
        return self.settings.family._flatness(self._constraints(0))

    @property
    def doubts_about_levels(self) -> list[level_checks.Doubt]:
        levels = levels_of(self.settings.family)
        return level_checks.doubts(self.data, self.sample, levels) if levels else []

    def _constraints(self, flat: int) -> Constraints:
        s = self.settings
        floors = s.min_variance, s.reg_covar
        return Constraints(
            self.sample, s.fixed, s.covariance_type, *floors, flat, self.data.total_weight
        )

    @property
    def variance_floor(self) -> float:
        """The least variance that a component can have in any direction."""
        return self.settings.family._variance_floor(self.constraints)

    @property
    def is_sampled(self) -> bool:
        return len(self.sample.X) < self.data.n_counted

    @property
    def n_rows(self) -> float:
        """How many rows the data stands for. Weights that sum to less are shares, not counts."""
        return max(self.data.total_weight, self.data.n_counted)

    def on(self, X: Array, weights: Array) -> "Problem":
        """The same problem, with the same floor, on rows that stand in for its own."""
        family = self.settings.family
        data = read_data(as_coded(X, levels_of(family)), family, weights)
        return self._like(data, self.settings)

    def on_sample(self, most_rows: int | None = None) -> "Problem":
        """The problem on its sample, or on a draw from that. Either is in memory."""
        problem = self.on(self.sample.observed, self.sample.weights)
        if most_rows is None or len(self.sample.X) <= most_rows:
            return problem
        drawn = draw_sample(problem.data, most_rows)
        return self.on(drawn.observed, drawn.weights)

    def changed(self, **settings: Any) -> "Problem":
        """A problem of its own on the same rows."""
        changed = self.settings.changed(**settings)
        if self.data.has_gaps and changed.missing == "error":
            raise InputError("X has missing cells, so missing must stay 'marginalize'.")
        return self._like(self.data, changed)

    def _like(self, data: Data, settings: Settings) -> "Problem":
        problem = Problem(data, self.sample, settings, None, self.no_mass)
        shaping = operator.attrgetter(
            "family", "covariance_type", "fixed", "min_variance", "reg_covar"
        )
        if shaping(settings) == shaping(self.settings):  # On wide data these are slow to find.
            constraints = replace(self.constraints, total_weight=data.total_weight)
            vars(problem).update(constraints=constraints, flatness=self.flatness)
        return problem

    def check_size(self, k: int) -> None:
        check_size(self.data, self.settings, k)

    def warn_about_data(self) -> None:
        if categories := self.data.categories:
            warnings.warn(
                f"X holds categories in {checks.name_columns(categories, self.data.columns)}, but "
                f"the {self.settings.family.name} family reads their codes as amounts. "
                "family='categorical' reads them as answers.",
                FitWarning,
                3,
            )
        for doubt in self.doubts_about_levels:
            warn_user(doubt.message)
        directions, cause = self.flatness
        if cause:
            effect = " Every component will rest on the variance floor." if directions else ""
            warnings.warn(checks.sentence(cause) + effect, FitWarning, 3)


def check_size(data: Data, settings: Settings, k: int) -> None:
    settings.family._check_size(k, data.chunks.shape[1], settings.covariance_type)
    if data.n_counted < k:
        weighted = " with a positive weight" if data.n_counted < data.chunks.shape[0] else ""
        raise InputError(
            f"X has {checks.count(data.n_counted, 'row')}{weighted} (n_samples = "
            f"{data.n_counted}), fewer than n_components={k}. Lower n_components, or add rows."
        )


def pose(data: Data, settings: Settings, k: int) -> Problem:
    if data.unobserved:
        columns = checks.name_columns(data.unobserved, data.columns)
        raise InputError(f"X has nothing observed in {columns}. Drop it.")
    check_size(data, settings, k)
    needed = settings.family._rows_needed(data.chunks.shape[1], settings.covariance_type)
    problem = Problem(data, take_sample(data, max(10 * k, needed)), settings)
    settings.family._check_sample(problem.sample)
    if settings.min_variance == settings.reg_covar == 0 and problem.flatness[0]:
        raise InputError(
            f"With min_variance=0 every component would collapse, because {problem.flatness[1]}. "
            "Drop the columns that add nothing, or leave min_variance='auto'."
        )
    return problem
