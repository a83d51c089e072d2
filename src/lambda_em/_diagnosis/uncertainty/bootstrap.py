"""Fits to resampled rows, each from the fit itself, with their components kept matched."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._common.typing import Array
from ..._common.work import Work
from ..._data.chunks import MemoryChunks
from ..._engine import phases, scoring
from ..._engine.climbing import iterate
from ..._engine.components import moments_of, with_parameters, with_weights
from ..._engine.given import LEAST_NOISE
from ..._engine.iteration import State, begin
from ..._engine.mixture import Mixture
from ..._engine.passes import POSTERIOR
from ..._engine.problem import Problem
from ..._engine.vectors import flattened
from ...exceptions import LambdaEMError
from ...families._parameters import select_components

N_FITS, SEED = 200, 0
_MOST_ITERATIONS = 1000
#: A fit ends at gains below this in the total, which is far less than resampling changes it.
_TOTAL_GAIN = 1e-4
#: The share of every row that a start gives to all components alike, to bring it off an edge.
_SOFTENING = 1e-3
_ROWS_TO_MATCH = 2000


class Bootstrap:
    """The fits so far, with counts for a sign of progress and for the notes."""

    def __init__(self, problem: Problem, mixture: Mixture, lam: float) -> None:
        #: Rows that are not in memory are stood in for by the sample, drawn up to their number.
        self.is_sampled = not isinstance(problem.data.chunks, MemoryChunks) and problem.is_sampled
        self._n_rows = round(problem.n_rows)
        tol = _TOTAL_GAIN / problem.n_rows
        problem = problem if isinstance(problem.data.chunks, MemoryChunks) else problem.on_sample()
        self._problem = problem.changed(
            lam=lam, accelerate=True, tol=tol, max_iter=_MOST_ITERATIONS
        )
        self._mixture, self._start = mixture, _off_the_edges(self._problem, mixture, lam)
        sample = problem.sample
        self._rows = slice(None, None, len(sample.X) // _ROWS_TO_MATCH + 1)
        self._plan = self._posterior(mixture).T * sample.weights[self._rows]
        self.n_tried = 0
        #: The flattened fits, and how many of them have lost a component that the fit has.
        self.fits: list[Array] = []
        self.n_degenerate = 0

    def work(self, sound: Array) -> Work[Array]:
        """The fits (m, entries). `sound` marks the components that are not empty or floored."""
        while self.n_tried < N_FITS:
            with suppress(LambdaEMError):  # Without a floor, a fit can fail.
                end = yield from self._fit(self._resampled(self.n_tried))
                self.fits.append(flattened(self._matched(end.mixture)))
                self.n_degenerate += bool((sound & ((end.floored > 0) | end.is_empty)).any())
            self.n_tried += 1
        fits = np.array(self.fits)
        if self.is_sampled and len(fits):  # The sample's own fit is not that of all the rows.
            fits += flattened(self._mixture) - np.median(fits, axis=0)
        return fits

    def _resampled(self, number: int) -> Problem:
        data = self._problem.data
        chunks = data.chunks
        weights = np.ones(len(chunks.X)) if chunks.weights is None else chunks.weights
        rng = np.random.default_rng([SEED, number])
        counts = rng.multinomial(self._n_rows, weights / weights.sum())
        drawn = MemoryChunks(chunks.X, counts * (data.total_weight / self._n_rows), chunks.threads)
        return self._problem.with_data(replace(data, chunks=drawn))

    def _fit(self, problem: Problem) -> Work[State]:
        state = begin(problem, self._start)
        while state.status == "running":
            state = iterate(problem, state)
            yield
        return state

    def _posterior(self, mixture: Mixture) -> Array:
        q = scoring.assigner(mixture, POSTERIOR)(self._problem.sample.observed[self._rows])
        return q[:, : len(mixture.weights)]

    def _matched(self, mixture: Mixture) -> Mixture:
        """Its components in the order in which they share most rows with those of the fit."""
        if self._problem.settings.fixed or self._problem.data.known:
            return mixture  # Each component is then told by what is given of it.
        overlaps = self._plan @ self._posterior(mixture)
        # Components that cannot be told apart by their rows keep their places.
        overlaps += 1e-6 * overlaps.sum() * np.eye(len(overlaps))
        order = linear_sum_assignment(overlaps, maximize=True)[1]
        weights = np.r_[mixture.weights[order], mixture._all_weights[len(order) :]]
        return with_weights(mixture, weights, select_components(mixture._parameters, order))


def _off_the_edges(problem: Problem, mixture: Mixture, lam: float) -> Mixture:
    """EM never leaves a chance, a rate or a weight of 0, so resampling could not move it."""
    if (
        problem.noise
        and mixture.noise_weight < LEAST_NOISE
        and "weights" not in problem.settings.fixed
    ):
        weights = np.r_[mixture.weights, LEAST_NOISE]
        mixture = with_weights(mixture, weights / weights.sum())
    sample, k = problem.sample, len(mixture.weights)
    if not mixture.family._discrete_columns(sample.X.shape[1]).any():
        return mixture
    q = scoring.memberships_in(sample, mixture, problem.settings.rule(lam))[:, :k]
    plan = (q + _SOFTENING * mixture.weights).T * (sample.weights / sample.weights.sum())
    live = mixture.weights > 0
    moments = moments_of(mixture, sample.observed, plan).of(live)
    update = phases.maximize(problem, mixture, plan.sum(axis=1) * live, moments)
    return with_parameters(mixture, update.parameters)
