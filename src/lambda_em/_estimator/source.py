"""Python source for a model. Users' text enters it only through `repr`."""

import pprint
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.components import weights_and_parameters
from .._core.mixture import Mixture
from .._run import Run
from ..families._lookup import BUILT_IN as FAMILIES
from ..regularizers import _BUILT_IN as REGULARIZERS
from .estimator import LambdaEM


def model_source(run: Run, more: Mapping[str, Any]) -> list[str]:
    """Statements that make `model`: the run's settings, and further arguments."""
    defaults, arguments = LambdaEM().get_params(), {**run.settings, **more}
    start = arguments.pop("init_params", None)
    written = {
        **{name: _literal(value, len(name) + 5) for name, value in arguments.items()},
        "family": _named(arguments["family"], FAMILIES),
        "regularizer": _named(arguments["regularizer"], REGULARIZERS),
        "fixed": repr(tuple(sorted(arguments["fixed"]))),
        "lam": _literal(_schedule(arguments["lam"], run), 8),
    }
    always = ("n_components", "lam")
    written = {n: text for n, text in written.items() if n in always or text != repr(defaults[n])}
    if start is None:
        return [_call("model = LambdaEM", written)]
    return [_mixture(start), _call("model = LambdaEM", {**written, "init_params": "start"})]


def with_imports(statements: list[str], *ours: str) -> str:
    """The statements after the imports that they need."""
    source = "\n".join(statements)
    names = ["LambdaEM", *["Mixture"] * ("start = Mixture(" in source), *ours]
    names += ["datasets"] * ("data = datasets.load(" in source)
    imports = [
        *["import numpy as np"] * ("np." in source),
        *["import pandas as pd"] * ("pd.DataFrame(" in source),
        f"from lambda_em import {', '.join(names)}",
        *(
            f"from lambda_em.families import {name}"
            for name in (type(family).__name__ for family in FAMILIES.values())
            if f"family={name}(" in source
        ),
    ]
    return "\n".join([*imports, "", source, ""])


def _mixture(start: Mixture) -> str:
    parameters = weights_and_parameters(start)
    written = {name: _literal(value, len(name) + 5) for name, value in parameters.items()}
    if (family := _named(start.family, FAMILIES)) != "'gaussian'":
        written["family"] = family
    if "covariances" in parameters and parameters["covariances"].ndim == 2:
        written["covariance_type"] = "'diag'"
    return _call("start = Mixture", written)


def _schedule(lam: Any, run: Run) -> float | list[float]:
    """λ as a number or a list, since a function cannot be written out."""
    if callable(lam):
        count = max(min(run.settings.max_iter, 10_000), run[-1].iteration, 1)
        lam = [lam(t) for t in range(1, count + 1)]
    values: list[float] = np.ravel(lam).astype(float).tolist()
    while len(values) > 1 and values[-1] == values[-2]:
        values.pop()
    return values if len(values) > 1 else values[0]


def _named(value: object, built_in: dict[str, Any]) -> str:
    plain = (n for n, known in built_in.items() if type(known) is type(value) and not vars(value))
    return repr(next(plain, value))


def _literal(value: Any, indent: int) -> str:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return pprint.pformat(value, width=100 - indent, compact=True).replace(
        "\n", "\n" + " " * indent
    )


def _call(head: str, arguments: dict[str, str]) -> str:
    return f"{head}(\n" + "".join(f"    {name}={text},\n" for name, text in arguments.items()) + ")"
