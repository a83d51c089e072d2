"""From an estimator's arguments to a problem, its starts, and what became of each."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning

from . import _checks
from ._core import phases
from ._core.attempts import Attempt, attempt
from ._core.data import check_data, open_chunks
from ._core.mixture import Mixture, read_mixing_weights
from ._core.problem import MAX_COMPONENTS, Problem, Settings, pose, read_settings
from ._core.starts import START_KINDS, choose_start, conform
from ._core.step import Step
from ._covariance_forms import inverse, read_covariances
from ._typing import Array
from .exceptions import FitWarning, InputError
from .families import Gaussian


class Fit(NamedTuple):
    problem: Problem
    attempts: tuple[Attempt, ...]


_listeners: list[Callable[[Fit], None]] = []


@contextmanager
def listening(listener: Callable[[Fit], None]) -> Iterator[None]:
    """Hand every fit in this process to `listener`, failed ones too."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def announce(fit: Fit) -> None:
    for listener in tuple(_listeners):
        listener(fit)


def prepare(
    arguments: dict[str, Any], X: Any, sample_weight: Any, vector_is_column: bool
) -> Problem:
    """Check the arguments, then the data."""
    settings = read_settings(arguments)
    k = _checks.whole("n_components", arguments["n_components"], 1, MAX_COMPONENTS)
    _checks.whole("n_init", arguments["n_init"], 1)
    _checks.whole("verbose_interval", arguments["verbose_interval"], 1)
    if not isinstance(arguments["random_state"], np.random.Generator):  # Reading one advances it.
        _checks.random_state(arguments["random_state"])
    if not isinstance(arguments["verbose"], bool | np.bool_):
        _checks.whole("verbose", arguments["verbose"], 0)
    if np.ndim(arguments["warm_start"]) or arguments["warm_start"] not in (True, False):
        raise InputError(f"warm_start must be True or False, not {arguments['warm_start']!r}.")
    if not isinstance(arguments["init_params"], Mixture):
        _checks.option("init_params", arguments["init_params"], START_KINDS, "a Mixture")
    shape: Sequence[int] = getattr(X, "shape", ())
    if len(shape) == 2:  # before the data is even copied
        settings.family._check_size(k, shape[1], settings.covariance_type)
    chunks, columns = open_chunks(X, sample_weight, vector_is_column, threads(arguments["n_jobs"]))
    return pose(check_data(chunks, columns, settings.family), settings, k)


def threads(n_jobs: object) -> int:
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be None, a count, or -1 for all cores, not {n_jobs!r}.")
    return int(n_jobs) if int(n_jobs) > 0 else int(effective_n_jobs(int(n_jobs)))


def make_starts(problem: Problem, arguments: dict[str, Any]) -> list[Mixture]:
    k, kind = arguments["n_components"], arguments["init_params"]
    given = _given_parameters(arguments, problem.settings, problem.data.chunks.shape[1])
    if isinstance(kind, Mixture):
        whole = resumed(problem, kind, k, "init_params")
        given, kind = {"weights": whole.weights, **whole._parameters, **given}, "kmeans"
    rng = _checks.random_state(arguments["random_state"])
    # Given means leave nothing to chance, so further starts would repeat the first.
    count = 1 if "means" in given else arguments["n_init"]
    return [choose_start(problem, k, kind, rng, given) for _ in range(count)]


def resumed(problem: Problem, mixture: Mixture, k: int, source: str) -> Mixture:
    if len(mixture.weights) != k:
        raise InputError(
            f"{source} starts from a {mixture!r}, but n_components={k}. Make the two agree."
        )
    return conform(problem, mixture)


def _given_parameters(arguments: dict[str, Any], settings: Settings, d: int) -> dict[str, Array]:
    k, family, given = arguments["n_components"], settings.family, {}
    if (weights := arguments["weights_init"]) is not None:
        given["weights"] = read_mixing_weights("weights_init", weights, k)
    if (means := arguments["means_init"]) is not None:
        given["means"] = family._read("means", means, k, d, "means_init")
    named = [n for n in ("covariances_init", "precisions_init") if arguments[n] is not None]
    if len(named) == 2:
        raise InputError("covariances_init and precisions_init are both given. Give only one.")
    for name in named:
        if not isinstance(family, Gaussian):
            raise InputError(f"{name} is given, but the {family.name} family has none. Remove it.")
        matrices = read_covariances(name, arguments[name], settings.covariance_type, k, d)
        given["covariances"] = inverse(matrices) if name == "precisions_init" else matrices
    return given


def try_starts(
    problem: Problem,
    starts: Sequence[Mixture],
    callback: Callable[[Step], object] | None = None,
    progress_every: int = 0,
) -> tuple[Attempt, ...]:
    attempts = []
    step: Step | None = None
    for number, start in enumerate(starts, 1):
        title = "λ-EM" if len(starts) == 1 else f"λ-EM, start {number} of {len(starts)}"
        with _progress(title, problem.settings.max_iter, progress_every) as show:

            def watch(state: phases.State) -> None:
                nonlocal step
                show(state)
                if callback:
                    step = phases.report(problem, state, step)
                    callback(step)

            attempts.append(attempt(problem, start, watch if callback or progress_every else None))
    return tuple(attempts)


@contextmanager
def _progress(title: str, total: int, every: int) -> Iterator[Callable[[phases.State], None]]:
    if not every:
        yield lambda state: None
        return
    from tqdm.auto import tqdm

    def show(state: phases.State) -> None:
        ended = state.status != "running"
        if state.phase == "M" and (ended or state.iteration % every == 0):
            bar.total = state.iteration if ended else total
            bar.set_postfix_str(f"B={state.bound:.6f}, {state.status}", refresh=False)
            bar.update(state.iteration - bar.n)

    with tqdm(total=total, desc=title) as bar:
        yield show


def warn_about(problem: Problem, winner: Attempt) -> None:
    settings = problem.settings
    flat = problem.flatness[0] and not winner.collapsed  # The data's own warning has said it.
    events = [event for event in winner.events if not (flat and event.kind == "collapsed")]
    for kind in dict.fromkeys(event.kind for event in events):
        first, *rest = (event for event in events if event.kind == kind)
        more = f" ({len(rest)} more like this are in events_.)" if rest else ""
        warnings.warn(first.message + more, FitWarning, stacklevel=3)
    if not winner.converged and settings.max_iter and settings.tol:
        warnings.warn(
            f"The fit did not converge in max_iter={settings.max_iter} iterations. Raise max_iter "
            "or tol, or see why with lambda_em.debug(X, model).",
            ConvergenceWarning,
            stacklevel=3,
        )


def continuing(problem: Problem, bounds: Sequence[float]) -> Problem:
    """The problem for a warm start, whose first gain is measured from the last fit's B."""
    return replace(problem, prior_bound=bounds[-1] if bounds else None)
