"""What a λ other than 1 costs."""

from functools import partial

from lambda_em import LambdaEM

from ._problems import ROUNDS, SIZE_HEADER, Size, arguments, draw
from ._tables import ms, print_table
from ._timing import best_times


def report() -> None:
    header = (*SIZE_HEADER, "λ = 1", "λ = 1.1", "λ = 0")
    print_table("Other values of λ", header, map(_compare, ROUNDS))


def _compare(size: Size) -> tuple[object, ...]:
    X = draw(size)
    jobs = [partial(LambdaEM(**arguments(size), lam=lam).fit, X) for lam in (1, 1.1, 0)]
    em, *others = best_times(jobs, ROUNDS[size])
    return *size, ms(em), *(f"{other / em:.2f}×" for other in others)
