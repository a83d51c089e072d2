"""Scores in many columns, without working out those that cannot count.

A distance within the span of the means is cheap, and is never more than the whole distance. Where
clusters lie apart, that rules out all but a row's own component.
"""

import numpy as np

from ..._common.typing import Array


class Screen:
    def __init__(self, means: Array, covariances: Array, whiteners: Array, offsets: Array) -> None:
        self._means, self._whiteners, self._offsets = means, whiteners, offsets
        self._centre = means.mean(axis=0)
        self._span = np.linalg.qr((means[1:] - means[0]).T)[0]
        within = self._span.T @ covariances @ self._span
        self._narrow = np.linalg.inv(np.linalg.cholesky(within))
        self._images = self._narrow @ ((means - self._centre) @ self._span)[:, :, None]

    def scores(self, X: Array, reach: float) -> Array:
        """The scores (k, n): exact within `reach` of a row's best, and else upper limits."""
        x = np.ascontiguousarray(X)
        white = self._narrow @ ((x - self._centre) @ self._span).T
        white -= self._images
        scores = self._offsets[:, None] - 0.5 * np.einsum("kan,kan->kn", white, white)
        likeliest = scores.argmax(axis=0) == np.arange(len(scores))[:, None]
        self._work_out(x, likeliest, scores)
        near = scores > scores[likeliest.argmax(axis=0), np.arange(len(x))] - reach
        # The slightest share counts for a component that has nothing larger.
        near[~((scores == scores.max(axis=0)) & likeliest).any(axis=1)] = True
        self._work_out(x, near & ~likeliest, scores)
        return np.asarray(scores)

    def _work_out(self, x: Array, pairs: Array, scores: Array) -> None:
        for j in np.flatnonzero(pairs.any(axis=1)):
            rows = np.flatnonzero(pairs[j])
            white = (x[rows] - self._means[j]) @ self._whiteners[j].T
            scores[j, rows] = self._offsets[j] - 0.5 * np.vecdot(white, white)
