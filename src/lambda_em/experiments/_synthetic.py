"""The five studies in which the true mixture is known."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._common import checks
from .._common.typing import Array
from .._engine.mixture import Mixture
from .._model.estimator import LambdaEM
from ..distances import mw2, w2
from ._generators import GENERATORS, draw
from ._runner import Row, outcome, read_design, run, seeds

_Measure: TypeAlias = Callable[[LambdaEM, Mixture, Array], Row]

_USUAL = {
    "generators": ("elongated", "round"),
    "true_components": 3,
    "n_points": (1000,),
    "n_components": (5,),
    "starts": 1,
    "init_params": "kmeans",
}


def one_dimension(
    size: str = "small",
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
    **changes: Any,
) -> pd.DataFrame:
    """Four components fitted to a 1-D mixture of three, at λ = 0.6, 1 and 4.

    `w2` is the distance to the truth, and `lightest` the mass, in points, of the least component.
    """
    full = {"generators": ("line",), "n_components": (4,), "lams": (0.6, 1, 4), "repeats": 100}
    design = read_design(_USUAL | full, {"repeats": 8}, size, changes)
    return _study("one_dimension", design, _w2, seed, n_jobs, progress)


def by_lam(
    size: str = "small",
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
    **changes: Any,
) -> pd.DataFrame:
    """`mw2` to the truth against λ: five components fitted to three, from random starts."""
    full = {
        "lams": (0.6, 0.8, 0.9, 1, 1.05, 1.1, 1.2, 1.6, 3),
        "repeats": 20,
        "starts": 20,
        "init_params": "random_from_data",
    }
    small = {"lams": (0.6, 1, 1.1, 1.6, 3), "repeats": 3, "starts": 2, "n_points": (500,)}
    design = read_design(_USUAL | full, small, size, changes)
    return _study("by_lam", design, _mw2, seed, n_jobs, progress)


def by_points(
    size: str = "small",
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
    **changes: Any,
) -> pd.DataFrame:
    """`mw2` to the truth against the number of points: four components fitted to four."""
    full = {
        "true_components": 4,
        "n_components": (4,),
        "n_points": (100, 300, 1000, 3000),
        "lams": (1, 1.02, 1.05, 1.1, 1.2, 1.4),
        "repeats": 80,
    }
    small = {"n_points": (100, 1000), "lams": (1, 1.1, 1.2), "repeats": 4}
    design = read_design(_USUAL | full, small, size, changes)
    return _study("by_points", design, _mw2, seed, n_jobs, progress)


def by_components(
    size: str = "small",
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
    **changes: Any,
) -> pd.DataFrame:
    """`mw2` to the truth against the number of components fitted, when the truth has four."""
    full = {
        "true_components": 4,
        "n_components": (3, 4, 5, 6, 8),
        "lams": (1, 1.02, 1.05, 1.1, 1.2),
        "repeats": 80,
    }
    small = {"n_components": (3, 4, 6), "n_points": (500,), "lams": (1, 1.1), "repeats": 3}
    design = read_design(_USUAL | full, small, size, changes)
    return _study("by_components", design, _mw2, seed, n_jobs, progress)


def hard_limit(
    size: str = "small",
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = True,
    **changes: Any,
) -> pd.DataFrame:
    """The share of memberships that are 0 or 1, as λ goes to 0.

    `binary` is the share within 0.01 of either, `strictly_binary` the share within 1e-6, and
    `histogram` the shares in 20 equal bins. Emptied components are left out.
    """
    full = {"lams": (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 1), "repeats": 20}
    small = {"lams": (0.001, 0.01, 0.1, 1), "repeats": 3}
    design = read_design(_USUAL | full, small, size, changes)
    return _study("hard_limit", design, _hardness, seed, n_jobs, progress)


def _study(
    name: str,
    design: Mapping[str, Any],
    measure: _Measure,
    seed: int,
    n_jobs: int | None,
    progress: bool,
) -> pd.DataFrame:
    columns = 1 if name == "one_dimension" else 2
    valid = [generator for generator in GENERATORS if draw(generator)[1].shape[1] == columns]
    cases = product(
        [checks.option("generator", generator, valid) for generator in design["generators"]],
        design["n_points"],
        seeds(seed, design["repeats"]),
        range(design["starts"]),
    )
    return run(name, [partial(_fits, design, measure, *case) for case in cases], n_jobs, progress)


def _fits(
    design: Mapping[str, Any], measure: _Measure, generator: str, n: int, seed: int, start: int
) -> list[Row]:
    case: Row = {
        "generator": generator,
        "true_components": design["true_components"],
        "n_points": n,
        "seed": seed,
    }
    truth, X = draw(**case)
    # Every λ gets the same sample and the same start, so that they can be compared in pairs.
    random_state = seeds(seed, start + 1)[start]
    rows = []
    for k, lam in product(design["n_components"], design["lams"]):
        settings = {
            "init_params": design["init_params"],
            "random_state": random_state,
            "n_components": k,
            "lam": lam,
        }
        model = LambdaEM(**settings).fit(X)
        rows.append(
            case | settings | measure(model, truth, X) | outcome(model) | {"fit": model.mixture_}
        )
    return rows


def _w2(model: LambdaEM, truth: Mixture, X: Array) -> Row:
    return {"w2": w2(truth, model.mixture_), "lightest": model.weights_.min() * len(X)}


def _mw2(model: LambdaEM, truth: Mixture, X: Array) -> Row:
    return {"mw2": mw2(truth, model.mixture_)}


def _hardness(model: LambdaEM, truth: Mixture, X: Array) -> Row:
    q = model.memberships(X)[:, model.weights_ > 0]
    softness = np.minimum(q, 1 - q)
    return {
        "binary": np.mean(softness < 0.01),
        "strictly_binary": np.mean(softness < 1e-6),
        "histogram": np.histogram(q, bins=20, range=(0, 1))[0] / q.size,
    }
