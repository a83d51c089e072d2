"""One line from data to a Stepper."""

from ..._workbench.opening import Opening, takes_arguments_of
from .widget import Stepper


@takes_arguments_of(Opening)
def explore(opening: Opening) -> Stepper:
    """Open a Stepper at the start of a fit.

    X is a table, a single column, or a built-in set or its name; by default, the penguins.
    It can also be a Run. Of a frame with columns that the family cannot read, the measurements are
    fitted, unless `columns` chooses; `labels` may name another, of true classes. Gaps are allowed.
    `sample_weight` and `known` are those of `LambdaEM.fit`.
    A fitted `model`, ours or scikit-learn's `GaussianMixture`, is replayed. `params` are arguments
    of `LambdaEM`; with no model, `n_components` is 3 unless given. The rest go to `Stepper`.
    """
    return Stepper(opening.open()[1])
