"""What the audit asks of a family: to read a recorded state, and to redo an M step.

These defaults suit any family. A built-in one adds the mistakes that people make with it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self

import numpy as np

from .._common.typing import Array
from .._data.frames import parameter_by_name
from ..exceptions import InputError
from ._constraints import Constraints
from ._kernel import Moments

if TYPE_CHECKING:
    from ._family import Family

#: The weights, and then each of the family's parameters.
Values = dict[str, Array]
#: The places at which an iteration can depart from the exact one, in order. The last five belong
#: to an M step that goes on to fit a scatter about the means.
Stage = Literal["E", "W", "means", "centre", "weighting", "divisor", "structure", "finish"]


DIVIDED_BY_N = "sums are divided by n, not by the component's count"


class Iteration(Protocol):
    """An iteration that the audit is redoing, as far as it has got."""

    #: The rows (n, d), their shares of the mass (n, 1), and their total weight.
    X: Array
    v: Array
    n: float
    #: The weights and the parameters before the iteration, and log p (n, k) under them.
    old: Values
    log_p: Array
    #: The memberships (n, k), and the mass (k,) that they send each component.
    q: Array
    mass: Array

    def memberships_from(self, scores: Array, lam: float | None = None) -> Array:
        """The memberships (n, k) that the E phase gives for these scores."""

    def value_at(self, stage: Stage, right: Any) -> Any:
        """The value to use at a stage: the right one, or what a departure makes of it."""

    def moments(self, reweighted: bool = False) -> Moments:
        """The moments under q, or under what the "weighting" stage makes of q."""

    def refit(self, family: "Family") -> Values:
        """The parameters that the exact M phase of this family gives."""


@dataclass(frozen=True, eq=False)
class Departure:
    """One way in which somebody's iteration can differ from the exact one."""

    stage: Stage
    #: From the iteration and the right value at that stage, to the value that is used instead.
    change: Callable[[Iteration, Any], Any]
    #: What it does. A departure with no words is too small to mention.
    words: str = ""
    #: The formula that mends it. A variant of EM is no mistake, and has none.
    mend: str = ""


class Auditing:
    #: The departures that only this family can have.
    departures: tuple[Departure, ...] = ()
    #: The parameters that are fitted after the means, in the stages from "centre" on.
    later_parameters: tuple[str, ...] = ()
    #: How many layouts `read` knows for one state.
    n_layouts = 1

    def __init__(self, family: "Family", constraints: Constraints) -> None:
        self.family, self.constraints = family, constraints
        self._example = family._example_parameters(constraints)
        #: The parameters that a trace holds. Those that follow from the others are not audited.
        self.names = tuple(name for name in self._example if name not in family._derived_parameters)

    # Reading a trace

    def read(self, name: str, value: Any, k: int, label: str, layout: int) -> Array:
        """One parameter of one state. Only its shape can be refused, and none of its values."""
        return with_shape(
            self._floats(name, value, label), (k, *self._example[name].shape[1:]), label
        )

    def _floats(self, name: str, value: Any, label: str) -> Array:
        square = name in self.family._parameters_by_pair
        return as_floats(
            parameter_by_name(value, self.constraints.sample.columns, label, square), label
        )

    def align(self, states: list[Values], form_is_given: bool) -> None:
        """Bring the states to the stored shapes, where it takes all of them to tell how."""
        return

    def other_readings(self, states: list[Values]) -> Iterator[tuple[list[Values], str]]:
        """What else the same numbers could mean, each with a sentence that says so."""
        return iter(())

    def mixture_arguments(self, values: Values, slack: float) -> dict[str, Any]:
        """The arguments of `Mixture` for a state, whose sums may be off by `slack`."""
        return dict(values)

    # Redoing an M step

    def m_step(self, iteration: Iteration, whole: bool) -> Values:
        """The new parameters; unless `whole`, without the `later_parameters`."""
        return {
            n: iteration.value_at("means", v)
            for n, v in self._refit(iteration, self.family).items()
        }

    def _refit(self, iteration: Iteration, family: "Family") -> Values:
        new = iteration.refit(family)
        return {name: new[name] for name in self.names}

    def as_recorded(self, first_states: Sequence[Values]) -> Self:
        """Itself, set to return parameters on the scale that these states of a trace use."""
        return self

    def departures_read_off(self, ours: Values, theirs: Values) -> list[Departure]:
        """Departures at the "finish" stage that have a constant, which is read off the trace."""
        return []

    def size(self, name: str, ours: Values, old: Values, precision: tuple[float, float]) -> Array:
        """The size against which each entry's error is judged.

        `precision` is the relative error that is allowed, and that of the trace's numbers.
        """
        return np.asarray(np.abs(ours[name]) + 1e-2 * np.abs(ours[name]).max(axis=0))


def as_floats(value: Any, label: str) -> Array:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a rectangular array of real numbers.") from None


def with_shape(array: Array, shape: tuple[int, ...], label: str) -> Array:
    transposed = len(shape) > 1 and min(shape) > 1 and array.shape[:1] != shape[:1]
    if array.size != math.prod(shape) or transposed:
        raise InputError(f"{label} must have the shape {shape}, but they have {array.shape}.")
    return array.reshape(shape)
