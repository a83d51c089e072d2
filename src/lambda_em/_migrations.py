"""Opening the pickles of versions 0.1.0 and 0.2.0, which named private modules and their classes.

Those modules are put into `sys.modules` as stand-ins. A class whose state has not changed stands
for itself there. The others are replaced by classes that read the old state, and turn into today's.
"""

import sys
from collections import namedtuple
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from . import families
from ._data.data import Data
from ._data.sample import Sample
from ._diagnosis.audit.history import AuditedRun
from ._engine.attempts import Attempt
from ._engine.mixture import Mixture
from ._engine.schedule import Schedule
from ._engine.step import Event, Step
from ._model.display import Findings
from ._model.estimator import LambdaEM
from ._model.run import Run
from ._model.run_settings import RunSettings


def _tuple(name: str, field_names: str, *defaults: Any) -> Any:
    """A named tuple, which was pickled by position. `defaults` are those of 0.2.0's new fields."""
    return namedtuple(name, field_names, defaults=defaults)


class _Record:
    """An object that was pickled by its attributes."""


def _turning_into(cls: type[Any], convert: Callable[[Any], dict[str, Any]]) -> type:
    """A class whose objects become a `cls` when they are given an old state."""

    def set_state(self: Any, old: Any) -> None:
        object.__setattr__(self, "__class__", cls)
        restore = self.__setstate__ if hasattr(self, "__setstate__") else vars(self).update
        restore(convert(old))

    return type(f"Old{cls.__name__}", (cls,), {"__slots__": (), "__setstate__": set_state})


def _by_position(field_names: str) -> Callable[[list[Any]], dict[str, Any]]:
    return lambda values: dict(zip(field_names.split(), values, strict=False))


def _data(old: dict[str, Any]) -> dict[str, Any]:
    chunks = old.pop("chunks")
    return old | {
        "X": chunks.X,
        "weights": chunks.weights,
        "threads": getattr(chunks, "_threads", 1),
    }


def _attempt(old: dict[str, Any]) -> dict[str, Any]:
    end = old.pop("_end", None)
    return old | {"_emptied": not (end.mass if end else old["mixture"].weights).all()}


def _run(old: dict[str, Any]) -> dict[str, Any]:
    problem, (state, _, status_since) = old["_problem"], old["_tip"]
    kept = ("data", "sample", "prior_bound", "no_mass")
    fields_of_state = state._replace(ahead=None)._asdict() | {"emptied": []}
    for name in ("moments", "iterates"):
        fields_of_state[name] = fields_of_state[name] and fields_of_state[name]._asdict()
    return {
        "problem": {name: value for name, value in vars(problem).items() if name in kept}
        | {"settings": vars(problem.settings)},
        "state": fields_of_state,
        "steps": old["_steps"],
        "status_since": status_since,
        "stopped": old["_stopped"],
        "comparison": vars(old["comparison"]) if "comparison" in old else None,
    }


_State = _tuple(
    "State",
    "iteration phase lam mixture status events mass floored basis bound moments rounding settled "
    "ahead iterates small_gains extrapolated gains_of_w",
    *(None, None, 0, False, None),
)
_Tip = _tuple("Tip", "state length status_since", 0)
_Run = _turning_into(Run, _run)
_FAMILIES = (
    "Bernoulli",
    "Categorical",
    "Exponential",
    "Gamma",
    "Gaussian",
    "Multinomial",
    "Poisson",
)
_EVENT = "kind iteration phase component message rows columns"
_STEP = "iteration phase lam mixture free_energy bound log_likelihood events extrapolated"

_OLD_NAMES: dict[str, Any] = {
    "_audit.history.AuditedRun": _turning_into(AuditedRun, _run),
    "_audit.history.Comparison": _Record,
    "_core.acceleration.Trail": _tuple("Trail", "ends steps units"),
    "_core.attempts.Attempt": _turning_into(Attempt, _attempt),
    "_core.chunks.MemoryChunks": _Record,
    "_core.dask_chunks.DaskChunks": _Record,
    "_core.dask_chunks._weights": partial(np.asarray, dtype=np.float64),
    "_core.data.Data": _turning_into(Data, _data),
    "_core.iteration.State": _State,
    "_core.mixture.Mixture": Mixture,
    "_core.phases.State": _State,
    "_core.problem.Problem": _Record,
    "_core.problem.Settings": _Record,
    "_core.schedule.Schedule": Schedule,
    "_core.step.Event": _turning_into(Event, _by_position(_EVENT)),
    "_core.step.Step": _turning_into(Step, _by_position(_STEP)),
    "_core.sweep.Plan": _tuple("Plan", "bound rounding moments likelihood gains_of_w", None),
    "_core.sweep.Rule": _tuple("Rule", "regularizer lam"),
    "_diagnosis.Findings": Findings,
    "_estimator.LambdaEM": LambdaEM,
    "_estimator.estimator.LambdaEM": LambdaEM,
    "_run.Run": _Run,
    "_run._Tip": _Tip,
    "_run.display.Findings": Findings,
    "_run.run.Run": _Run,
    "_run.run.Tip": _Tip,
    "_run.settings.RunSettings": RunSettings,
    "families._base.Constraints": _Record,
    "families._base.Moments": _tuple("Moments", "mass means higher counts", None),
    "families._sample.Sample": Sample,
    **{f"families._{name.lower()}.{name}": getattr(families, name) for name in _FAMILIES},
}


def register_old_names() -> None:
    for old, stand_in in _OLD_NAMES.items():
        *path, name = old.split(".")
        for depth in range(1, len(path) + 1):
            module_name = ".".join(["lambda_em", *path[:depth]])
            module = sys.modules.setdefault(module_name, ModuleType(module_name))
        setattr(module, name, stand_in)
