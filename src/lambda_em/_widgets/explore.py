"""One line from data to a Stepper."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from .. import datasets
from .._core.mixture import Mixture
from .._estimator import LambdaEM
from .._replay import Opened, open_run
from ..exceptions import InputError
from .arguments import check_components
from .scene import Backdrop
from .stepper import Stepper
from .whatif import backdrop_of


def explore(
    X: Any = None,
    model: Any = None,
    *,
    sample_weight: Any = None,
    truth: Mixture | None = None,
    image_shape: tuple[int, int] | None = None,
    view: str | None = None,
    axes: Any = None,
    compare: Iterable[float] = (),
    **params: Any,
) -> Stepper:
    """Open a Stepper at the start of a fit.

    X is a table, a single column, or a built-in set or its name; by default, the penguins.
    A fitted `model`, ours or scikit-learn's `GaussianMixture`, is replayed. `params` are arguments
    of `LambdaEM`; with no model, `n_components` is 3 unless given. The rest go to `Stepper`.
    """
    opened, backdrop = open_data(X, model, sample_weight, params)
    return Stepper(
        opened.run,
        truth=truth,
        image_shape=image_shape,
        view=view,
        axes=axes,
        compare=compare,
        _backdrop=backdrop,
        _notice=opened.notice,
    )


def open_data(
    X: Any, model: Any, sample_weight: Any, params: dict[str, Any]
) -> tuple[Opened, Backdrop]:
    """The run that `explore` and `debug` show, and what else is known about its data."""
    if hasattr(X, "get_params") or (X is None and hasattr(model, "n_iter_")):
        raise InputError("A model keeps no training data. Pass the data first, then the model.")
    defaults: dict[str, Any] = {"n_components": 3}
    backdrop = Backdrop()
    if X is None or isinstance(X, str):
        X = datasets.load("penguins" if X is None else X)
    if isinstance(X, datasets.Dataset):
        defaults, backdrop = dict(X.params), backdrop_of(X)
        if params.get("n_components", defaults["n_components"]) != defaults["n_components"]:
            defaults = {name: v for name, v in defaults.items() if not name.endswith("_init")}
        X, sample_weight = X.X, X.sample_weight if sample_weight is None else sample_weight
    if model is None:
        model = LambdaEM(**defaults)
    check_components(params.get("n_components", getattr(model, "n_components", 1)))
    opened = open_run(X, model, sample_weight, **params)
    family = opened.run._problem.settings.family
    if backdrop.truth is not None and backdrop.truth.family != family:
        backdrop = replace(backdrop, truth=None)
    return opened, backdrop
