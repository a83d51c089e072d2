"""The anywidget. Its traits are the whole state, so a reload or a saved notebook loses nothing."""

import operator
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import anywidget
import pandas as pd
import traitlets as t

from .. import _checks
from .._core.mixture import Mixture
from .._core.step import Step
from .._run import Run
from . import commands
from .arguments import check_run, read_axes, read_backdrop, read_compare
from .assets import asset
from .branches import Branch, Branches
from .code import as_code
from .export import write_page
from .pacing import Pacer
from .presenter import Presenter, constant_lam
from .projection import Axes
from .scene import Backdrop

_SENT = ("_scene", "_live", "_branches", "_recording", "_reply")


class Stepper(anywidget.AnyWidget):
    """Steps through a Run, and follows it whichever cell advances it.

    `run`, `index`, `view`, `axes` and `compare` are traits, so they can be set and observed.

    Parameters
    ----------
    run : Run
    truth : Mixture, optional
        Drawn beside the fit, with the distance to it.
    image_shape : (height, width), optional
        Draws each component's mean as an image.
    view : {"scatter", "histogram", "profiles", "images", "transport"}, optional
    axes : "pca" or a pair of columns, optional
        The plane on which data with more than two columns is drawn.
    compare : sequence of float, optional
        Values of λ to show side by side, from the same start.
    """

    # Not t.Any, which would let None past the validators.
    run: Any = t.TraitType(None)
    index: Any = t.TraitType(0)
    view: Any = t.TraitType(None)
    axes: Any = t.TraitType(None)
    compare: Any = t.TraitType(())

    # As traits, not paths: anywidget's file watcher would keep every widget alive.
    _esm = t.Unicode().tag(sync=True)
    _css = t.Unicode().tag(sync=True)
    _widget_id = t.Unicode().tag(sync=True)
    _scene = t.Any().tag(sync=True)
    _live = t.Any().tag(sync=True)
    _branches = t.Any().tag(sync=True)
    _recording = t.Any().tag(sync=True)
    _reply = t.Any().tag(sync=True)

    def __init__(
        self,
        run: Run,
        *,
        truth: Mixture | None = None,
        image_shape: tuple[int, int] | None = None,
        index: int = -1,
        view: str | None = None,
        axes: Any = None,
        compare: Iterable[float] = (),
        _backdrop: Backdrop | None = None,
        _notice: str = "",
    ) -> None:
        self._unfollow: Callable[[], None] = lambda: None
        self._pacer = Pacer(self._settle)
        self._notice = _notice
        first = Branch(
            run, read_backdrop(check_run(run), truth, image_shape, _backdrop), "First run"
        )
        self._runs = Branches()
        self._runs.add(first)
        self._lock = threading.RLock()
        #: The threads that are in the midst of a change, and will publish when it is done.
        self._batching: set[int] = set()
        self._presenter: Presenter
        try:
            with self._batch():
                self.run = first.run
                self.axes, self.view = axes, view
                self.index = index
                self.compare = compare
            self._settle()
        except BaseException:
            self._unfollow()
            raise
        super().__init__(_esm=asset("stepper.js"), _css=asset("stepper.css"))
        self._widget_id = self.model_id
        self.on_msg(Stepper._serve)

    @property
    def data(self) -> pd.DataFrame:
        """The rows of the run on show, with any that were drawn by hand."""
        return pd.DataFrame(self.run.X, columns=self._presenter.scene.names, copy=True)

    @property
    def branches(self) -> tuple[Run, ...]:
        """The runs in the branch menu, oldest first. Assign one to `run` to return to it."""
        return tuple(branch.run for branch in self._runs)

    def to_code(self) -> str:
        """Python that reproduces the run on show."""
        scene = self._presenter.scene
        shown = {
            "image_shape": scene.backdrop.image_shape,
            "view": self.view != scene.views[0] and self.view,
            "axes": self.axes != read_axes(None, self.run) and self.axes,
            "compare": self.compare,
        }
        return as_code(self._presenter.branch, {name: v for name, v in shown.items() if v})

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one page that steps through the steps taken so far, with no kernel or network."""
        self._settle()
        write_page(path, {name: getattr(self, name) for name in _SENT if name != "_reply"})

    def close(self) -> None:
        self._unfollow()
        self._pacer.cancel()
        if self.comm is not None:
            self.layout.close()
        super().close()

    def set_state(self, sync_data: dict[str, Any]) -> None:
        # The browser asks through commands, which are checked. It does not write the state.
        super().set_state({k: v for k, v in sync_data.items() if k not in _SENT})

    def __repr__(self) -> str:
        return f"Stepper({self.run._at(0).mixture!r})"

    @t.validate("run")
    def _valid_run(self, proposal: Any) -> Run:
        return check_run(proposal.value)

    @t.validate("index")
    def _valid_index(self, proposal: Any) -> int:
        return int(self.run._position(proposal.value))

    @t.validate("view")
    def _valid_view(self, proposal: Any) -> str:
        views = self._presenter.scene.views
        return views[0] if proposal.value is None else _checks.option("view", proposal.value, views)

    @t.validate("axes")
    def _valid_axes(self, proposal: Any) -> Axes:
        return read_axes(proposal.value, self.run)

    @t.validate("compare")
    def _valid_compare(self, proposal: Any) -> tuple[float, ...]:
        return read_compare(proposal.value)

    @t.observe("run")
    def _run_changed(self, change: Any) -> None:
        run, old = change.new, getattr(self, "_presenter", None)
        branch = self._runs.holding(run)
        if old:
            old.branch.index = self.index
        if branch is None:
            same_data = old and old.branch.run._problem.data is run._problem.data
            backdrop = old.branch.backdrop if old and same_data else Backdrop()
            branch = self._runs.add(Branch(run, backdrop, "Set from Python"))
        with self._batch():
            self._follow(run)
            same_columns = old and old.scene.d == run._problem.data.chunks.shape[1]
            axes = self.axes if same_columns else read_axes(None, run)
            lams = self.compare if constant_lam(run) in self.compare else ()
            self._presenter = Presenter(branch, axes, lams, old)
            views = self._presenter.scene.views
            self.index = branch.index
            self.axes, self.compare = axes, lams
            self.view = self.view if old and old.scene.views == views else views[0]
        self._changed()

    @t.observe("axes", "compare")
    def _layout_changed(self, change: Any) -> None:
        old = self._presenter
        if change.new == {"axes": old.scene.axes, "compare": old.lams}[change.name]:
            return
        lams = self.compare
        if lams and constant_lam(self.run) not in lams:
            # The run on show is always one of those compared.
            self._fork(self.run.branch(0, lam=lams[0]), f"λ = {lams[0]:g}", old.branch, 0)
        else:
            self._presenter = Presenter(old.branch, self.axes, lams, old)
        self._changed()

    @t.observe("index", "view")
    def _cursor_changed(self, change: Any) -> None:
        self._changed()

    def _fork(
        self,
        run: Run,
        label: str,
        parent: Branch,
        index: int | None = None,
        backdrop: Backdrop | None = None,
        supersedes: bool = False,
    ) -> None:
        """Show a run that took off from a step of another; with no `index`, it starts afresh."""
        offset = 0 if index is None else parent.offset + index
        branch = Branch(check_run(run), backdrop or parent.backdrop, label, offset)
        self._runs.add(branch, parent if supersedes else None)
        self._notice = ""
        self.run = run

    def _follow(self, run: Run) -> None:
        def stepped(step: Step) -> None:
            if self.run is run:
                self.index = -1
                self._changed()

        def unfollow() -> None:
            cancel()
            run._on_rest.remove(self._rested)
            self._unfollow = lambda: None

        self._unfollow()
        cancel = run.observe(stepped)
        run._on_rest.append(self._rested)
        self._unfollow = unfollow

    @contextmanager
    def _batch(self) -> Iterator[None]:
        thread = threading.get_ident()
        outermost = thread not in self._batching
        try:
            self._batching.add(thread)
            yield
        finally:
            if outermost:
                self._batching.discard(thread)

    def _changed(self) -> None:
        if threading.get_ident() not in self._batching and self._is_stale():
            self._pacer.settle_after_cell()
            if self._pacer.allows():
                self._publish()

    def _is_stale(self) -> bool:
        shown = operator.itemgetter("key", "index", "view")(self._live)
        return bool(shown != (self._presenter.key(), self.index, self.view))

    def _rested(self) -> None:
        self._publish(record=not self._pacer.settle_after_cell())

    def _settle(self) -> None:
        self._publish(record=True)

    def _publish(self, record: bool = False, reply: dict[str, Any] | None = None) -> None:
        """Send what changed as one message, so that the browser never sees half a state."""
        with self._lock, self.hold_sync():
            presenter = self._presenter
            if reply:
                self._reply = reply
            if record and (self._recording or {}).get("key") != presenter.key():
                self._recording = presenter.recording()
            if (self._scene or {}).get("id") != presenter.scene.id:
                self._scene = presenter.scene.message()
            if (self._live or {}).get("branch") != presenter.branch.id:
                self._branches = presenter.branches(self._runs)
            more = {"view": self.view, "notice": self._notice, "throttled": self._pacer.exhausted}
            self._live = presenter.live(self.index) | more

    def _serve(self, request: Any, buffers: Any) -> None:
        if not isinstance(request, dict):
            return
        with self._batch():
            reply = commands.answer(self, request)
        try:
            self._publish(record=request.get("type") == "sync", reply=reply)
        except (Exception, KeyboardInterrupt) as error:  # The browser waits for a reply.
            self._reply = {**reply, "error": commands.describe(error)}
