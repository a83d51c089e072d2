"""What to tell the user about a table that could be read, but may not be what they meant."""

import re
from typing import Any

import numpy as np

from .._data import frames
from .._data.totals import total_rows
from .._model.run import Run


def about_table(table: Any, run: Run) -> list[str]:
    """`table` is as the user gave it, with the columns that the run leaves out."""
    header = [*about_title(table), *_about_missing_header(table)] if frames.is_frame(table) else []
    return [*header, *_about_totals(table, run)]


def _about_totals(table: Any, run: Run) -> list[str]:
    if run.settings.family._coding.levels or not isinstance(run.X, np.ndarray):
        return []
    notices, last, weights = [], len(run.X) - 1, run.sample_weight
    for row, side in list(total_rows(run.X).items())[:3]:
        if weights is None or weights[row]:
            code = {0: ", as X[1:] does", last: ", as X[:-1] does"}.get(row, "")
            notices.append(
                f"Row {row}{_title(table, row)} looks like the total of the rows {side} it, and "
                f"is fitted as one of them. Leave it out{code}."
            )
    return notices


def _title(table: Any, row: int) -> str:
    """The row's label or its first text in brackets, such as " ('Total')", if it has either."""
    index = frames.index_of(table)
    cells = [] if index is None else [index[row]]
    for c in range(len(frames.names_of(table) or ())):
        cells += np.asarray(frames.column(table, c))[row : row + 1].tolist()
    return next((f" ({cell[:40]!r})" for cell in cells if isinstance(cell, str) and cell), "")


def about_title(table: Any) -> list[str]:
    """A notice if a title above the header has made pandas read the header as a row of text."""
    names, index = frames.names_of(table) or (), frames.index_of(table)
    unnamed = [c for c, name in enumerate(names) if re.fullmatch(r"Unnamed: [1-9]\d*", name)]
    if 2 * len(unnamed) >= len(names):
        columns = unnamed
    elif index is not None and index.nlevels > 1 and not any(index.names) and len(names) == 1:
        columns = [0]  # All the other columns have become the index.
    else:
        return []
    if not all(_begins_with_a_name(frames.column(table, c)) for c in columns):
        return []
    return [
        "The names of the columns seem to be in a row of the data. If the file has lines above "
        "its header, skip them with pandas.read_csv(path, skiprows=…)."
    ]


def _begins_with_a_name(column: Any) -> bool:
    """Whether one of its first cells is text that is no number, and does not come again."""
    cells = np.asarray(column)[:1000].tolist()
    texts = [cell for cell in cells if isinstance(cell, str)]
    return any(
        isinstance(cell, str) and re.search(r"[^\W\d]", cell) and texts.count(cell) == 1
        for cell in cells[:5]
    )


def _about_missing_header(table: Any) -> list[str]:
    """A notice if pandas has taken the first row of a file with no header for the names."""
    keys = frames.keys_of(table)
    numbers = {
        c: float(key)
        for c, key in enumerate(keys)
        if isinstance(key, str) and re.fullmatch(r"-?\d+(\.\d+)?", key)
    }
    # Whole numbers that count up are positions, items or years.
    steps = np.diff(list(numbers.values()))
    counting = all(value % 1 == 0 for value in numbers.values()) and (steps == 1).all()
    if 2 * len(numbers) <= len(keys) or (counting and (len(steps) or numbers.get(0) == 0)):
        return []
    if not all(_is_among(value, frames.column(table, c)) for c, value in numbers.items()):
        return []
    return [
        f"The names of the columns, such as {keys[min(numbers)]!r}, look like a row of data. If "
        "the file has no header, read it with pandas.read_csv(path, header=None)."
    ]


def _is_among(value: float, column: Any) -> bool:
    """Whether it lies in or near the range of the column's numbers."""
    cells = np.asarray(column)
    if cells.dtype.kind not in "iuf" or not np.isfinite(cells).any():
        return False
    cells = cells[np.isfinite(cells)]
    low, high = float(cells.min()), float(cells.max())
    return low - (high - low) / 4 <= value <= high + (high - low) / 4
