"""Filling a table's gaps, and giving it back in the form in which it came.

A column of categories keeps its type if that can hold the level that fills it. It cannot always:
a column with nothing in it has whatever type the reader of the file gave it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, time
from typing import Any

import numpy as np
import pandas as pd

from .._common.typing import Array
from .._core import frames, scoring
from .._core.answers import as_answers, as_levels, factorized, levels_of, plain_level
from .._core.data import Data
from .._core.mixture import Mixture


def imputed(mixture: Mixture, data: Data, X: Any) -> Any:
    rows = data.chunks.rowwise(scoring.imputer(mixture), mixture.means[0])
    if not isinstance(rows, np.ndarray):
        return rows
    if not frames.is_frame(X):
        return as_answers(mixture.family, rows)
    levels, gaps = levels_of(mixture.family), np.isnan(data.chunks.X)
    filled = X.copy() if frames.has(X, "iloc") else X
    for c in np.flatnonzero(gaps.any(axis=0)).tolist():
        column: Any = rows[:, c]
        if levels:
            column = _of_levels(X, c, as_levels(column, levels[c]), gaps[:, c])
        filled = _with_column(filled, c, column)
    return filled


def _with_column(frame: Any, c: int, column: Any) -> Any:
    if frames.has(frame, "iloc"):
        frame.isetitem(c, column)
        return frame
    name = frames.keys_of(frame)[c]
    if frames.has(frame, "with_columns"):
        return frame.with_columns(type(frame.to_series(c))(name, column))
    return frame.set_column(c, name, _arrow_column(frame, column))


def _of_levels(frame: Any, c: int, answers: Array, gaps: Array) -> Any:
    """The answers as a column like the old one: the first form that reads back as those levels."""
    old = frames.column(frame, c)
    if frames.has(old, "iloc"):
        forms = _pandas_forms(old, answers, gaps)
    elif frames.has(old, "dtype"):
        forms = _polars_forms(old, _of_one_type(answers))
    else:
        forms = _arrow_forms(frame, old, _of_one_type(answers))
    wanted = list(map(plain_level, answers))
    for make in forms:
        # Each library has errors of its own for a cast that fails.
        with suppress(Exception):
            slots, found = factorized(column := make(), "X")
            if [found[slot] if slot >= 0 else None for slot in slots] == wanted:
                return column.array if frames.has(column, "iloc") else column
    return _of_one_type(answers)


def _of_one_type(answers: Array) -> list[Any]:
    """Levels such as 1, 1.5 and 2 are all floats in a column."""
    has_floats = any(isinstance(level, float) for level in answers)
    numeric = has_floats and all(isinstance(level, int | float) for level in answers)
    return list(map(float, answers)) if numeric else answers.tolist()


def _pandas_forms(old: Any, answers: Array, gaps: Array) -> Iterator[Callable[[], Any]]:
    is_category = isinstance(old.dtype, pd.CategoricalDtype)
    # An interval or a date is a level as text, and the column may have the thing itself.
    known = old.cat.categories if is_category else old.dropna().unique()
    own = {plain_level(cell): cell for cell in known}
    cells = pd.Series([own.get(level, level) for level in answers], dtype=object)
    if is_category:
        new = [level for level in dict.fromkeys(answers) if level not in own]
        yield lambda: cells.astype(old.cat.add_categories(new).dtype)
        yield lambda: cells.astype("category")
    # An empty column comes as numbers, which would make 1 of True.
    elif not (gaps.all() and isinstance(answers[0], bool) and old.dtype.kind in "iuf"):
        if old.dtype == object and len(known) and isinstance(known[0], date | time):
            yield lambda: cells.map(lambda cell: type(known[0]).fromisoformat(str(cell)))
        yield lambda: cells.astype(old.dtype)


def _polars_forms(old: Any, answers: list[Any]) -> Iterator[Callable[[], Any]]:
    new = type(old)(answers, strict=False)
    if old.dtype.is_temporal():
        # A date's level is NumPy's text for it.
        yield lambda: type(old)(np.array(answers, old.to_numpy().dtype)).cast(old.dtype)
    yield lambda: new.cast(old.dtype)
    if listed := frames.declared_levels(old):
        yield lambda: new.cast(type(old.dtype)(list(dict.fromkeys([*listed, *answers]))))


def _arrow_forms(table: Any, old: Any, answers: list[Any]) -> Iterator[Callable[[], Any]]:
    yield lambda: _arrow_column(table, answers).cast(old.type)
    yield lambda: _arrow_column(table, np.array(answers, np.asarray(old).dtype)).cast(old.type)


def _arrow_column(table: Any, cells: Any) -> Any:
    """Made through the table's own class, since Arrow is not a dependency."""
    return type(table).from_pydict({"cells": cells}).column(0)
