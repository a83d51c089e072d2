"""Filling a table's gaps, and giving it back in the form in which it came."""

from typing import Any

import numpy as np

from .._core import frames, scoring
from .._core.answers import as_answers
from .._core.data import Data
from .._core.mixture import Mixture


def imputed(mixture: Mixture, data: Data, X: Any) -> Any:
    rows = data.chunks.rowwise(scoring.imputer(mixture), mixture.means[0])
    if not isinstance(rows, np.ndarray):
        return rows
    rows = as_answers(mixture.family, rows)
    if not frames.is_frame(X):
        return rows
    gaps = np.isnan(data.chunks.X)
    fill = _fill_pandas if frames.has(X, "iloc") else _fill_other
    return fill(X, {int(c): rows[:, c] for c in np.flatnonzero(gaps.any(axis=0))}, gaps, mixture)


def _fill_pandas(X: Any, columns: dict[int, Any], gaps: Any, mixture: Mixture) -> Any:
    X = X.copy()
    for c, values in columns.items():
        if mixture.family.name == "categorical":  # An answer fits the column's own type.
            old = X.iloc[:, c]
            # An interval or a date is a level as text.
            own = {str(cell): cell for cell in old.dropna().unique()}
            answers = np.array([own.get(value, value) for value in values], object)
            values = old.astype(object).mask(gaps[:, c], answers).astype(old.dtype).array
        X.isetitem(c, values)
    return X


def _fill_other(X: Any, columns: dict[int, Any], gaps: Any, mixture: Mixture) -> Any:
    """For polars or Arrow."""
    names = frames.keys_of(X)
    cells = {
        name: columns[c].tolist() if c in columns else frames.column(X, c)
        for c, name in enumerate(names)
    }
    if not frames.has(X, "with_columns"):
        return type(X).from_pydict(cells)
    filled = type(X)(cells)
    return filled.cast(dict(X.schema)) if mixture.family.name == "categorical" else filled
