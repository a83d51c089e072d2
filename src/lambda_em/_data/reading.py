"""The one way in for data: rows and their weights are read, and checked before any work."""

import operator
import sys
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from .._common import checks
from .._common.pickling import is_built_in
from .._common.quiet import quietly
from .._common.typing import Array
from ..exceptions import InputError
from . import frames
from .chunks import Chunk, Chunks, MemoryChunks
from .coding import Coding
from .data import Data
from .known import read_known
from .tables import read_weights


class Reader(Protocol):
    """What reading needs of a family: its coding, and the values that it can produce."""

    @property
    def name(self) -> str: ...
    @property
    def support(self) -> str: ...
    @property
    def allows_missing(self) -> bool: ...
    @property
    def _coding(self) -> Coding: ...
    def _with_coding(self, coding: Coding) -> Self: ...
    def in_support(self, X: Array) -> Array | bool: ...


class GapsError(InputError):
    """X has missing cells, which missing="marginalize" would fit."""


class Table(NamedTuple):
    """Rows that have been read, and not yet checked."""

    chunks: Chunks
    columns: tuple[str, ...] | None
    #: The family's coding, with any levels that it has learnt from these rows.
    coding: Coding
    #: The columns of a category type whose codes were read as amounts.
    categories: tuple[int, ...] = ()
    row_labels: Any = None


def read_data(X: Any, family: Reader, sample_weight: Any = None, known: Any = None) -> Data:
    """Read and check a table. Missing cells are accepted if the family allows them."""
    return check_data(open_table(X, family._coding, sample_weight, True, 1), family, True, known)


def open_table(
    X: Any, coding: Coding, sample_weight: Any, vector_is_column: bool, threads: int
) -> Table:
    if "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array):
        from .dask_chunks import DaskChunks

        chunks = DaskChunks(X, sample_weight, vector_is_column)
        return Table(chunks, None, coding.for_dask(chunks, X.dtype))
    values, columns, coding = coding.read(X, vector_is_column)
    weights = None if sample_weight is None else read_weights(sample_weight, len(values))
    index = frames.index_of(X)
    frames.warn_if_misaligned(index, sample_weight, "sample_weight")
    as_amounts = () if coding.reads_categories else range(len(frames.names_of(X) or ()))
    categories = (c for c in as_amounts if frames.declared_levels(frames.column(X, c)) is not None)
    return Table(MemoryChunks(values, weights, threads), columns, coding, tuple(categories), index)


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


def check_data(table: Table, family: Reader, marginalize: bool, known: Any = None) -> Data:
    """Refuse cells or weights that cannot be fitted. Missing cells need `marginalize`."""
    chunks, columns, coding, categories, index = table
    family = family._with_coding(coding)
    inspections = chunks.fold(partial(_inspect, family), operator.add)
    _refuse_faults(table, family, inspections, marginalize and family.allows_missing)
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
        known=read_known(known, chunks.shape[0], index),
    )


def _refuse_faults(
    table: Table, family: Reader, inspections: list[_Inspection], gaps_allowed: bool
) -> None:
    remedy = "Use missing='marginalize' to fit the observed cells, or drop those rows (X.dropna())."
    if not family.allows_missing:
        remedy = (
            f"The {family.name} family has no density for part of a row, so it cannot do "
            "missing='marginalize'. Drop those rows (X.dropna()) or fill them in."
        )
        if not is_built_in(type(family)):
            remedy += " A direct subclass of Family that handles NaN can set allows_missing = True."
    for kind, message in _MESSAGES.items():
        faults = [part.faults[kind] for part in inspections if kind in part.faults]
        if not faults or (kind == "missing" and gaps_allowed):
            continue
        which = sorted(frozenset().union(*(fault.columns for fault in faults)))
        rows, example = checks.count(sum(f.n_rows for f in faults), "row"), faults[0].example
        where = f"{rows}, in {checks.name_columns(which, table.columns)}"
        words = {"where": where, "rows": rows, "example": example, "remedy": remedy}
        error = GapsError if kind == "missing" and family.allows_missing else InputError
        raise error(message.format(family=family, **words))


@quietly
def _inspect(family: Reader, chunk: Chunk) -> list[_Inspection]:
    X, weights, gaps = chunk.X, chunk.weights, None
    bad: dict[str, tuple[Array, Array]] = {}
    if not -checks.MAX_VALUE <= X.min() <= X.max() <= checks.MAX_VALUE:
        bad["missing"], bad["infinite"] = (X, gaps := np.isnan(X)), (X, np.isinf(X))
        bad["huge"] = X, np.abs(X) > checks.MAX_VALUE
    if (gaps is None or family.allows_missing) and not np.all(inside := family.in_support(X)):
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
