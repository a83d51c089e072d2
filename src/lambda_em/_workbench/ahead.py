"""Giving a page or a film something to show, if its run has not taken a step yet."""

from copy import copy

from ..exceptions import LambdaEMError
from .workbench import Showing, Workbench


def finished_copy(showing: Showing, notice: str = "") -> Workbench:
    """The same view of a copy of the run, which is taken to its end and shown at its start."""
    ahead = Workbench(copy(showing.run), showing.branch.context, notice)
    ahead.set_axes(showing.axes)
    ahead.set_view(showing.view)
    ahead.set_log(showing.log_axes)
    ahead.set_compare(showing.compare)
    ahead.set_controls(showing.controls.given)
    ahead.select(showing.selected)
    ahead.set_numbers(showing.numbers)
    ahead.set_shade(showing.shade)
    try:
        while not ahead.ended():
            ahead.run.step()
    except LambdaEMError as error:
        ahead.notice = f"{notice} The run cannot go on past its last step. {error}".strip()
    ahead.move(0)
    return ahead
