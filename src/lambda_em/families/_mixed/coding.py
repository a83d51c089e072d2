"""Reading a table of mixed columns, and choosing a family for each column that was given none."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._common import checks
from ..._common.typing import Array
from ..._data import frames
from ..._data.chunks import Chunk, Chunks
from ..._data.coded import levels_carried
from ..._data.coding import CategoryCoding, Coding
from ..._data.columns import FEW_LEVELS, MOST_CATEGORIES
from ..._data.levels import LevelReader, factorized, levels_in, recoded
from ..._data.misread import numbers_as_text
from ..._data.tables import CellError, TextError, as_numbers, read_table
from ...exceptions import InputError
from .._categorical.family import Categorical
from .._family import Family
from .._gaussian.family import Gaussian
from .._mean_family import is_count
from .._negative_binomial.family import NegativeBinomial

#: Whole numbers pass for counts if they have so many different values, and this share of zeros.
_COUNT_VALUES, _ZEROS = 6, 0.02

#: A column's name, or its position.
Key = str | int


@dataclass(frozen=True)
class MixedCoding(CategoryCoding):
    """A column of amounts has no levels. Until a table has been read, `levels` is None."""

    #: The families that were asked for; or once a table has been read, that of each column in turn.
    families: tuple[tuple[Key, Family], ...] = ()
    reads_amounts: ClassVar[bool] = True

    def read(self, X: Any, vector_is_column: bool) -> tuple[Array, tuple[str, ...] | None, Self]:
        try:
            return self._read(X, vector_is_column)
        except TextError as error:
            advice = (
                "Its family needs numbers. Correct it, or fit with family={column: 'categorical'}."
            )
            raise InputError(f"{error.fact} {advice}") from None
        except CellError as error:
            raise InputError(
                f"{error.fact} Mark it as missing; or fit with family={{column: …}}, and give that "
                "column a family for numbers, or Categorical(pseudo_count=0.5, levels=[[…]])."
            ) from None

    def _read(self, X: Any, vector_is_column: bool) -> tuple[Array, tuple[str, ...] | None, Self]:
        names = frames.names_of(X.to_frame() if frames.has(X, "to_frame") else X)
        if self.levels:
            self._check_order(names)
            return super().read(X, vector_is_column)
        X = recoded(X, own, own) if (own := levels_carried(X)) else X
        chosen: list[tuple[Family, tuple[Any, ...]]] = []

        def read_column(column: Any, label: str) -> Array:
            family = self._asked(len(chosen), names) or _by_type(column, label)
            reader = LevelReader(
                family._coding.levels if family._coding.reads_categories else ((),)
            )
            values = reader(column, label)
            chosen.append((family, reader.levels[0]))
            return values

        if names:  # A misspelt name may be why a column cannot be read.
            self._check_keys(names, len(names))
        values, names = read_table(X, vector_is_column, read_column)
        return values, names, self._settled(chosen, names)

    def for_dask(self, chunks: Chunks, dtype: Any) -> Self:
        if self.levels:
            return super().for_dask(chunks, dtype)
        censuses = zip(*chunks.fold(_censuses, operator.add), strict=True)
        families = [self._asked(c, None) or _by_values(own) for c, own in enumerate(censuses)]
        categorical = [c for c, family in enumerate(families) if family._coding.reads_categories]
        found = dict(zip(categorical, levels_in(chunks, categorical), strict=True))
        levels = [(f._coding.levels or [found.get(c, ())])[0] for c, f in enumerate(families)]
        return self._settled(list(zip(families, levels, strict=True)), None)

    def without(self, columns: Sequence[int]) -> Self:
        kept = (pair for c, pair in enumerate(self.families) if c not in columns)
        renumbered = ((key if isinstance(key, str) else c, f) for c, (key, f) in enumerate(kept))
        return replace(super().without(columns), families=tuple(renumbered))

    def continuing(self, earlier: Coding) -> Self:
        if not isinstance(earlier, MixedCoding):
            return self
        names = tuple(str(key) for key, _ in earlier.families)
        asked = ((self._asked(c, names), family) for c, (_, family) in enumerate(earlier.families))
        if any(ours and unlevelled(ours) != theirs for ours, theirs in asked):
            return self
        return replace(self, levels=earlier.levels, families=earlier.families)

    def for_columns(self, names: Sequence[str]) -> Self:
        return replace(self, levels=None, families=tuple(p for p in self.families if p[0] in names))

    def names_column(self, name: str) -> bool:
        return any(str(key) == name for key, _ in self.families)

    def _asked(self, c: int, names: Sequence[str] | None) -> Family | None:
        return next((family for key, family in self.families if c in _places(key, names)), None)

    def _settled(
        self, chosen: Sequence[tuple[Family, tuple[Any, ...]]], names: Sequence[str] | None
    ) -> Self:
        self._check_keys(names, len(chosen))
        keys: Sequence[Key] = (
            names if names and len(set(names)) == len(names) else range(len(chosen))
        )
        families = tuple(zip(keys, (unlevelled(family) for family, _ in chosen), strict=True))
        return replace(self, levels=tuple(levels for _, levels in chosen), families=families)

    def _check_keys(self, names: Sequence[str] | None, d: int) -> None:
        for key, _ in self.families:
            if not any(0 <= c < d for c in _places(key, names)):
                columns = (
                    f"its columns are {checks.listing(list(map(repr, names)))}"
                    if names
                    else f"its columns have no names, and go by their positions, 0 to {d - 1}"
                )
                raise InputError(f"family names the column {key!r}, but X has no such: {columns}.")

    def _check_order(self, names: Sequence[str] | None) -> None:
        own = [key for key, _ in self.families]
        if names and list(names) != own and set(names) == set(own):
            raise InputError(
                f"X has its columns in another order than the family. Pass X[{own!r:.200}]."
            )


def _places(key: Key, names: Sequence[str] | None) -> list[int]:
    """The columns that have this name; or if none has, the one at this position."""
    named = [c for c, name in enumerate(names or ()) if name == str(key)]
    return named or ([key] if isinstance(key, int) else [])


def unlevelled(family: Family) -> Family:
    """The family without any levels, which the coding of the whole table holds instead."""
    return family._with_coding(replace(family._coding, levels=None))


class _Census(NamedTuple):
    """What the choice of a family needs to know about some cells of a column of numbers."""

    #: Their different values, but no more than it takes to tell that there are many.
    values: Array
    n: int
    n_zeros: int
    are_counts: bool

    @classmethod
    def of(cls, cells: Array) -> "_Census":
        cells = cells[~np.isnan(cells)]
        values = np.unique(cells)[: FEW_LEVELS + 1]
        return cls(values, len(cells), int((cells == 0).sum()), bool(is_count(cells).all()))


def _censuses(chunk: Chunk) -> list[list[_Census]]:
    return [list(map(_Census.of, chunk.X.T))]


def _by_type(column: Any, label: str) -> Family:
    if frames.declared_levels(column) is not None:
        return Categorical()
    try:
        return _by_values([_Census.of(as_numbers(column, label))])
    except TextError:
        # Measurements that came as text are refused, with the way to convert them. Codes are not.
        texts = factorized(column, label)[1]
        are_codes = len(texts) <= MOST_CATEGORIES or any(
            re.match(r"0\d", str(text)) for text in texts
        )
        is_misread = not are_codes and numbers_as_text(column)
        return Gaussian() if is_misread else Categorical()


def _by_values(parts: Sequence[_Census]) -> Family:
    values = np.unique(np.concatenate([part.values for part in parts]))
    n, n_zeros = sum(part.n for part in parts), sum(part.n_zeros for part in parts)
    are_counts = all(part.are_counts for part in parts)
    if are_counts and len(values) >= _COUNT_VALUES and n_zeros >= _ZEROS * n:
        return NegativeBinomial()
    # A Gaussian would collapse onto one of so few values.
    is_a_code = len(values) <= min(FEW_LEVELS, n // 5) or np.isin(values, (0, 1)).all()
    return Categorical() if is_a_code else Gaussian()
