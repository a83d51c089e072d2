"""What a λ other than 1 costs."""

from functools import partial

from lambda_em import LambdaEM

from ._problems import ROUNDS, SIZE_HEADER, Size, arguments, draw
from ._tables import judged, ms, print_table
from ._timing import best_times

TARGET = 1.3


def report() -> None:
    header = (*SIZE_HEADER, "λ = 1", "λ = 1.1", "λ = 0", "Target")
    print_table("Other values of λ", header, map(_compare, ROUNDS))


def _compare(size: Size) -> tuple[object, ...]:
    X = draw(size)
    jobs = [partial(LambdaEM(**arguments(size), lam=lam).fit, X) for lam in (1, 1.1, 0)]
    em, *others = best_times(jobs, ROUNDS[size])
    ratios = (judged(f"{other / em:.2f}×", other / em <= TARGET) for other in others)
    return *size, ms(em), *ratios, f"≤ {TARGET}×"
