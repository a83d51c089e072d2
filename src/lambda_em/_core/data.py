"""The one input layer: rows and their weights, checked before any work."""

import operator
import sys
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._common import checks
from .._common.quiet import quietly
from .._common.typing import Array
from ..exceptions import InputError
from ..families import Categorical, Family
from ..families._categorical import Levels
from . import answers, frames
from .chunks import Chunk, Chunks, MemoryChunks
from .coded import levels_carried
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
    #: Whether any cell is missing, and the columns in which all are.
    has_gaps: bool = False
    unobserved: tuple[int, ...] = ()
    #: Whether the weights are only there to leave out rows in which nothing is observed.
    own_weights: bool = False
    #: The columns that came as a category type.
    categories: tuple[int, ...] = ()
    #: The row labels, if X came from pandas.
    index: Any = None

    def __getstate__(self) -> dict[str, Any]:
        # pandas' own pickles do not open in older versions of it.
        return {**vars(self), "index": None}


class GapsError(InputError):
    """X has missing cells, which missing="marginalize" would fit."""


class Table(NamedTuple):
    """Rows that have been read, and not yet checked."""

    chunks: Chunks
    columns: tuple[str, ...] | None
    #: With the levels that it has learnt from them, if it has levels.
    family: Family
    categories: tuple[int, ...] = ()
    row_labels: Any = None


def read_data(X: Any, family: Family, sample_weight: Any = None) -> Data:
    """With gaps, if the family can have them."""
    return check_data(open_table(X, family, sample_weight, True, 1), marginalize=True)


def open_table(
    X: Any, family: Family, sample_weight: Any, vector_is_column: bool, threads: int
) -> Table:
    categorical, levels = isinstance(family, Categorical), answers.levels_of(family)
    if "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array):
        from .dask_chunks import DaskChunks

        chunks: Chunks = DaskChunks(X, sample_weight, vector_is_column)
        if levels:
            answers.check_dask_types(X.dtype, levels)
        columns, levels = None, levels or (answers.levels_in(chunks) if categorical else None)
    else:
        if categorical:
            values, columns, levels = _read_categories(X, levels, vector_is_column)
        else:
            values, columns = read_table(X, vector_is_column)
        weights = None if sample_weight is None else read_weights(sample_weight, len(values))
        frames.warn_if_misaligned(frames.index_of(X), sample_weight, "sample_weight")
        chunks = MemoryChunks(values, weights, threads)
    if levels and len(levels) != chunks.shape[1]:
        raise InputError(
            f"X has {checks.count(chunks.shape[1], 'column')}, but there are levels for "
            f"{len(levels)}. Pass the same columns."
        )
    kinds = (
        frames.declared_levels(frames.column(X, c)) for c in range(len(frames.names_of(X) or ()))
    )
    categories = tuple(c for c, kind in enumerate(kinds) if kind is not None and not categorical)
    family = answers.with_levels(family, levels)
    return Table(chunks, columns, family, categories, frames.index_of(X))


def _read_categories(
    X: Any, known: Levels | None, vector_is_column: bool
) -> tuple[Array, tuple[str, ...] | None, Levels]:
    """The coded rows, the names of the columns, and the levels: those known, or those met."""
    if known and (own := levels_carried(X)):
        if own == known:
            return *read_table(X, vector_is_column), known
        X = answers.recoded(X, own, known)
    reader = answers.AnswerReader(known)
    values, columns = read_table(X, vector_is_column, reader)
    levels = known or tuple(reader.levels)
    if reader.read_as_positions:
        answers.warn_of_positions(reader.read_as_positions, columns, levels)
    return values, columns, levels


class _Fault(NamedTuple):
    columns: frozenset[int]
    n_rows: int
    example: float


class _Inspection(NamedTuple):
    first_row: int
    weight: float
    n_counted: int
    faults: dict[str, _Fault]
    #: The columns that have a cell in some row that counts, and whether such a row has none.
    observed: Array | bool = True
    has_empty_rows: bool = False


_MESSAGES = {
    "missing": "X has NaN, missing or masked cells in {where}. {remedy}",
    "infinite": "X has infinity in {where}. Drop those rows, or replace the values.",
    "huge": "X has values beyond ±1e100, such as {example:g}, in {where}. Rescale the data.",
    "support": "X has values that the {family.name} family cannot produce, such as "
    "{example:g}, in {where}. Its support is {family.support}. Recode the data, or choose "
    "another family.",
    "weights": "sample_weight is negative, NaN, infinite or beyond 1e100 in {rows}, such as "
    "{example:g}. Give finite weights of 0 or more.",
}


def check_data(table: Table, marginalize: bool) -> Data:
    chunks, columns, family, categories, index = table
    inspections = chunks.fold(partial(_inspect, family), operator.add)
    _refuse_faults(table, inspections, marginalize and family._marginalizes)
    own_weights = False
    if any(part.has_empty_rows for part in inspections):
        chunks, own_weights = chunks.without_empty_rows(), chunks.weights is None
        inspections = chunks.fold(partial(_inspect, family), operator.add)
    elif sum(part.weight for part in inspections) < 1 / checks.MAX_VALUE:
        raise InputError(
            "sample_weight is zero (or below 1e-100) for all rows. Give some row a positive weight."
        )
    weights = {part.first_row: part.weight for part in inspections}
    observed = reduce(np.logical_or, (part.observed for part in inspections))
    return Data(
        chunks,
        columns,
        weights,
        total_weight=sum(weights.values()),
        n_counted=sum(part.n_counted for part in inspections),
        has_gaps=any("missing" in part.faults for part in inspections),
        unobserved=tuple(np.flatnonzero(np.logical_not(observed)).tolist()),
        own_weights=own_weights,
        categories=categories,
        index=index,
    )


def _refuse_faults(table: Table, inspections: list[_Inspection], gaps_allowed: bool) -> None:
    family = table.family
    remedy = "Use missing='marginalize' to fit the observed cells, or drop those rows (X.dropna())."
    if not family._marginalizes:
        remedy = (
            f"The {family.name} family has no density for part of a row, so it cannot do "
            "missing='marginalize'. Drop those rows (X.dropna()) or fill them in."
        )
    for kind, message in _MESSAGES.items():
        faults = [part.faults[kind] for part in inspections if kind in part.faults]
        if not faults or (kind == "missing" and gaps_allowed):
            continue
        which = sorted(frozenset().union(*(fault.columns for fault in faults)))
        rows, example = checks.count(sum(f.n_rows for f in faults), "row"), faults[0].example
        where = f"{rows}, in {checks.name_columns(which, table.columns)}"
        words = {"where": where, "rows": rows, "example": example, "remedy": remedy}
        error = GapsError if kind == "missing" and family._marginalizes else InputError
        raise error(message.format(family=family, **words))


@quietly
def _inspect(family: Family, chunk: Chunk) -> list[_Inspection]:
    X, weights, gaps = chunk.X, chunk.weights, None
    bad: dict[str, tuple[Array, Array]] = {}
    if not -checks.MAX_VALUE <= X.min() <= X.max() <= checks.MAX_VALUE:
        bad["missing"], bad["infinite"] = (X, gaps := np.isnan(X)), (X, np.isinf(X))
        bad["huge"] = X, np.abs(X) > checks.MAX_VALUE
    if (gaps is None or family._marginalizes) and not np.all(inside := family.in_support(X)):
        outside = ~np.broadcast_to(np.reshape(inside, (len(X), -1)), X.shape)
        bad["support"] = X, outside if gaps is None else outside & ~gaps
    if weights is not None:
        column = weights[:, None]
        bad["weights"] = column, ~((column >= 0) & (column <= checks.MAX_VALUE))
    faults = {
        kind: _Fault(
            frozenset(np.flatnonzero(mask.any(axis=0)).tolist()),
            int(mask.any(axis=1).sum()),
            float(values[mask][0]),
        )
        for kind, (values, mask) in bad.items()
        if mask.any()
    }
    if weights is None or "weights" in faults:
        found = _Inspection(chunk.first_row, len(X), len(X), faults)
    else:
        n = int((weights > 0).sum())
        found = _Inspection(chunk.first_row, float(weights.sum()), n, faults, n > 0)
    if gaps is None:
        return [found]
    gaps = gaps if weights is None else gaps[weights > 0]
    observed, empty = np.asarray(~gaps.all(axis=0)), bool(gaps.all(axis=1).any())
    return [found._replace(observed=observed, has_empty_rows=empty)]
