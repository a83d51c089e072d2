"""A change to the data: made, and written as source that makes it again."""

from typing import Any

import numpy as np

from ..._model.run import Run
from ..._model.script import plain_data
from ..._model.source import literal
from ..remedies import Edit


def edited_data(edit: Edit, run: Run) -> tuple[Any, Any]:
    """The run's rows and weights after the change."""
    X, weights, rows = plain_data(run), run.sample_weight, list(edit.rows_out)
    if rows:
        X = X.drop(index=rows).reset_index(drop=True) if run.columns else np.delete(X, rows, axis=0)
        weights = None if weights is None else np.delete(weights, rows, axis=0)
    if edit.columns_out:
        X = X.iloc[:, _kept(edit, run)] if run.columns else X[:, _kept(edit, run)]
    if edit.ones:
        X = X == np.array(edit.ones)
    return X, weights


def edit_source(edit: Edit, run: Run) -> list[str]:
    """Statements that do the same to X and sample_weight, as `datasets.verify` returns them."""
    statements, names = [], run.columns
    if edit.rows_out:
        statements.append(f"rows_out = {literal(list(edit.rows_out), 11)}")
        statements.append(
            "X = X.drop(index=rows_out).reset_index(drop=True)"
            if names
            else "X = np.delete(X, rows_out, axis=0)"
        )
        if run.sample_weight is not None:
            statements.append("sample_weight = np.delete(sample_weight, rows_out, axis=0)")
    if edit.columns_out:
        if not names:
            statements.append(f"X = np.delete(X, {list(edit.columns_out)}, axis=1)")
        elif len(set(names)) == len(names):
            statements.append(f"X = X.drop(columns={[names[c] for c in edit.columns_out]!r})")
        else:
            statements.append(f"X = X.iloc[:, {_kept(edit, run)}]")
    if edit.ones:
        statements.append(f"X = X == np.array({list(edit.ones)})")
    return statements


def _kept(edit: Edit, run: Run) -> list[int]:
    return [c for c in range(run.X.shape[1]) if c not in edit.columns_out]
