"""What the browser may ask for. Nothing in a request is trusted."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._core.schedule import MAX_LAM
from .._typing import Array
from ..exceptions import InputError, LambdaEMError
from ..families._gaussian import check_positive_definite
from . import whatif
from .arguments import check_components
from .branches import Branch

if TYPE_CHECKING:
    from .stepper import Stepper

Request = dict[str, Any]
Reply = dict[str, Any] | None

#: End works in slices, so that the picture moves and Pause is heard.
_SLICE_SECONDS = 0.15
_MAX_AHEAD, _MAX_STROKE = 3000, 20_000


def answer(stepper: "Stepper", request: Request) -> dict[str, Any]:
    """Carry out a request. An error would appear in no cell, so it goes in the reply."""
    reply = {"id": str(request.get("id"))}
    try:
        command = _COMMANDS[_checks.option("type", request.get("type"), _COMMANDS)]
        return {**reply, **(command(stepper, request) or {})}
    except (Exception, KeyboardInterrupt) as error:
        return {**reply, "error": describe(error)}


def describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. The run is whole, and can go on."
    return str(error) if isinstance(error, LambdaEMError) else f"{type(error).__name__}: {error}"


def _goto(stepper: "Stepper", request: Request) -> Reply:
    """Show a step, taking it first if need be. Under Play, a breakpoint on the way stops it."""
    run = stepper.run
    if request.get("branch") != stepper._presenter.branch.id:
        return None  # It was meant for a run that is no longer on show.
    target = _checks.whole("index", request.get("index"), 0, run._tip.length + _MAX_AHEAD)
    first = target
    if "after" in request:
        first = _checks.whole("after", request["after"], max(target - 3, 0), target) + 1
    for index in range(min(first, target), target + 1):
        while run._tip.length <= index:
            run.step()
        if "after" in request and _breaks(stepper, index, request):
            stepper.index = index
            return {"paused": True}
    stepper.index = target
    return None


def _end(stepper: "Stepper", request: Request) -> Reply:
    run, deadline = stepper.run, time.monotonic() + _SLICE_SECONDS
    if request.get("branch") != stepper._presenter.branch.id:
        return None
    index = min(_checks.whole("index", request.get("index"), 0), run._tip.length - 1)
    while index + 1 < run._tip.length or not stepper._presenter.ended():
        index += 1
        if index == run._tip.length:
            if time.monotonic() > deadline:
                stepper.index = -1
                return {"more": True}
            run.step()
        if _breaks(stepper, index, request):
            stepper.index = index
            return {"paused": True}
    stepper.index = -1
    return None


def _breaks(stepper: "Stepper", index: int, request: Request) -> bool:
    at_event = bool(request.get("atEvents")) and stepper._presenter.has_event(index)
    return at_event or stepper.run._breaks_at(stepper.run._at(index))


def _origin(stepper: "Stepper", request: Request) -> tuple[Branch, int]:
    """The step that the user was looking at, which need not be the latest by now."""
    branch, index = stepper._runs.with_id(request.get("branch")), request.get("index")
    if branch is None:  # A quick succession of changes: the one before has replaced it.
        branch, index = stepper._presenter.branch, 0

    if request.get("scene") != stepper._presenter.scene.id:
        raise InputError("The data or the axes changed in the meantime. Try again.")
    last = branch.run._tip.length - 1
    return branch, min(_checks.whole("index", index, 0), last)


def _where(branch: Branch, index: int) -> str:
    return f"at iteration {branch.run._at(index).iteration}" if index else "at the start"


def _lam(stepper: "Stepper", request: Request) -> Reply:
    branch, index = _origin(stepper, request)
    lam = _checks.number("λ", request.get("lam"), MAX_LAM)
    label = f"λ = {lam:g} {_where(branch, index)}"
    stepper._fork(branch.run.branch(index, lam=lam), label, branch, index, supersedes=True)
    return None


def _dragged(stepper: "Stepper", request: Request) -> tuple[Branch, int, str, dict[str, Any]]:
    branch, index = _origin(stepper, request)
    scene, mixture = stepper._presenter.scene, branch.run._at(index).mixture
    j = _checks.whole("component", request.get("component"), 0, len(mixture.weights) - 1)
    if "covariance" not in request:
        centre = _checks.array("centre", request.get("centre"), (min(scene.d, 2),))
        return branch, index, f"Mean {j} moved", whatif.moved(scene, mixture, j, centre)
    if not scene.gaussian or scene.d == 1:
        raise InputError("Only an ellipse can be reshaped.")
    xx, xy, yy = _checks.array("covariance", request["covariance"], (3,))
    to = check_positive_definite("The ellipse", np.array([[[xx, xy], [xy, yy]]]))[0]
    tied = branch.run._problem.settings.covariance_type == "tied"
    return branch, index, f"Ellipse {j} reshaped", whatif.reshaped(scene, mixture, j, to, tied)


def _drag(stepper: "Stepper", request: Request) -> Reply:
    branch, index, what, changes = _dragged(stepper, request)
    run = branch.run.branch(index, **changes)
    stepper._fork(run, f"{what} {_where(branch, index)}", branch, index, supersedes=True)
    return None


def _preview(stepper: "Stepper", request: Request) -> Reply:
    branch, index, _, changes = _dragged(stepper, request)
    return {"path": whatif.preview(stepper._presenter.scene, branch.run, index, changes)}


def _restart(stepper: "Stepper", request: Request) -> Reply:
    branch = stepper._presenter.branch
    k = len(branch.run._at(0).mixture.weights)
    new_k = check_components(request.get("k", k))
    # k-means would give much the same start each time, and New start is asked for another one.
    kind, label = ("random_from_data", "New start") if new_k == k else ("kmeans", f"k = {new_k}")
    seed = _checks.whole("seed", request.get("seed"), 0, 2**32 - 1)
    stepper._fork(whatif.restarted(branch.run, new_k, kind, seed), label, branch)
    return None


def _draw(stepper: "Stepper", request: Request) -> Reply:
    branch, index = _origin(stepper, request)
    scene = stepper._presenter.scene
    if not scene.drawable:
        raise InputError("Points can be drawn only on Gaussian data with two columns, shown whole.")
    add = _numbers("add", request.get("add", []), 2)
    erase = _numbers("erase", request.get("erase", []), 1).ravel()
    if not np.isin(erase, scene.rows).all():
        raise InputError("erase names a row that is not on the stage.")
    run, backdrop = whatif.redrawn(scene, branch.run, index, add, erase.astype(int))
    # The branch from before an erasure stays, so that a slip can be undone.
    label = f"Drawn, {len(run.X):,} points"
    stepper._fork(run, label, branch, backdrop=backdrop, supersedes=not erase.size)
    return None


def _numbers(name: str, value: Any, width: int) -> Array:
    numbers = _checks.array(name, value)
    if numbers.size % width or numbers.size > _MAX_STROKE * width:
        raise InputError(f"{name} must hold at most {_MAX_STROKE:,} rows of {width}.")
    return numbers.reshape(-1, width)


def _dataset(stepper: "Stepper", request: Request) -> Reply:
    branch = stepper._presenter.branch
    lam = branch.run._at(stepper.index).lam
    run, backdrop = whatif.on_dataset(
        request.get("name", ""), lam=lam, regularizer=branch.run._problem.settings.regularizer
    )
    stepper._fork(run, f"Data: {backdrop.dataset}", branch, backdrop=backdrop)
    return None


def _switch(stepper: "Stepper", request: Request) -> Reply:
    if (branch := stepper._runs.with_id(request.get("to"))) is None:
        raise InputError("That branch is no longer kept.")
    stepper.run = branch.run
    return None


def _set(stepper: "Stepper", request: Request) -> Reply:
    name = _checks.option("name", request.get("name"), ("view", "axes", "compare"))
    setattr(stepper, name, request.get("value"))
    return None


_COMMANDS: dict[str, Callable[["Stepper", Request], Reply]] = {
    "goto": _goto,
    "end": _end,
    "lam": _lam,
    "drag": _drag,
    "preview": _preview,
    "restart": _restart,
    "draw": _draw,
    "dataset": _dataset,
    "switch": _switch,
    "set": _set,
    "code": lambda stepper, request: {"code": stepper.to_code()},
    "sync": lambda stepper, request: None,
}
