"""How the cells of a table become the floats that the engine works on, and how they come back.

Each family has a coding. Most take numbers as they are, and some take categories.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._common import checks
from .._common.typing import Array
from ..exceptions import InputError
from . import level_checks
from .chunks import Chunks
from .coded import as_coded, levels_carried
from .data import Data
from .levels import (
    LevelReader,
    Levels,
    are_numbers,
    as_levels,
    check_dask_types,
    levels_in,
    recoded,
    warn_of_positions,
)
from .sample import Sample
from .tables import read_table


@dataclass(frozen=True)
class Coding:
    """Numbers, which stand for themselves."""

    #: Each column's categories, if the columns are categorical and these are known.
    levels: Levels | None = None
    #: Whether a column may hold text or a category type.
    reads_categories: ClassVar[bool] = False
    #: Whether a column may hold amounts.
    reads_amounts: ClassVar[bool] = True

    def read(self, X: Any, vector_is_column: bool) -> tuple[Array, tuple[str, ...] | None, Self]:
        """The rows (n, d) as floats, the columns' names, and the coding that they have taught."""
        return *read_table(X, vector_is_column), self

    def for_dask(self, chunks: Chunks, dtype: Any) -> Self:
        """This coding with what it has learnt from a Dask array, whose cells have this type."""
        return self

    def decode(self, X: Array) -> Array:
        """Rows (n, d) as the user gave them, with text again wherever a level is text."""
        if all(map(self.holds_numbers, range(X.shape[1]))):
            return X
        return np.column_stack([as_levels(X[:, c], own) for c, own in enumerate(self.levels or ())])

    def holds_numbers(self, column: int) -> bool:
        """Whether the column's floats are the user's numbers, and not the positions of levels."""
        return not self.levels or are_numbers(self.levels[column])

    def mark(self, X: Array) -> Array:
        """The coded rows (n, d), in a form in which `read` recognises them."""
        return as_coded(X, self.levels)

    def without(self, columns: Sequence[int]) -> Self:
        """The coding of the table that is left when these columns are dropped."""
        kept = tuple(own for c, own in enumerate(self.levels or ()) if c not in columns)
        return replace(self, levels=kept or None)

    def continuing(self, earlier: "Coding") -> Self:
        """This coding with what an earlier one has learnt, for a fit that goes on from there."""
        return replace(self, levels=earlier.levels)

    def for_columns(self, names: Sequence[str]) -> Self:
        """This coding, ready to learn from another choice of a table's columns."""
        return replace(self, levels=None)

    def names_column(self, name: str) -> bool:
        """Whether the user has said how the column of this name is to be read."""
        return False

    def doubts(self, data: Data, sample: Sample) -> list[level_checks.Doubt]:
        """What can be read and fitted, though the user can hardly have meant it."""
        return level_checks.doubts(data, sample, self.levels) if self.levels else []


class CategoryCoding(Coding):
    """Categories. A level that is a number stands as itself, and any other as its position."""

    reads_categories = True
    reads_amounts: ClassVar[bool] = False

    def read(self, X: Any, vector_is_column: bool) -> tuple[Array, tuple[str, ...] | None, Self]:
        known = self.levels
        if known and (own := levels_carried(X)):
            if own == known:
                values, columns = read_table(X, vector_is_column)
                return values, columns, self._with(known, values.shape[1])
            X = recoded(X, own, known)
        reader = LevelReader(known)
        values, columns = read_table(X, vector_is_column, reader)
        levels = known or tuple(reader.levels)
        if reader.read_as_positions:
            warn_of_positions(reader.read_as_positions, columns, levels)
        return values, columns, self._with(levels, values.shape[1])

    def for_dask(self, chunks: Chunks, dtype: Any) -> Self:
        if self.levels:
            check_dask_types(dtype, self.levels)
        return self._with(self.levels or levels_in(chunks, range(chunks.shape[1])), chunks.shape[1])

    def _with(self, levels: Levels, d: int) -> Self:
        if len(levels) != d:
            raise InputError(
                f"X has {checks.count(d, 'column')}, but there are levels for {len(levels)}. "
                "Pass the same columns."
            )
        return replace(self, levels=levels)
