"""The rows on which a fit is compared with its rivals."""

import operator
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._common.typing import Array
from ..._data.chunks import Chunk
from ..._data.sampling import draw_sample, rows_at
from ..._engine import scoring
from ..._engine.mixture import Mixture
from ..._engine.partitions import rows_for_trials
from ..._engine.problem import Problem

#: A sample has so many of the rows that the fit finds least likely.
_UNLIKELIEST = 200


def on_trial_rows(
    problem: Problem, mixture: Mixture, left_out: Sequence[int]
) -> tuple[Problem, bool]:
    """The problem on its rows but those left out, and whether they had to be sampled.

    A draw would miss a small cluster far from every component, however much a rival could gain
    there. So the unlikeliest rows all join it, each with its own small weight.
    """
    data, sample = problem.data, problem.sample
    size = rows_for_trials(problem, len(mixture.weights))
    kept = ~np.isin(sample.rows, left_out)
    X, weights, rows = sample.observed[kept], sample.weights[kept], sample.rows[kept]
    is_sampled = problem.is_sampled or len(rows) > size
    if is_sampled:
        unlikely = np.setdiff1d(_unlikeliest(problem, mixture), left_out)
        own_X, own_weights = rows_at(data, unlikely)
        rest = ~np.isin(rows, unlikely)
        X, weights, rows = X[rest], weights[rest], rows[rest]
        if len(rows) > size:
            drawn = draw_sample(problem.on(X, weights, data.known_at(rows)).data, size)
            X, weights, rows = drawn.observed, drawn.weights, rows[drawn.rows]
        X, weights, rows = np.r_[X, own_X], np.r_[weights, own_weights], np.r_[rows, unlikely]
    return problem.for_rows(X, weights, data.known_at(rows)), is_sampled


def _unlikeliest(problem: Problem, mixture: Mixture) -> Array:
    parts = problem.data.chunks.fold(partial(_unlikeliest_in, mixture), operator.add)
    rows, scores = map(np.concatenate, zip(*parts, strict=True))
    return np.asarray(rows[np.lexsort([rows, scores])[:_UNLIKELIEST]])


def _unlikeliest_in(mixture: Mixture, chunk: Chunk) -> list[tuple[Array, Array]]:
    rows = np.arange(len(chunk.X)) if chunk.weights is None else np.flatnonzero(chunk.weights)
    if not len(rows):
        return []
    scores = scoring.log_densities(mixture, chunk.X[rows]).max(axis=1)
    lowest = np.argsort(scores, kind="stable")[:_UNLIKELIEST]
    return [(chunk.first_row + rows[lowest], scores[lowest])]
