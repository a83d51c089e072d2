"""Python source that repeats the run on show. Users' text enters it only through `repr`."""

import textwrap
from typing import Any

import numpy as np

from .. import datasets
from .._analysis import facts
from .._cures.edits import edit_source, yours
from .._cures.trials import Cure, code_from
from .._estimator.source import model_source, with_imports
from .._run import Run
from .arguments import read_axes
from .backdrop import Backdrop
from .branches import Branch
from .sources import Source
from .workbench import Showing

#: Data with more cells than this is referred to as X, unless it exists only in the widget.
_INLINE_CELLS = 200


def as_code(showing: Showing) -> str:
    run, taken, labels = showing.run, len(showing.run) - 1, showing.scene.backdrop.labels
    data, names = _data(run, showing.branch.backdrop)
    options = "".join(f", {name}={value!r}" for name, value in _options(showing).items())
    if labels and labels.expression and data[0].startswith(("# X", "data = ")):
        options += f", labels={labels.expression}"
    statements = [
        *data,
        "",
        *["# This is the exact EM from your start, not your trace."] * bool(facts.audit_of(run)),
        *model_source(run, {"init_params": run[0].mixture}),
        f"run = model.start({', '.join(names)})",
        *([f"for _ in range({taken}):", "    run.step()"] if taken else []),
        f"Stepper(run{options})",
    ]
    return with_imports(statements, "Stepper")


def cure_as_code(cure: Cure, sick: Branch) -> str:
    """As `cure.code`, but from the data as the user gave it."""
    return code_from(cure, *_data(sick.run, sick.backdrop))


def _options(showing: Showing) -> dict[str, Any]:
    """The Stepper's arguments that differ from its defaults."""
    options = {
        "image_shape": showing.scene.backdrop.image_shape,
        "view": showing.view != showing.scene.views[0] and showing.view,
        "axes": isinstance(showing.axes, tuple | str)
        and showing.axes != read_axes(None, showing.run)
        and showing.axes,
        "compare": showing.compare,
        "controls": showing.controls.given != "standard" and showing.controls.given,
    }
    return {name: value for name, value in options.items() if value}


def _data(run: Run, backdrop: Backdrop) -> tuple[list[str], list[str]]:
    """Statements, and the names that they give the rows and any weights."""
    if backdrop.origin:
        before, its_backdrop, edit = backdrop.origin
        lines, names = _data(before, its_backdrop)
        edits, names = edit_source(edit, before.columns, names)
        return lines + edits, names
    name, weights, source = backdrop.dataset, run.sample_weight, backdrop.source
    names = ["X"] if weights is None else ["X", "sample_weight"]
    chosen = [f"X_fit = {source.expression(source.used)}"] if source and not source.is_whole else []
    fitted = ["X_fit", *names[1:]] if chosen else names
    if name and source and _is_unchanged(source, weights, datasets.load(name)):
        lines = [f"data = datasets.load({name!r})", *(f"{each} = data.{each}" for each in names)]
        return lines + chosen, fitted
    if run.X.size > _INLINE_CELLS and not backdrop.drawn:
        return [yours(run), *chosen], fitted
    rows = textwrap.fill(
        repr(np.asarray(run.X).tolist()).replace("nan", "np.nan"), 96, subsequent_indent="    "
    )
    frame = f"pd.DataFrame({rows}, columns={list(run.columns)!r})" if run.columns else rows
    lines = [] if weights is None else [f"sample_weight = {np.asarray(weights).tolist()!r}"]
    return [f"X = {frame}", *lines], names


def _is_unchanged(source: Source, weights: Any, dataset: datasets.Dataset) -> bool:
    pairs = (source.table, dataset.X), (weights, dataset.sample_weight)
    return all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in pairs)
