"""Rows in a Dask array. Only small summaries ever leave the workers."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .._common.blas import single_threaded
from .._common.typing import Array
from ..exceptions import InputError
from .chunks import Chunk, Chunks, T
from .tables import check_shape, check_weights_shape, read_table, read_weights

_FAN_IN = 16


class DaskChunks(Chunks):
    def __init__(self, X: Any, weights: Any, vector_is_column: bool) -> None:
        _check("X", X)
        X = X[:, None] if X.ndim == 1 and vector_is_column else X
        check_shape(X.shape)
        # A chunk needs whole rows, and then fewer of them if it is to stay as small.
        self.X, self.shape = X.rechunk({0: "auto", 1: -1}) if X.numblocks[1] > 1 else X, X.shape
        sizes = self.X.chunks[0]
        self.weights = None
        weight_parts = [None] * len(sizes)
        if weights is not None:
            if not isinstance(weights, da.Array):
                weights = da.from_array(read_weights(weights, len(X)), chunks=(sizes,))
            _check("sample_weight", weights)
            check_weights_shape(weights.shape, len(X))
            self.weights = weights.rechunk((sizes,)).astype(np.float64)
            weight_parts = self.weights.to_delayed()
        firsts = np.cumsum([0, *sizes[:-1]]).tolist()
        parts = zip(firsts, self.X.to_delayed().ravel(), weight_parts, strict=True)
        self._parts = [part for part, size in zip(parts, sizes, strict=True) if size]

    @single_threaded  # The scheduler's workers may be threads of this process.
    def fold(
        self,
        function: Callable[[Chunk], T],
        combine: Callable[[T, T], T],
        repays_threads: bool = False,
    ) -> T:
        # As one node, the function and its parameters are sent once, not once for each chunk.
        shared = delayed([function], traverse=False)
        tasks = [delayed(_apply)(shared, *part) for part in self._parts]
        while len(tasks) > 1:
            groups = (tasks[i : i + _FAN_IN] for i in range(0, len(tasks), _FAN_IN))
            tasks = [delayed(partial(reduce, combine))(group) for group in groups]
        result: T = tasks[0].compute()
        return result

    def without_empty_rows(self) -> Chunks:
        kept = ~da.isnan(self.X).all(axis=1) * (1.0 if self.weights is None else self.weights)
        return DaskChunks(self.X, kept, False)

    def rowwise(self, function: Callable[[Array], Array], row: Array) -> Any:
        return self.X.map_blocks(
            partial(_apply_to_rows, function, row),
            chunks=(self.X.chunks[0], *((size,) for size in row.shape)),
            drop_axis=[] if row.ndim else [1],
            meta=np.empty((0, *row.shape), dtype=row.dtype),
        )


def _check(name: str, array: Any) -> None:
    if np.isnan(array.shape).any():
        raise InputError(
            f"{name} has chunks of unknown size. Call {name}.compute_chunk_sizes() first."
        )
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} holds {array.dtype}, not real numbers. Convert it with {name}.astype."
        )


@single_threaded
def _apply(function: list[Callable[[Chunk], T]], first: int, X: Array, weights: Array | None) -> T:
    weights = None if weights is None else read_weights(weights, len(weights))
    return function[0](Chunk(first, _float64(X), weights))


@single_threaded
def _apply_to_rows(function: Callable[[Array], Array], row: Array, X: Array) -> Array:
    return function(_float64(X)) if len(X) else np.empty((0, *row.shape), dtype=row.dtype)


def _float64(X: Array) -> Array:
    return X if type(X) is np.ndarray and X.dtype == np.float64 else read_table(X, False)[0]
