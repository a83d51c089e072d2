"""The six studies of the λ-EM paper. `python -m lambda_em.experiments` runs them all.

Each study returns a data frame with a row for each fit, which `summarize` and `plot` take:

    frame = by_lam("small")
    summarize(frame)
    plot(frame)

They all take the same arguments.

size : {"small", "full"}
    "small" takes seconds and shows the shape of a result. "full" has the paper's counts.
seed : int
    Decides every mixture, sample and start.
n_jobs : int, optional
    Processes; -1 uses all cores. The result does not depend on it.
progress : bool
    Whether to show a progress bar.
**changes
    Parts of the design to replace. Every study has `repeats` and `lams`. `mnist` adds
    `autoencoders` and `epochs`; the others add `generators`, `true_components`, `n_points`,
    `n_components`, `starts` and `init_params`.
"""

from ._figures import plot
from ._generators import draw
from ._mnist import mnist
from ._summary import summarize
from ._synthetic import by_components, by_lam, by_points, hard_limit, one_dimension

__all__ = [
    "by_components",
    "by_lam",
    "by_points",
    "draw",
    "hard_limit",
    "mnist",
    "one_dimension",
    "plot",
    "summarize",
]
