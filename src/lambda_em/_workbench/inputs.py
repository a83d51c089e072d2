"""How copied code comes by the data: written out, built in, or from the notebook's variables."""

import pprint
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import datasets
from .._common.notebook import Notebook
from .._data import frames
from .._diagnosis.cures.edits import edit_source
from .._model.run import Run
from .._model.script import (
    Inputs,
    by_convention,
    data_names,
    fingerprints_of,
    plain_data,
    verifying,
)
from ..exceptions import InputError
from .context import DataContext
from .sources import Source

#: Data with more cells than this is written out only if it exists nowhere but in the widget.
_INLINE_CELLS = 200
#: The entries of a larger dictionary or frame are not searched for the data.
_MOST_ENTRIES = 200
_TABLE_PACKAGES = ("numpy", "pandas", "polars", "pyarrow", "dask")


class FoundData(NamedTuple):
    inputs: Inputs
    #: Whether X is, at first, the whole table that the user gave, with any column of labels.
    has_table: bool = False


def inputs_of(run: Run, context: DataContext, notebook: Notebook | None) -> FoundData:
    """How code gets the run's data. With no `notebook`, it expects X and sample_weight to exist."""
    if context.origin:
        before, its_context, edit = context.origin
        inputs = inputs_of(before, its_context, notebook).inputs
        return FoundData(inputs.then(*edit_source(edit, before)))
    source, name = context.source, context.dataset
    checks = verifying(run, _columns(run, source))
    if name and source and _is_unchanged(source, run.sample_weight, datasets.load(name)):
        loading = [f"{each} = data.{each}" for each in data_names(run)]
        # The comment that comes first among the checks speaks of the user's own data.
        return FoundData(
            Inputs({}, (f"data = datasets.load({name!r})", *loading, *checks[1:])), True
        )
    if context.drawn:
        return FoundData(_written_out(run))
    if notebook and (found := _in_notebook(run, context, notebook)):
        return FoundData(found.inputs.then(*checks), found.has_table)
    if run.X.size <= _INLINE_CELLS:
        return FoundData(_written_out(run))
    if not notebook:
        return FoundData(by_convention(run).then(*checks), True)
    # With `get`, a name that is not defined gets the same clear error as the wrong data does.
    unnamed = Inputs({name: f"vars().get({name!r})" for name in data_names(run)})
    return FoundData(
        unnamed.then("# No variable holds this data. Define X as you gave it.", *checks)
    )


def _columns(run: Run, source: Source | None) -> Any:
    """The fitted columns by name, or by position where names would be ambiguous."""
    if source and not source.is_whole:
        names = frames.names_of(source.table)
        if not names or any(names.count(names[c]) > 1 for c in source.used):
            return dict(zip(source.used, run.columns, strict=True)) if run.columns else source.used
    return run.columns


def _is_unchanged(source: Source, weights: Any, dataset: datasets.Dataset) -> bool:
    pairs = (source.table, dataset.X), (weights, dataset.sample_weight)
    return all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in pairs)


def _written_out(run: Run) -> Inputs:
    def listed(values: Any) -> str:
        cells = np.array(values, dtype=object)
        cells[cells != cells] = None  # None needs no import, unlike NaN.
        return pprint.pformat(cells.tolist(), width=92, compact=True).replace("\n", "\n    ")

    rows = listed(plain_data(run))
    frame = f"pd.DataFrame({rows}, columns={list(run.columns or ())!r})"
    weights = [] if run.sample_weight is None else [f"sample_weight = {listed(run.sample_weight)}"]
    return Inputs({}, (f"X = {frame if run.columns else f'np.array({rows})'}", *weights))


def _in_notebook(run: Run, context: DataContext, notebook: Notebook) -> FoundData | None:
    """The variables that hold the run's data now, whatever held it when the run was made."""
    of_rows, of_weights = fingerprints_of(run)
    table = context.source.table if context.source else None
    candidates = [
        (name, value) for name, value in _with_entries(notebook) if _length(value) == len(run.X)
    ]
    # The very object that was given comes first, and then any with the same cells.
    candidates.sort(key=lambda candidate: candidate[1] is not table)
    columns = _columns(run, context.source)
    # Reading a Dask array that is not the run's own could take hours.
    candidates = [c for c in candidates if c[1] is run.X or not frames.has(c[1], "compute")]
    if context.prepared_by:
        found = FoundData(context.prepared_by, True)
    elif rows := next((c for c in candidates if _holds(c[1], of_rows, columns)), None):
        found = FoundData(Inputs({"X": rows[0]}), rows[1] is table)
    else:
        return None
    if not of_weights:
        return found
    names = (name for name, value in candidates if _holds(value, of_weights, None))
    weights = {"sample_weight": next(names, "vars().get('sample_weight')")}
    inputs = Inputs({**found.inputs.arguments, **weights}, found.inputs.statements)
    return FoundData(inputs, found.has_table)


def _with_entries(notebook: Notebook) -> Iterator[tuple[str, Any]]:
    """Each variable; and then what lies directly in one, such as `iris['data']` or `df['age']`."""
    variables = [(name, value) for name, value in notebook.values() if name.isidentifier()]
    yield from variables
    for name, value in variables:
        if isinstance(value, datasets.Dataset):
            yield from ((f"{name}.{part}", getattr(value, part)) for part in ("X", "sample_weight"))
        elif isinstance(value, dict) or (_length(value) and frames.is_frame(value)):
            keys = list(value) if isinstance(value, dict) else frames.keys_of(value)
            if len(keys) <= _MOST_ENTRIES:
                yield from ((f"{name}[{key!r}]", value[key]) for key in keys if type(key) is str)


def _length(value: Any) -> int | None:
    """The number of rows, for the kinds of table that can be measured and read with no harm."""
    package = str(type(value).__module__).partition(".")[0]
    if package in _TABLE_PACKAGES and frames.has(value, "shape") and len(value.shape) in (1, 2):
        return value.shape[0] if isinstance(value.shape[0], int) else None
    return len(value) if isinstance(value, list | tuple) else None


def _holds(value: Any, expected: str, columns: Any) -> bool:
    try:
        datasets.verify(value, expected, columns)
    except InputError:
        return False
    return True
