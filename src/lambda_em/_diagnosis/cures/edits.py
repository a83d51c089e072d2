"""A change to the data: made, and written as source that makes it again."""

from typing import Any

import numpy as np

from ..._common.quiet import quietly
from ..._common.typing import Array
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
    for value, columns in edit.missing:
        is_code = (X == value) & np.isin(np.arange(X.shape[1]), columns)
        X = X.mask(is_code) if run.columns else np.where(is_code, np.nan, X)
    if logs := list(edit.logs):
        X = X.copy()
        cells = X.iloc if run.columns else X
        cells[:, logs] = quietly(np.log)(cells[:, logs])  # A row of no weight can hold anything.
        X = X.set_axis(_names_after_logs(edit, run), axis=1) if run.columns else X
    return X, weights


def edited_labels(edit: Edit, run: Run) -> Array | None:
    """Each row's known component after the change, or −1."""
    if (known := run.known) is None:
        return None
    known = np.where(np.isin(np.arange(len(known)), edit.labels_out), -1, known)
    return np.delete(known, list(edit.rows_out))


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
    for value, columns in edit.missing:
        chosen = f"np.isin(np.arange(X.shape[1]), {list(columns)})"
        statements.append(f"is_code = (X == {value!r}) & {chosen}")
        statements.append("X = X.mask(is_code)" if names else "X = np.where(is_code, np.nan, X)")
    if edit.logs:
        cells = f"X{'.iloc' if names else ''}[:, {list(edit.logs)}]"
        statements += ["X = X.copy()", f"{cells} = np.log({cells})"]
        statements += [f"X.columns = {literal(_names_after_logs(edit, run), 12)}"] if names else []
    return statements


def _names_after_logs(edit: Edit, run: Run) -> list[str]:
    """New names keep the cured model from taking the raw columns by mistake."""
    return [f"log {name}" if c in edit.logs else name for c, name in enumerate(run.columns or ())]


def _kept(edit: Edit, run: Run) -> list[int]:
    return [c for c in range(run.X.shape[1]) if c not in edit.columns_out]
