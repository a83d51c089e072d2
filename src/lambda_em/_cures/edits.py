"""A change to the data: made, and written as source that makes it again."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._diagnosis.remedies import Edit
from .._run import Run

__all__ = ["Edit", "edit_source", "edited_data", "yours"]


def edited_data(edit: Edit, run: Run) -> tuple[Any, Any]:
    """X, with its names, and its weights."""
    X, weights, names = run.X, run.sample_weight, _kept(edit, run.columns)
    if edit.rows_out:
        X = np.delete(X, list(edit.rows_out), axis=0)
        weights = None if weights is None else np.delete(weights, list(edit.rows_out), axis=0)
    if edit.columns_out:
        X = np.delete(X, list(edit.columns_out), axis=1)
    if edit.ones:
        X = X == np.array(edit.ones)
    if names:
        import pandas as pd

        X = pd.DataFrame(X, columns=names)
    return X, weights


def edit_source(
    edit: Edit, columns: Sequence[str] | None, names: list[str]
) -> tuple[list[str], list[str]]:
    """Statements, and the new names of the rows and weights. The user's own are left alone."""
    rows, weights = names[0], names[1:]
    lines, kept = [], _kept(edit, columns)
    # A name that reads as a number may have been one, and would not select its column.
    by_name = names[0] in ("X", "X_fit") and kept and len(set(columns or ())) == len(columns or ())
    if edit.columns_out and by_name and all(name[:1].isalpha() for name in kept or ()):
        return [f"X_cured = {rows}[{kept!r}]"], ["X_cured", *weights]
    rows = f"np.asarray({rows})" if columns else rows
    if edit.columns_out:
        rows = f"np.delete({rows}, {list(edit.columns_out)}, axis=1)"
    if edit.rows_out:
        rows = f"np.delete({rows}, {list(edit.rows_out)}, axis=0)"
        lines = [f"weights_cured = np.delete({w}, {list(edit.rows_out)}, axis=0)" for w in weights]
        weights = ["weights_cured"] * len(weights)
    if edit.ones:
        rows = f"{rows} == np.array({list(edit.ones)})"
    return [f"X_cured = {rows}", *lines], ["X_cured", *weights]


def yours(run: Run) -> str:
    """A comment that says which data the code expects."""
    what = "X is" if run.sample_weight is None else "X and sample_weight are"
    columns = f", with the columns {list(run.columns[:20])!r}" if run.columns else ""
    return f"# {what} yours: {len(run.X):,} rows{columns}."


def _kept(edit: Edit, names: Sequence[str] | None) -> list[str] | None:
    return [name for c, name in enumerate(names) if c not in edit.columns_out] if names else None
