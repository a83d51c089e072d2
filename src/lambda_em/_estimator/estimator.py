"""The scikit-learn face."""

import math
from collections.abc import Callable
from typing import Any, Literal, Self

import pandas as pd
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import validate_data

from .._common.typing import Array, Seed
from .._core import components, frames, scoring
from .._core.answers import levels_of
from .._core.attempts import Attempt, best, end_of
from .._core.blas import single_threaded
from .._core.data import Data, check_data, open_table
from .._core.mixture import Mixture
from .._core.problem import Problem
from .._core.schedule import Lam
from .._core.step import Step
from .._core.sweep import POSTERIOR
from .._run import Run, display
from ..exceptions import CollapseError, InputError
from ..families import Family
from ..regularizers import Regularizer
from . import cautions, fitting
from .attributes import FittedParameters
from .imputing import imputed


class LambdaEM(FittedParameters, DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A mixture model fitted by λ-EM. It can stand in for scikit-learn's `GaussianMixture`.

    Parameters
    ----------
    n_components : int
    lam : float, sequence or function, default=1.0
        0 is hard clustering and 1 is EM. A sequence gives λ for iterations 1, 2, …, and its last
        value holds. A function is called with the iteration, from 1.
    family : str or Family, default="gaussian"
        "gaussian", "poisson", "bernoulli", "multinomial", "exponential", "gamma", "categorical",
        or your own.
    regularizer : str or Regularizer, default="entropy"
        "entropy", "quadratic", or your own.
    covariance_type : {"full", "tied", "diag", "spherical"}, default="full"
    min_variance : float or "auto", default="auto"
        The floor under each covariance's eigenvalues. "auto" is relative to each column's
        spread. With 0 there is no floor, and a collapse is an error.
    reg_covar : float, default=0.0
        Added to each covariance's diagonal, as in scikit-learn. It can make B fall.
    fixed : collection of {"weights", "means", "covariances"}, default=()
        Parameters that keep their starting values.
    tol : float, default=1e-6
        The fit ends with the iteration whose B differs from the one before by less than this.
    max_iter : int, default=1000
    n_init : int, default=1
        The number of starts. The highest B wins, among those that did not collapse.
    init_params : {"kmeans", "k-means++", "random", "random_from_data"} or Mixture
    weights_init, means_init, covariances_init, precisions_init : array-like, optional
        In the shapes of the fitted attributes.
    random_state : int, RandomState or Generator, optional
    warm_start : bool, default=False
        Whether a further `fit` starts where the last one ended.
    verbose : int, default=0
        Show a progress bar, updated every `verbose_interval` iterations.
    n_jobs : int, optional
        Threads for the pass over the rows, where they pay; -1 uses all cores. The result does not
        depend on it.
    search : bool, default=False
        Go on from the local optimum that the starts reach, to look for a better one: by splitting
        and merging components, warming λ, and restarting. If it finds one, that is one more start.
    accelerate : bool, default=False
        Extrapolate from the latest iterations, wherever B then does not fall.
    missing : {"error", "marginalize"}, default="error"
        With "marginalize", NaN is a cell that is missing at random, and the observed cells are
        fitted exactly. The multinomial family and your own cannot do that.

    Attributes
    ----------
    mixture_, start_ : Mixture
        The fit, and the start that led to it.
    weights_, means_, covariances_, precisions_, precisions_cholesky_ : ndarray
        Read-only views of `mixture_`, in scikit-learn's shapes.
    converged_, n_iter_, lower_bound_, lower_bounds_
        As in scikit-learn. The bounds are B at each E phase.
    events_ : tuple of Event
    starts_ : tuple
        For each start: `start`, `mixture`, `lower_bounds`, `converged`, `collapsed`, `events`
        and `error`.
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        lam: Lam = 1.0,
        family: str | Family = "gaussian",
        regularizer: str | Regularizer = "entropy",
        covariance_type: str = "full",
        min_variance: float | Literal["auto"] = "auto",
        reg_covar: float = 0.0,
        fixed: Any = (),
        tol: float = 1e-6,
        max_iter: int = 1000,
        n_init: int = 1,
        init_params: str | Mixture = "kmeans",
        weights_init: Any = None,
        means_init: Any = None,
        covariances_init: Any = None,
        precisions_init: Any = None,
        random_state: Seed = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
        n_jobs: int | None = None,
        search: bool = False,
        accelerate: bool = False,
        missing: str = "error",
    ) -> None:
        self.n_components = n_components
        self.lam = lam
        self.family = family
        self.regularizer = regularizer
        self.covariance_type = covariance_type
        self.min_variance = min_variance
        self.reg_covar = reg_covar
        self.fixed = fixed
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.weights_init = weights_init
        self.means_init = means_init
        self.covariances_init = covariances_init
        self.precisions_init = precisions_init
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose
        self.verbose_interval = verbose_interval
        self.n_jobs = n_jobs
        self.search = search
        self.accelerate = accelerate
        self.missing = missing

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A model pickled by an older release lacks the newer arguments.
        super().__setstate__({"search": False, "accelerate": False, "missing": "error", **state})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "marginalize"
        return tags

    def fit(
        self,
        X: Any,
        y: object = None,
        sample_weight: Any = None,
        callback: Callable[[Step], object] | None = None,
    ) -> Self:
        """Fit to X (n, d). `callback` gets every Step of every start, the starts included."""
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of a Step, but it is {callback!r}.")
        arguments = self.get_params(deep=False)
        problem, starts = self._pose(arguments, X, sample_weight, vector_is_column=False)
        problem.warn_about_data()
        attempts = fitting.try_starts(problem, starts, arguments, callback)
        fitting.announce(fitting.Fit(problem, attempts))
        winner = best(attempts)
        if winner.error:
            several = f"All {len(attempts)} starts failed. In one: " if len(attempts) > 1 else ""
            raise CollapseError(several + winner.error)

        # Nothing is stored until now, so a failed or interrupted fit leaves the last one whole.
        self._store(problem, attempts, X)
        fitting.warn_about(problem, winner)
        return self

    def start(self, X: Any, sample_weight: Any = None) -> Run:
        """The Run that `fit` would make, at its start. The model itself is not changed.

        With `n_init` above 1 or `search`, that is done first, and the run is the winner's.
        """
        arguments = self.get_params(deep=False)
        problem, starts = self._pose(arguments, X, sample_weight, vector_is_column=True)
        problem.warn_about_data()
        return fitting.first_run(problem, starts, arguments)[0]

    def fit_predict(
        self,
        X: Any,
        y: object = None,
        sample_weight: Any = None,
        callback: Callable[[Step], object] | None = None,
    ) -> Array:
        return self.fit(X, y, sample_weight, callback).predict(X)

    def predict(self, X: Any) -> Array:
        """The most probable component of each row."""
        data = self._read(X)
        return scoring.labels(self.mixture_, data)

    def predict_proba(self, X: Any) -> Array:
        """The ordinary posterior (n, k), whatever `lam` is."""
        data = self._read(X)
        return scoring.memberships(self.mixture_, data, POSTERIOR)

    def memberships(self, X: Any) -> Array:
        """The E phase (n, k), at the λ with which the fit ended."""
        data = self._read(X)
        return scoring.memberships(self.mixture_, data, self._rule)

    def score_samples(self, X: Any) -> Array:
        """The log density of each row."""
        data = self._read(X)
        cautions.about_rows_ruled_out(self.mixture_, data)
        return scoring.log_density(self.mixture_, data)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The mean log-likelihood."""
        data = self._read(X, sample_weight)
        cautions.about_rows_ruled_out(self.mixture_, data)
        return scoring.log_likelihood(self.mixture_, data)

    def bic(self, X: Any, sample_weight: Any = None) -> float:
        """The Bayesian information criterion; lower is better. Weights count as repeats."""
        data = self._read(X, sample_weight)
        cautions.about_weights(data, "BIC")
        return scoring.bic(self.mixture_, data, self._n_parameters())

    def aic(self, X: Any, sample_weight: Any = None) -> float:
        """Akaike's information criterion; lower is better. Weights count as repeats."""
        data = self._read(X, sample_weight)
        cautions.about_weights(data, "AIC")
        return scoring.aic(self.mixture_, data, self._n_parameters())

    def impute(self, X: Any) -> Any:
        """X with each missing cell at its conditional mean, or its likeliest answer.

        A frame comes back as a frame. The filled cells vary less than real ones would.
        """
        data = self._read(X, gaps=True)
        return imputed(self.mixture_, data, X)

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Rows from the fitted mixture, and their components."""
        return self._fitted().sample(n_samples, self.random_state)

    @single_threaded
    def _pose(
        self, arguments: dict[str, Any], X: Any, sample_weight: Any, vector_is_column: bool
    ) -> tuple[Problem, list[Mixture]]:
        if not (self.warm_start and hasattr(self, "mixture_")):
            problem = fitting.prepare(arguments, X, sample_weight, vector_is_column)
            return problem, fitting.make_starts(problem, arguments)
        self._check_names(X)
        problem = fitting.prepare(arguments, X, sample_weight, vector_is_column, self.mixture_)
        start = fitting.resumed(problem, self.mixture_, self.n_components, "warm_start")
        same_lam = problem.settings.lam.at(1) == self._rule.lam
        return fitting.continuing(problem, self.lower_bounds_ if same_lam else []), [start]

    def _store(self, problem: Problem, attempts: tuple[Attempt, ...], X: Any) -> None:
        """Make this a fitted model. X only gives the names of the columns."""
        winner, settings = best(attempts), problem.settings
        self._match_columns(X, reset=True)
        self.n_features_in_ = problem.data.chunks.shape[1]
        self._columns = problem.data.columns
        self.mixture_, self.start_, self.starts_ = winner.mixture, winner.start, attempts
        self.converged_, self.events_ = winner.converged, winner.events
        self.lower_bounds_ = list(winner.lower_bounds)
        self.n_iter_ = len(self.lower_bounds_)
        self.lower_bound_ = self.lower_bounds_[-1] if self.n_iter_ else -math.inf
        self._covariance_type, self._fixed = settings.covariance_type, settings.fixed
        self._rule = settings.rule(end_of(winner).lam)
        self._prior_bound = problem.prior_bound

    def _match_columns(self, X: Any, reset: bool) -> None:
        names = frames.names_of(X)
        if not reset and names and names == getattr(self, "_columns", None):
            return  # They are the fit's own, even if they are not text.
        if frames.has(X, "schema") and names:
            # Up to version 1.8, scikit-learn reads no names from a polars frame.
            X = pd.DataFrame([[0] * len(names)], columns=names)
        try:
            validate_data(self, X, reset=reset, skip_check_array=True)
        except (TypeError, ValueError) as error:
            # Names that scikit-learn cannot record (repeated, or of mixed types) only go unchecked.
            if reset:
                self.__dict__.pop("feature_names_in_", None)
            elif hasattr(self, "feature_names_in_") or X.shape[1] != self.n_features_in_:
                raise InputError(str(error)) from None

    def _check_names(self, X: Any) -> None:
        """By our own record, since scikit-learn keeps names only from some frames."""
        known, names = fitted_columns(self) or (), frames.names_of(X) or ()
        if frames.are_comparable(known, names) and names != known and len(names) == len(known):
            keys = [frames.keys_of(X)[c] for c in frames.positions_of(known, names)]
            raise InputError(
                f"X has its columns in another order than at the fit. Pass X[{keys!r:.200}]."
            )

    def _read(self, X: Any, sample_weight: Any = None, gaps: bool = False) -> Data:
        family = self._fitted().family
        if levels_of(family):  # Each column is read by its own levels, so its name comes first.
            self._check_names(X)
        table = open_table(X, family, sample_weight, False, fitting.threads(self.n_jobs))
        self._match_columns(X if table.columns else table.chunks.X, reset=False)
        self._check_names(X)
        return check_data(table, gaps or self.missing == "marginalize")

    def _n_parameters(self) -> int:
        return components.count_parameters(self._fitted(), self._fixed, self._covariance_type)

    def _summary_html(self) -> str:
        ending = "Converged after" if self.converged_ else "Did not converge in"
        summary = f"{ending} {self.n_iter_:,} iterations. λ = {self._rule.lam:g}"
        summary += f", B = {self.lower_bound_:.4f}." if self.n_iter_ else "."
        return display.fit_html(summary, self.mixture_, fitted_columns(self), self.events_)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**kwargs)
        if "text/html" in bundle and hasattr(self, "mixture_"):
            bundle["text/html"] = self._repr_html_inner()
        return bundle

    def _repr_html_inner(self) -> str:
        if not hasattr(self, "mixture_"):
            return str(super()._repr_html_inner())
        return display.code_html(repr(self)) + self._summary_html()


def fitted_columns(model: Any) -> tuple[str, ...] | None:
    """The names of the columns that a model was fitted to, ours or scikit-learn's."""
    return (
        getattr(model, "_columns", None) or tuple(getattr(model, "feature_names_in_", ())) or None
    )
