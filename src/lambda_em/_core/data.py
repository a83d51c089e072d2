"""The one input layer: rows and their weights, checked before any work."""

import operator
import sys
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._typing import Array
from ..exceptions import InputError
from ..families import Family
from .chunks import Chunk, Chunks, MemoryChunks
from .tables import read_table, read_weights


@dataclass(frozen=True, eq=False)
class Data:
    chunks: Chunks
    columns: tuple[str, ...] | None
    #: The weight of each chunk, by its first row.
    chunk_weights: dict[int, float]
    total_weight: float
    #: The number of rows whose weight is positive.
    n_counted: int


def read_data(
    X: Any,
    family: Family,
    sample_weight: Any = None,
    *,
    vector_is_column: bool = True,
    threads: int = 1,
) -> Data:
    chunks, columns = open_chunks(X, sample_weight, vector_is_column, threads)
    return check_data(chunks, columns, family)


def open_chunks(
    X: Any, sample_weight: Any, vector_is_column: bool, threads: int
) -> tuple[Chunks, tuple[str, ...] | None]:
    if "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array):
        from .dask_chunks import DaskChunks

        return DaskChunks(X, sample_weight, vector_is_column), None
    values, columns = read_table(X, vector_is_column)
    weights = None if sample_weight is None else read_weights(sample_weight, len(values))
    return MemoryChunks(values, weights, threads), columns


class _Fault(NamedTuple):
    columns: frozenset[int]
    n_rows: int
    example: float


class _Inspection(NamedTuple):
    first_row: int
    weight: float
    n_counted: int
    faults: dict[str, _Fault]


def check_data(chunks: Chunks, columns: tuple[str, ...] | None, family: Family) -> Data:
    inspections = chunks.fold(partial(_inspect, family), operator.add)
    messages = {
        "missing": "X has NaN, missing or masked cells in {where}. Drop those rows (X.dropna()) "
        "or fill them in.",
        "infinite": "X has infinity in {where}. Drop those rows, or replace the values.",
        "huge": "X has values beyond ±1e100, such as {example:g}, in {where}. Rescale the data.",
        "support": "X has values that the {family.name} family cannot produce, such as "
        "{example:g}, in {where}. Its support is {family.support}. Recode the data, or choose "
        "another family.",
        "weights": "sample_weight is negative, NaN, infinite or beyond 1e100 in {rows}, such as "
        "{example:g}. Give finite weights of 0 or more.",
    }
    for kind, message in messages.items():
        if faults := [part.faults[kind] for part in inspections if kind in part.faults]:
            which = sorted(frozenset().union(*(fault.columns for fault in faults)))
            rows = _checks.count(sum(fault.n_rows for fault in faults), "row")
            where = f"{rows}, in {_checks.name_columns(which, columns)}"
            example = faults[0].example
            raise InputError(message.format(where=where, rows=rows, example=example, family=family))

    total = sum(part.weight for part in inspections)
    if total < 1 / _checks.MAX_VALUE:
        raise InputError(
            "sample_weight is zero (or below 1e-100) for all rows. Give some row a positive weight."
        )
    weights = {part.first_row: part.weight for part in inspections}
    return Data(chunks, columns, weights, total, sum(part.n_counted for part in inspections))


def _inspect(family: Family, chunk: Chunk) -> list[_Inspection]:
    X, weights = chunk.X, chunk.weights
    bad: dict[str, tuple[Array, Array]] = {}
    if not -_checks.MAX_VALUE <= X.min() <= X.max() <= _checks.MAX_VALUE:
        bad["missing"], bad["infinite"] = (X, np.isnan(X)), (X, np.isinf(X))
        bad["huge"] = X, np.abs(X) > _checks.MAX_VALUE
    elif not np.all(inside := family.in_support(X)):
        bad["support"] = X, ~np.broadcast_to(np.reshape(inside, (len(X), -1)), X.shape)
    if weights is not None:
        column = weights[:, None]
        bad["weights"] = column, ~((column >= 0) & (column <= _checks.MAX_VALUE))
    faults = {
        kind: _Fault(
            frozenset(np.flatnonzero(mask.any(axis=0)).tolist()),
            int(mask.any(axis=1).sum()),
            float(values[mask][0]),
        )
        for kind, (values, mask) in bad.items()
        if mask.any()
    }
    if weights is None or faults:
        return [_Inspection(chunk.first_row, len(X), len(X), faults)]
    return [_Inspection(chunk.first_row, float(weights.sum()), int((weights > 0).sum()), faults)]
