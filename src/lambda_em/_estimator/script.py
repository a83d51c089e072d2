"""Code for users to copy. It checks its data and its result, and keeps its variables to itself."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from .._core.answers import as_answers
from .._core.data import Data
from .._core.fingerprint import Columns, fingerprint, plain_table
from .._run.run import Run, problem_of
from ..families._lookup import BUILT_IN as FAMILIES
from .source import literal

_fingerprints: WeakKeyDictionary[Data, tuple[str, str | None]] = WeakKeyDictionary()

#: Each import that a script may need, by the text that shows the need.
_IMPORTS = {
    "np.": "import numpy as np",
    "pd.DataFrame(": "import pandas as pd",
    "clone(": "from sklearn.base import clone",
}
_OURS = ("LambdaEM(", "Mixture(", "Stepper(", "audit(", "datasets.")


class Inputs(NamedTuple):
    """How a script comes by its data."""

    #: The parameters of the script's function, each with the expression that is passed for it.
    arguments: Mapping[str, str]
    #: Statements that leave the data in X, and any weights in sample_weight.
    statements: tuple[str, ...] = ()

    def then(self, *statements: str) -> "Inputs":
        return Inputs(self.arguments, (*self.statements, *statements))


def plain_data(run: Run) -> Any:
    """The run's data, in the form that `datasets.verify` gives it to a script."""
    return plain_table(as_answers(run.settings.family, run.X), run.columns)


def fingerprints_of(run: Run) -> tuple[str, str | None]:
    """Those of the run's rows and of its weights. They are kept, since each takes a pass."""
    data, weights = problem_of(run).data, run.sample_weight
    if data not in _fingerprints:
        of_weights = None if weights is None else fingerprint(plain_table(weights))
        _fingerprints[data] = fingerprint(plain_data(run)), of_weights
    return _fingerprints[data]


def by_convention(run: Run) -> Inputs:
    """The caller defines X, and sample_weight if the run has weights."""
    return Inputs({name: name for name in data_names(run)})


def data_names(run: Run) -> list[str]:
    return ["X"] if run.sample_weight is None else ["X", "sample_weight"]


def verifying(run: Run, columns: Columns) -> list[str]:
    """Statements that stop unless X, or these of its columns, and the weights are the run's."""
    of_rows, of_weights = fingerprints_of(run)
    chosen = (
        f", {literal(columns if isinstance(columns, dict) else list(columns), 4)}"
        if columns
        else ""
    )
    statements = [
        f"# X is yours: {len(run.X):,} rows. This stops if they are not those of the fit.",
        f"X = datasets.verify(X, {of_rows!r}{chosen})",
    ]
    if of_weights:
        check = f"datasets.verify(sample_weight, {of_weights!r}, name='sample_weight')"
        statements.append(f"sample_weight = {check}[:, 0]")
    return statements


def checking(expression: str, value: float) -> list[str]:
    """Statements that stop unless the expression has this value, up to rounding."""
    return [
        f"if not abs({expression} - ({value:.12g})) < {1e-6 * max(abs(value), 1):.0e}:",
        "    raise RuntimeError('This did not lead to the fit that the code was copied from.')",
    ]


def script(function: str, inputs: Inputs, body: list[str], result: str) -> str:
    """A function, and a call that assigns to `result`. No other variable of the user's is set."""
    statements = "\n".join([*inputs.statements, "", *body])
    ours = [name[:-1] for name in _OURS if name in statements]
    families = [type(family).__name__ for family in FAMILIES.values()]
    imports = [
        *(line for sign, line in _IMPORTS.items() if sign in statements),
        f"from lambda_em import {', '.join(ours)}",
        *(f"from lambda_em.families import {f}" for f in families if f"family={f}(" in statements),
    ]
    inside = textwrap.indent("\n".join([*imports, "", statements]), "    ")
    return (
        f"def {function}({', '.join(inputs.arguments)}):\n{inside}\n\n\n"
        f"{result} = {function}({', '.join(inputs.arguments.values())})\n"
    )
