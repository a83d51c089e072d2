"""The largest eigenvalue of a map that is known only by its products with vectors.

This is Arnoldi's method, in the form that extends the basis by the residual. That form also solves
A x = value · B x. SciPy's ARPACK takes neither a limit on the products nor an inexact map.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common.typing import Array
from ..._common.work import Work

#: A x and B x for a vector x. The flag asks for a central difference, which is more exact.
Products = Callable[[Array, bool], tuple[Array, Array]]

#: The residuals at which the search ends: the second for a value near 1, where the digits matter.
#: The error in the value is about their square.
_SMALL, _SMALLEST = 4e-4, 2e-5
#: A value this close to 1 is measured again, more exactly.
_NEAR_ONE = 0.01


class Eigenpair(NamedTuple):
    value: float
    #: It has unit length.
    vector: Array


def leading(products: Products, start: Array, most: int) -> Work[Eigenpair]:
    """The eigenpair with the largest value, from at most so many products and a central one."""
    basis, images = np.empty((most, len(start))), np.empty((2, most, len(start)))
    projected, residual = np.empty((2, most, most)), start
    for m in range(1, most + 1):
        for _ in range(2):  # Once is not enough where most of it cancels.
            residual = residual - (basis[: m - 1] @ residual) @ basis[: m - 1]
        basis[m - 1] = residual / np.linalg.norm(residual)
        images[:, m - 1] = products(basis[m - 1], False)
        yield
        projected[:, m - 1, :m] = images[:, :m] @ basis[m - 1]
        projected[:, :m, m - 1] = images[:, m - 1] @ basis[:m].T
        small_a, small_b = projected[:, :m, :m]
        values, vectors = np.linalg.eig(np.linalg.solve(small_b, small_a))
        best = values.real.argmax()
        value, own = values[best].real, vectors[:, best].real
        residual = np.array([1, -value]) @ (own @ images[:, :m])
        # A random start holds little of any one eigenvector, so the first residuals prove nothing.
        small = np.clip(abs(1 - value) / 50, _SMALLEST, _SMALL * max(value, 1))
        if np.linalg.norm(residual) < (small if m > 2 else _SMALLEST):
            break
    vector = own @ basis[:m]
    vector /= np.linalg.norm(vector)
    if abs(1 - value) > _NEAR_ONE:
        return Eigenpair(float(value), vector)
    # Taken with the left eigenvector, the quotient has only the square of the errors so far.
    left = np.linalg.pinv(small_b @ vectors)[best].real @ basis[:m]
    a, b = products(vector, True)
    return Eigenpair(float(left @ a / (left @ b)), vector)
