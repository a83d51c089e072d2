"""The engine's state as plain dictionaries for a run's pickle, without what can be recomputed."""

from dataclasses import fields
from typing import Any

from .._engine.acceleration import Iterates
from .._engine.emptiness import Emptied
from .._engine.iteration import State
from .._engine.problem import Problem
from .._engine.settings import Settings
from ..families._kernel import Moments


def plain_problem(problem: Problem) -> dict[str, Any]:
    stored = {each.name: getattr(problem, each.name) for each in fields(problem)}
    return stored | {"settings": problem.settings.as_dict()}


def problem_from(stored: dict[str, Any]) -> Problem:
    # A setting that is newer than the pickle takes its default.
    parts: dict[str, Any] = {"settings": Settings(**stored["settings"])}
    return Problem(**stored | parts)


def plain_state(state: State) -> dict[str, Any]:
    stored = state._replace(ahead=None)._asdict()
    return stored | {
        "moments": state.moments and _plain_moments(state.moments),
        "iterates": state.iterates and state.iterates._asdict(),
        "emptied": [each._asdict() for each in state.emptied],
    }


def state_from(stored: dict[str, Any]) -> State:
    parts: dict[str, Any] = {
        "moments": stored["moments"] and _moments_from(stored["moments"]),
        "iterates": stored["iterates"] and Iterates(**stored["iterates"]),
        "emptied": tuple(Emptied(**each) for each in stored["emptied"]),
    }
    return State(**stored | parts)


def _plain_moments(moments: Moments) -> dict[str, Any]:
    return moments._asdict() | {"parts": list(map(_plain_moments, moments.parts))}


def _moments_from(stored: dict[str, Any]) -> Moments:
    parts: dict[str, Any] = {"parts": tuple(map(_moments_from, stored.get("parts", ())))}
    return Moments(**stored | parts)
