"""Python source that repeats a run. Users' text enters it only through `repr`."""

import pprint
import textwrap
from typing import Any

import numpy as np

from .. import datasets
from .._core.problem import Settings
from .._estimator import LambdaEM
from .._run import Run
from ..families._lookup import BUILT_IN as FAMILIES
from ..regularizers import _BUILT_IN as REGULARIZERS
from .branches import Branch

#: Data with more cells than this is referred to as X, unless it exists only in the widget.
_INLINE_CELLS = 200


def as_code(branch: Branch, options: dict[str, Any]) -> str:
    run = branch.run
    start, settings = run._at(0).mixture, run._problem.settings
    family = _named(settings.family, FAMILIES)
    parameters = {"weights": start.weights, **start._parameters}
    mixture = {name: _literal(value.tolist(), len(name) + 5) for name, value in parameters.items()}
    if family != "'gaussian'":
        mixture["family"] = family
    model = {
        "n_components": str(len(start.weights)),
        **_arguments(run),
        "init_params": "start",
    }
    imports, data = _data(branch)
    if "covariances" in parameters and parameters["covariances"].ndim == 2:
        mixture["covariances"] = f"[np.diag(variances) for variances in {mixture['covariances']}]"
        imports.insert(0, "import numpy as np")
    weights = "" if run.sample_weight is None else ", sample_weight"
    return "\n".join(
        [
            *imports,
            "",
            *data,
            "",
            _call("start = Mixture", mixture),
            _call("model = LambdaEM", model),
            f"run = model.start(X{weights})",
            *_steps(run),
            "Stepper(run" + "".join(f", {name}={value!r}" for name, value in options.items()) + ")",
            "",
        ]
    )


def _data(branch: Branch) -> tuple[list[str], list[str]]:
    run, name = branch.run, branch.backdrop.dataset
    names, weights = run._problem.data.columns, run.sample_weight
    ours = "from lambda_em import LambdaEM, Mixture, Stepper"
    if name and _is_unchanged(run, datasets.load(name)):
        lines = [f"data = datasets.load({name!r})", "X = data.X"]
        lines += [] if weights is None else ["sample_weight = data.sample_weight"]
        return [f"{ours}, datasets"], lines
    if run.X.size > _INLINE_CELLS and not branch.backdrop.drawn:
        what = "X is" if weights is None else "X and sample_weight are"
        columns = f", with the columns {list(names[:20])!r}" if names else ""
        return [ours], [f"# {what} yours: {len(run.X):,} rows{columns}."]
    rows = textwrap.fill(repr(np.asarray(run.X).tolist()), 96, subsequent_indent="    ")
    lines = [f"X = pd.DataFrame({rows}, columns={list(names)!r})" if names else f"X = {rows}"]
    lines += [] if weights is None else [f"sample_weight = {np.asarray(weights).tolist()!r}"]
    return [*(["import pandas as pd"] if names else []), ours], lines


def _is_unchanged(run: Run, dataset: datasets.Dataset) -> bool:
    pairs = (run.X, dataset.X), (run.sample_weight, dataset.sample_weight)
    return all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in pairs)


def _arguments(run: Run) -> dict[str, str]:
    """Those that differ from the defaults, and λ."""
    defaults, settings = LambdaEM().get_params(), run._problem.settings
    written = {
        **{name: repr(value) for name, value in vars(settings).items()},
        "family": _named(settings.family, FAMILIES),
        "regularizer": _named(settings.regularizer, REGULARIZERS),
        "fixed": repr(tuple(sorted(settings.fixed))),
        "lam": _literal(_schedule(settings, run._at(-1).iteration), 8),
    }
    return {n: text for n, text in written.items() if n == "lam" or text != repr(defaults[n])}


def _schedule(settings: Settings, taken: int) -> float | list[float]:
    """λ as a number or a list, since a function cannot be written out."""
    source = settings.lam.source
    count = max(min(settings.max_iter, 10_000), taken) if callable(source) else len(source)
    values = [settings.lam.at(t) for t in range(1, max(count, 1) + 1)]
    while len(values) > 1 and values[-1] == values[-2]:
        values.pop()
    return values if len(values) > 1 else values[0]


def _steps(run: Run) -> list[str]:
    taken = run._tip.length - 1
    return [f"for _ in range({taken}):", "    run.step()"] if taken else []


def _named(value: object, built_in: dict[str, Any]) -> str:
    return next(
        (repr(n) for n, known in built_in.items() if type(known) is type(value)), repr(value)
    )


def _literal(value: Any, indent: int) -> str:
    return pprint.pformat(value, width=100 - indent, compact=True).replace(
        "\n", "\n" + " " * indent
    )


def _call(head: str, arguments: dict[str, str]) -> str:
    return f"{head}(\n" + "".join(f"    {name}={text},\n" for name, text in arguments.items()) + ")"
