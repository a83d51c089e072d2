"""The scikit-learn face."""

import math
from collections.abc import Callable
from typing import Any, Literal, Self

from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _covariance_forms as forms
from . import _display, _fitting
from ._core.attempts import best
from ._core.data import Data, check_data, open_chunks
from ._core.mixture import Mixture
from ._core.problem import Problem
from ._core.schedule import Lam
from ._core.step import Step
from ._core.sweep import POSTERIOR
from ._run import Run
from ._typing import Array, Seed
from .exceptions import CollapseError, InputError
from .families import Family
from .regularizers import Regularizer


class LambdaEM(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A mixture model fitted by λ-EM. It can stand in for scikit-learn's `GaussianMixture`.

    Parameters
    ----------
    n_components : int
    lam : float, sequence or function, default=1.0
        0 is hard clustering and 1 is EM. A sequence gives λ for iterations 1, 2, …, and its last
        value holds. A function is called with the iteration, from 1.
    family : str or Family, default="gaussian"
        "gaussian", "poisson", "bernoulli", "multinomial", "exponential", "gamma", or your own.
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
        problem, starts = self._pose(X, sample_weight, vector_is_column=False)
        problem.warn_if_flat()
        every = self.verbose_interval if self.verbose else 0
        attempts = _fitting.try_starts(problem, starts, callback, every)
        _fitting.announce(_fitting.Fit(problem, attempts))
        winner = best(attempts)
        if winner.error:
            several = f"All {len(attempts)} starts failed. In one: " if len(attempts) > 1 else ""
            raise CollapseError(several + winner.error)

        # Nothing is stored until now, so a failed or interrupted fit leaves the last one whole.
        self._match_columns(X, reset=True)
        self.n_features_in_ = problem.data.chunks.shape[1]
        self.mixture_, self.start_, self.starts_ = winner.mixture, winner.start, attempts
        self.converged_, self.events_ = winner.converged, winner.events
        self.lower_bounds_ = list(winner.lower_bounds)
        self.n_iter_ = len(self.lower_bounds_)
        self.lower_bound_ = self.lower_bounds_[-1] if self.n_iter_ else -math.inf
        settings = problem.settings
        self._covariance_type, self._fixed = settings.covariance_type, settings.fixed
        self._rule = settings.rule(settings.lam.at(max(self.n_iter_, 1)))
        self._prior_bound = problem.prior_bound
        _fitting.warn_about(problem, winner)
        return self

    def start(self, X: Any, sample_weight: Any = None) -> Run:
        """The Run that `fit` would make, at its start. The model itself is not changed.

        With `n_init` above 1, the starts are tried first, and the run begins at the winner's.
        """
        problem, starts = self._pose(X, sample_weight, vector_is_column=True)
        problem.warn_if_flat()
        if len(starts) > 1:
            starts = [best(_fitting.try_starts(problem, starts)).start]
        return Run(problem, starts[0])

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> Array:
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def predict(self, X: Any) -> Array:
        """The most probable component of each row."""
        data = self._read(X)
        return self.mixture_._labels(data)

    def predict_proba(self, X: Any) -> Array:
        """The ordinary posterior (n, k), whatever `lam` is."""
        data = self._read(X)
        return self.mixture_._memberships(data, POSTERIOR)

    def memberships(self, X: Any) -> Array:
        """The E phase (n, k), at the λ with which the fit ended."""
        data = self._read(X)
        return self.mixture_._memberships(data, self._rule)

    def score_samples(self, X: Any) -> Array:
        """The log density of each row."""
        data = self._read(X)
        return self.mixture_._log_density(data)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The mean log-likelihood."""
        data = self._read(X, sample_weight)
        return self.mixture_._score(data)

    def bic(self, X: Any, sample_weight: Any = None) -> float:
        """The Bayesian information criterion; lower is better. Weights count as repeats."""
        data = self._read(X, sample_weight)
        return self._penalized(data, math.log(data.total_weight))

    def aic(self, X: Any, sample_weight: Any = None) -> float:
        """Akaike's information criterion; lower is better. Weights count as repeats."""
        return self._penalized(self._read(X, sample_weight), 2)

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Rows from the fitted mixture, and their components."""
        return self._fitted().sample(n_samples, self.random_state)

    @property
    def weights_(self) -> Array:
        return self._fitted().weights

    @property
    def means_(self) -> Array:
        return self._fitted().means

    @property
    def covariances_(self) -> Array:
        return forms.compact(self._covariances(), self._covariance_type)

    @property
    def precisions_(self) -> Array:
        return forms.compact(forms.inverse(self._covariances()), self._covariance_type)

    @property
    def precisions_cholesky_(self) -> Array:
        return forms.compact(forms.inverse_cholesky(self._covariances()), self._covariance_type)

    def _fitted(self) -> Mixture:
        check_is_fitted(self, "mixture_")
        return self.mixture_

    def _covariances(self) -> Array:
        mixture = self._fitted()
        if "covariances" not in mixture._parameters:
            raise AttributeError(f"The {mixture.family.name} family has no covariances.")
        return mixture._parameters["covariances"]

    def _pose(
        self, X: Any, sample_weight: Any, vector_is_column: bool
    ) -> tuple[Problem, list[Mixture]]:
        arguments = self.get_params(deep=False)
        problem = _fitting.prepare(arguments, X, sample_weight, vector_is_column)
        if not (self.warm_start and hasattr(self, "mixture_")):
            return problem, _fitting.make_starts(problem, arguments)
        start = _fitting.resumed(problem, self.mixture_, self.n_components, "warm_start")
        same_lam = problem.settings.lam.at(1) == self._rule.lam
        return _fitting.continuing(problem, self.lower_bounds_ if same_lam else []), [start]

    def _match_columns(self, X: Any, reset: bool) -> None:
        try:
            validate_data(self, X, reset=reset, skip_check_array=True)
        except (TypeError, ValueError) as error:
            # Names that scikit-learn cannot record (repeated, or of mixed types) only go unchecked.
            if reset:
                self.__dict__.pop("feature_names_in_", None)
            elif hasattr(self, "feature_names_in_") or X.shape[1] != self.n_features_in_:
                raise InputError(str(error)) from None

    def _read(self, X: Any, sample_weight: Any = None) -> Data:
        family = self._fitted().family
        chunks, columns = open_chunks(X, sample_weight, False, _fitting.threads(self.n_jobs))
        self._match_columns(X if columns else chunks.X, reset=False)
        return check_data(chunks, columns, family)

    def _n_parameters(self) -> int:
        return self._fitted()._count(self._fixed, self._covariance_type)

    def _penalized(self, data: Data, price: float) -> float:
        return -2 * self.mixture_._score(data) * data.total_weight + price * self._n_parameters()

    def _summary_html(self) -> str:
        ending = "Converged after" if self.converged_ else "Did not converge in"
        summary = f"{ending} {self.n_iter_:,} iterations. λ = {self._rule.lam:g}"
        summary += f", B = {self.lower_bound_:.4f}." if self.n_iter_ else "."
        names = list(getattr(self, "feature_names_in_", ()))
        return _display.fit_html(summary, self.mixture_, names, self.events_)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**kwargs)
        if "text/html" in bundle and hasattr(self, "mixture_"):
            bundle["text/html"] = self._repr_html_inner()
        return bundle

    def _repr_html_inner(self) -> str:
        if not hasattr(self, "mixture_"):
            return str(super()._repr_html_inner())
        return _display.code_html(repr(self)) + self._summary_html()
